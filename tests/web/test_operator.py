"""An operator at the status page, on a desk's screen and on a phone's."""

import json

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.e2e.test_operator import TOKEN, agent, listed, noise, readings
from tests.support.broker import Broker
from tests.support.browser import errors, until
from tests.support.replay import replay


@pytest.fixture
def sized(browser):
    def size(width):
        metrics = {"width": width, "height": 850, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        return browser

    yield size
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def press(browser, place, verb):
    button = f"document.querySelector('#{place} [data-verb={verb}]')"
    until(browser, f"{button} && ({button}.click(), true)")


@pytest.mark.parametrize("width", [1280, 375])
def test_from_the_ranking_to_no_alarm(sized, width, tmp_path):
    browser = sized(width)
    with Broker(tmp_path) as broker, agent(tmp_path, broker, {"stale_after": "off"}) as daemon:
        broker.publish("plant/a/LT103", readings(noise(300)))
        broker.publish("plant/a/FT101", readings([*noise(200, 1), *[50.5] * 100]))
        for row in range(8):
            broker.publish("plant/b", json.dumps({"PT102": None if row else 1, "PT103": None if row else 1}))
        broker.publish("plant/c", "hello")
        daemon.wait_metric("edgeagent_incidents_open", 2)
        browser.get(f"http://127.0.0.1:{daemon.port}/#pipeline=plant&stream=plant/a/FT101")
        until(browser, "view.chart && byId('stream-rows').children.length == 4")
        ranking = browser.find_element(By.ID, "stream-rows").get_attribute("innerText")
        assert ranking.index("<b>x</b>") < ranking.index("Value has stayed at 50.5") < ranking.index("LT103")
        assert not browser.find_elements(By.CSS_SELECTOR, "#stream-rows b, #detail b")
        assert "2 streams of plant/b have lost their readings together" in browser.find_element(By.ID, "alarms").text
        assert "plant/c" in browser.find_element(By.ID, "notes").text
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        browser.save_screenshot(str(tmp_path / "page.png"))

        press(browser, "actions", "ack")
        until(browser, "byId('refusal').textContent.includes('Enter the token')")
        token = browser.find_element(By.ID, "token")
        token.send_keys(TOKEN[:-1])
        press(browser, "actions", "ack")
        until(browser, "byId('refusal').textContent == 'Not done: the token is wrong.'")
        assert all("401" in error for error in errors(browser))
        assert not any(alarm["acknowledged"] for alarm in listed(daemon, "alarms"))

        token.send_keys(TOKEN[-1])
        press(browser, "actions", "ack")
        until(browser, "byId('facts').textContent.includes('acknowledged')")
        incident = "//tr[contains(., '2 streams')]//select"
        Select(browser.find_element(By.XPATH, incident)).select_by_value("8h")
        until(browser, "byId('alarm-rows').children.length == 1")
        assert [bool(alarm["shelved_until"]) for alarm in listed(daemon, "alarms")] == [False, True, True]
        browser.execute_script("confirm = () => true")
        press(browser, "actions", "real")
        until(browser, "byId('alarms').hidden")

        browser.find_element(By.ID, "search").send_keys("=1+1")
        until(browser, "byId('found').textContent == '1 found'")
        browser.find_element(By.LINK_TEXT, "plant/b/PT102").click()
        press(browser, "actions", "unshelve")
        until(browser, "byId('alarm-rows').textContent.includes('plant/b/PT102')")
        assert errors(browser) == []
        browser.execute_script("sessionStorage.clear()")


def test_the_report_opens_with_the_ranking_and_keeps_descriptions_as_text(browser, tmp_path):
    rows = zip(noise(300), [*noise(200, 1), *[50.5] * 100], strict=True)
    (tmp_path / "a.csv").write_text(
        "ts,LT103,FT101\n" + "".join(f"{1772438400 + 60 * n},{a},{b}\n" for n, (a, b) in enumerate(rows))
    )
    (tmp_path / "tags.csv").write_text("match,description,unit\nFT101,<b>x</b>,m3/h\nTT999,Nowhere,")
    (tmp_path / "a.yaml").write_text("pipelines: [{name: p, topic: '#', tags: tags.csv}]")
    replay(tmp_path / "a.csv", "-c", tmp_path / "a.yaml", "--report", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    first = browser.find_element(By.TAG_NAME, "section")
    assert "FT101\n<b>x</b> [m3/h]\nValue has stayed at 50.5" in first.text
    assert "LT103" not in first.text
    assert not browser.find_elements(By.CSS_SELECTOR, "section b")
    assert "no stream matches `TT999`" in browser.find_element(By.TAG_NAME, "main").text
