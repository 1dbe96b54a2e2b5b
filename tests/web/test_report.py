"""The report, opened from disk in a real browser."""

import base64
import json
import zlib

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from edgeagent.engine.events import Clean
from edgeagent.errors import UserError
from edgeagent.web import page
from edgeagent.web.trace import Trace
from tests.support.browser import double_click, errors, until
from tests.support.replay import replay

MARKUP = "</script><img src=x onerror=document.title=1><b>&amp;"
START = 1772438400  # 09:00 in Rome


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    values = (50 + 5 * np.sin(np.arange(900) / 15) + np.random.default_rng(1).normal(0, 0.1, 900)).round(3).tolist()
    values[300], values[500:600] = -9999, ["Bad"] * 100
    data = folder / "<i>plant.csv"
    data.write_text(f"ts,{MARKUP}\n" + "".join(f"{START + 60 * n},{value}\n" for n, value in enumerate(values)))
    replay(data, "--report", folder / "report.html", "--timezone", "Europe/Rome")
    return folder / "report.html"


@pytest.fixture
def opened(browser, report):
    browser.get(report.as_uri())
    until(browser, "charts.size && ([...charts.values()][0].then((it) => (window.chart = it)), !!window.chart)")
    yield browser
    assert errors(browser) == []


def shown(browser):
    """The chart's span, in minutes from the start."""
    span = browser.execute_async_script(
        "setTimeout(() => arguments[0]([chart.plot.scales.x.min, chart.plot.scales.x.max]))"
    )
    return [(ts / 1000 - START) / 60 for ts in span]


def test_it_loads_nothing_and_outside_text_stays_text(opened):
    assert opened.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert opened.title == "<i>plant.csv: edgeagent replay"
    assert opened.find_element(By.CSS_SELECTOR, "tbody a").text == MARKUP
    assert not opened.find_elements(By.CSS_SELECTOR, "img, i")


def test_the_chart_has_every_value_and_a_sentinel_does_not_flatten_it(opened):
    points = opened.execute_script("return chart.sources")
    assert len(points) == 900
    assert points[300][:2] + points[300][5:] == [(START + 300 * 60) * 1000, -9999, "estimated", "code"]
    assert 30 < opened.execute_script("return chart.plot.scales.y.min") < 45
    red = """const { width, height } = chart.plot.ctx.canvas, x = chart.plot.valToPos(arguments[0], 'x', true);
        const column = chart.plot.ctx.getImageData(x, 0, 1, height).data;
        return column.some((r, i) => i % 4 == 0 && r > 200 && column[i + 1] < 130 && column[i + 3] == 255)"""
    assert opened.execute_script(red, points[300][0])
    assert not opened.execute_script(red, points[200][0])


def test_zooming_by_drag_by_fault_and_by_alarm(opened):
    area = opened.find_element(By.CLASS_NAME, "u-over")
    assert shown(opened) == [0, 899]
    ActionChains(opened, 10).scroll_to_element(area).click_and_hold(area).move_by_offset(200, 0).release().perform()
    assert 440 < shown(opened)[0] < shown(opened)[1] < 700
    double_click(opened, area)
    assert shown(opened) == [0, 899]
    opened.find_element(By.XPATH, "//button[starts-with(., 'Next fault')]").click()
    assert shown(opened) == [240, 360]
    ActionChains(opened, 10).move_to_element(area).perform()
    assert "2026-03-02 14:00:00 · raw -9999" in opened.find_element(By.CLASS_NAME, "readout").text
    opened.find_element(By.CSS_SELECTOR, ".episodes button").click()
    first, last = shown(opened)
    assert 300 < first < 500 < 600 < last < 800


def test_thinning_keeps_every_fault_its_neighbours_and_the_extremes():
    trace, faults = Trace(stride=100), {777, 778, 12_345}
    for n in range(20_000):
        raw = 9.0 if n == 5050 else float(n % 7)
        verdict = ("estimated", "spike") if n in faults else ("good", None)
        trace.add(Clean("p", "s", n, 0, n, raw, raw, *verdict, None, None, None, None))
    chunks = [json.loads(zlib.decompress(base64.b64decode(chunk))) for chunk in trace.chunks()]
    times = [ts for chunk in chunks for ts in np.cumsum(chunk[0])]
    assert {0, 776, 777, 778, 779, 5050, 12_344, 12_345, 12_346, 19_999} <= set(times)
    assert times == sorted(set(times))
    assert len(times) < 420


def test_without_the_extra_the_report_is_refused_at_once(monkeypatch, tmp_path):
    monkeypatch.setattr(page, "uplot_folder", lambda: None)
    with pytest.raises(UserError, match=r"edgeagent\[charts\]"):
        replay(tmp_path / "data.csv", "--report", tmp_path / "report.html")
