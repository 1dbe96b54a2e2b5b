"""The status page of a real daemon, in a real browser."""

import json
import tracemalloc

import numpy as np
import pytest
from selenium.webdriver.common.by import By

from edgeagent.engine.events import Clean, Removed
from edgeagent.web import page, recent
from tests.support.broker import Broker
from tests.support.browser import errors, until
from tests.support.daemon import Daemon

MARKUP = "plant/<img src=x onerror=alert(1)>&amp;</script>"
START = 1772438400
TAGS = 10_000
CONFIG = "pipelines: [{name: p, topic: plant/#, stale_after: 'off', batch: true}]"


def readings(values, first=0):
    return json.dumps([{"ts": START + first + n, "value": value} for n, value in enumerate(values)])


def rows(browser, table):
    return browser.execute_script(f"return [...document.querySelectorAll('#{table} a')].map((a) => a.textContent)")


def test_a_plant_of_ten_thousand_streams_from_alarm_to_outage(browser, tmp_path):
    wave = (50 + 5 * np.sin(np.arange(300) / 15) + np.random.default_rng(1).normal(0, 0.1, 300)).tolist()
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, CONFIG) as daemon:
        broker.publish("plant/many", json.dumps({f"tag{n}": n for n in range(TAGS)}))
        broker.publish("plant/zflow", readings([*wave[:280], 500, *wave[281:]]))
        broker.publish(MARKUP, readings([*wave[:100], *[None] * 100]))
        daemon.wait_metric("edgeagent_samples_total", TAGS + 500)
        browser.get(f"http://127.0.0.1:{daemon.port}/")

        # The alarm comes first and is the stream on show, and its name is only text.
        until(browser, "view.chart")
        assert browser.find_element(By.ID, "link").text == "connected"
        assert "10,002" in browser.find_element(By.ID, "tiles").text
        assert rows(browser, "alarm-rows") == rows(browser, "stream-rows")[:1] == [MARKUP]
        assert browser.find_element(By.ID, "name").text == MARKUP
        assert not browser.find_elements(By.TAG_NAME, "img")
        assert len(rows(browser, "stream-rows")) == 50

        browser.find_element(By.ID, "next").click()
        until(browser, "byId('found').textContent.includes('page 2 of 201')")
        browser.find_element(By.ID, "search").send_keys("FLOW plant")
        until(browser, "byId('found').textContent == '1 found'")
        browser.find_element(By.LINK_TEXT, "plant/zflow").click()
        until(browser, "byId('name').textContent == 'plant/zflow'")
        assert "Forecasts from" in browser.find_element(By.ID, "facts").text
        [repair] = browser.execute_script("return view.chart.sources.filter((it) => it?.[1] == 500)")
        assert repair[2] == pytest.approx(wave[280], abs=1)
        assert browser.execute_script("return view.chart.plot.data[AHEAD_UPPER].filter(Boolean).length") == 1 + 12

        broker.publish("plant/zflow", readings([wave[-1]], first=300))
        until(browser, f"view.chart.sources.some((it) => it?.[0] == {(START + 300) * 1000})")
        broker.publish(MARKUP, readings(wave[200:], first=200))
        broker.publish("plant/a/flow", "1")
        until(browser, "byId('alarms').hidden && byId('found').textContent == '2 found'")
        assert rows(browser, "stream-rows") == ["plant/zflow", "plant/a/flow"]  # it had a spike
        assert errors(browser) == []

        # As on an install without the charts extra.
        browser.execute_script("uPlot = undefined; refresh()")
        until(browser, f"byId('chart').textContent == {json.dumps(page.CHARTS_HINT)}")
        assert "Forecasts from" in browser.find_element(By.ID, "facts").text

        assert daemon.get("/?view=stream&pipeline=p&stream=absent")[0] == 404
        assert json.loads(daemon.get("/?view=streams&page=999999999")[1])["page"] == 200
        broker.stop()
        until(browser, "byId('link').textContent == 'disconnected'")
    until(browser, "byId('link').textContent == 'no answer'")


def test_history_keeps_to_its_budget_but_is_long_for_a_stream_on_show(monkeypatch):
    monkeypatch.setattr(recent, "_BUDGET", 2000)
    history = recent.Recent()
    history.watch(("p", "0"))
    tracemalloc.start()
    for ts in range(200):
        history.observe(Clean("p", str(n), ts, 0, ts, 1.0, 1.0, "good", None, *[None] * 4) for n in range(100))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 200_000  # all 20,000 points would take 840,000
    assert [point[0] for point in history.watch(("p", "0"))] == list(range(200))
    assert [point[0] for point in history.watch(("p", "1"))] in [list(range(first, 200)) for first in (178, 179, 180)]
    history.observe([Removed("p", "0")])
    assert history.watch(("p", "0")) == []
