"""A drifting sensor through a real daemon that is killed on the way, and what both pages then show of it."""

import json

import pytest
from selenium.webdriver.common.by import By

from edgeagent.engine.events import Alarm
from edgeagent.times import MINUTE, format_time
from tests.support.broker import Broker, Client
from tests.support.browser import errors, until
from tests.support.daemon import Daemon
from tests.support.engine import START
from tests.support.related_tags import drifting, watched
from tests.support.replay import replay

ROWS = 4200
CONFIG = "pipelines: [{name: p, topic: plant, horizon: 0, batch: true}]"
TAGS = {name: values.tolist() for name, values in drifting(ROWS, ROWS, names=["flow", "speed", "level"]).items()}


def records(first, end):
    rows = range(first, end)
    return [{"ts": format_time(START + row * MINUTE)} | {name: TAGS[name][row] for name in TAGS} for row in rows]


def test_the_daemon_names_it_as_an_unbroken_run_does_and_the_page_shows_why(browser, tmp_path):
    unbroken = watched({f"plant/{name}": values for name, values in TAGS.items()}).of(Alarm, "plant/flow")[-1]
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, CONFIG) as daemon:
        for first in range(0, ROWS, 100):
            broker.publish("plant", json.dumps(records(first, first + 100)))
            if first in (2500, 3600):
                daemon.kill()
                daemon.start()
        browser.get(f"http://127.0.0.1:{daemon.port}/#pipeline=p&stream=plant/flow")
        until(browser, "view.witnesses && byId('facts').textContent.includes('began to part from them at about')")
        listener = Client(broker.port, ["edgeagent/alarm/p/plant/flow", "edgeagent/model/p/plant/flow"])
        alarm, model = listener.wait("edgeagent/alarm/#")[-1], listener.wait("edgeagent/model/#")[-1]
        listener.close()
        assert (alarm["ts"], alarm["offset"]) == (format_time(unbroken.ts), unbroken.offset)
        assert sorted(model["witnesses"]) == [["plant/level"], ["plant/speed"]]
        _, said, reading, *_ = browser.execute_script("return view.witnesses.sources.at(-1)")
        assert 15 < reading - said < 33
        browser.find_element(By.CSS_SELECTOR, "#facts a").click()
        until(browser, "['plant/level', 'plant/speed'].includes(byId('name').textContent)")
        assert errors(browser) == []


def test_the_report_draws_it_against_its_witnesses(browser, tmp_path):
    lines = [",".join(map(str, record.values())) for record in records(0, ROWS)]
    (tmp_path / "plant.csv").write_text("\n".join(["ts,flow,speed,level", *lines]))
    replay(tmp_path / "plant.csv", "--report", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    assert "more than its witnesses say, and began to part" in browser.find_element(By.ID, "stream-0").text
    last = "chartOf(document.querySelector('.witnesses')).then((chart) => arguments[0](chart.sources.at(-1)))"
    _, said, reading, *_ = browser.execute_async_script(last)
    assert reading - said == pytest.approx(30, abs=2)
    assert errors(browser) == []
