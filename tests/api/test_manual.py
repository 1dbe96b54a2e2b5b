"""The examples of docs/reference/python.md run. Those for Spark are in test_spark.py."""

import re

import edgeagent
from tests.support.frames import MANUAL, examples, plant


def test_the_notebook(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plant(300).to_csv("plant.csv")
    assert "stuck" in set(examples("A data frame")["doubted"].reason)
    assert "Sound" in capsys.readouterr().out


def test_the_host_goes_on_from_its_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.time", lambda: 1.0)
    examples("A host of your own")
    assert capsys.readouterr().out == "flow 64.1 learning\nlevel 2.3 learning\n"
    monkeypatch.setattr("time.time", lambda: 2.0)
    assert examples("A host of your own")["engine"].feed(3000, {"flow": 1})[0].seq == 3


def test_the_public_names_are_those_that_are_listed():
    listed = re.findall(r"`edgeagent\.([\w.]+)", MANUAL.partition("## Names")[2])
    assert set(listed) == {*dir(edgeagent), "spark.clean"}
    assert all(hasattr(edgeagent, name) for name in dir(edgeagent))
