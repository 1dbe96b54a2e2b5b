"""The manual's Python runs. That for Spark is in tests/api/test_spark.py."""

import re
import sys
from types import SimpleNamespace

import numpy as np

import edgeagent
from edgeagent import algorithms
from tests.support.engine import Bench
from tests.support.frames import plant
from tests.support.manual import page, run_python


def test_the_notebook(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plant(300).to_csv("plant.csv")
    assert "stuck" in set(run_python(page("connect/python", "A data frame"))["doubted"].reason)
    assert "Sound" in capsys.readouterr().out


def test_the_host_goes_on_from_its_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.time", lambda: 1.0)
    run_python(page("reference/python", "Engine"))
    assert capsys.readouterr().out == "flow 64.1 learning\nlevel 2.3 learning\n"
    monkeypatch.setattr("time.time", lambda: 2.0)
    assert run_python(page("reference/python", "Engine"))["engine"].feed(3000, {"flow": 1})[0].seq == 3


def test_the_public_names_are_those_that_are_listed():
    listed = re.findall(r"`edgeagent\.([\w.]+)", page("reference/python", "Names"))
    assert set(listed) == {*dir(edgeagent), "spark.clean"}
    assert all(hasattr(edgeagent, name) for name in dir(edgeagent))


def test_the_new_algorithm_cleans_and_restarts(monkeypatch):
    module = SimpleNamespace(**run_python(page("extend/algorithm")))
    monkeypatch.setitem(sys.modules, "edgeagent.algorithms.smooth", module)
    monkeypatch.setattr(algorithms, "NAMES", (*algorithms.NAMES, "smooth"))
    bench = Bench(algorithm="smooth")
    bench.feed(np.random.default_rng(0).normal(10, 0.1, 200))
    bench.restart()
    assert [(it.quality, round(it.value)) for it in bench.feed([50, 10])] == [("estimated", 10), ("good", 10)]
