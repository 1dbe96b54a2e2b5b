"""`edgeagent replay` as a script or a person sees it."""

import csv
import io
import json
import os
import pty
import re
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from edgeagent.errors import AgentError, UserError
from tests.support.payloads import readings, route, router
from tests.support.replay import messages, replay

COMMAND = [sys.executable, "-m", "edgeagent", "replay"]


def clean(found, name):
    return [payload for topic, payload in found if topic == f"edgeagent/clean/{name}"]


def test_jsonl_has_every_message_and_ends_with_the_models(record, flow):
    found = messages(record({"flow": flow, "level": flow[::-1]}))
    assert {topic.split("/")[1] for topic, _ in found} == {"clean", "forecast", "alarm", "model"}
    assert [topic for topic, _ in found[-2:]] == ["edgeagent/model/default/flow", "edgeagent/model/default/level"]
    values = clean(found, "default/flow")
    assert [it["seq"] for it in values] == list(range(1, 601))
    assert (values[300]["ts"], values[300]["raw"]) == ("2026-03-02T05:00:00.000Z", 500)
    assert values[300]["value"] == pytest.approx(flow[299], abs=1)


def test_the_summary_agrees_with_the_messages(record, flow):
    path = record({"flow": flow})
    text, values = replay(path).stdout, clean(messages(path), "default/flow")
    believed = [it for it in values if it["quality"] in ("good", "learning")]
    scored = [(it, before) for before, it in pairwise(believed) if it["quality"] == "good"]
    error = np.mean([abs(it["raw"] - it["expected"]) for it, _ in scored])
    persistence = np.mean([abs(it["raw"] - before["raw"]) for it, before in scored])
    covered = np.mean([it["lower"] <= it["raw"] <= it["upper"] for it, _ in scored])
    assert f"mean error {error:.3g}, against {persistence:.3g} for persistence" in text
    assert f"{covered:.1%} of good values" in text
    assert re.search(r"repaired .* 1 spike", text)
    assert re.search(r"alarms +1\n +2026-03-02T06:4\d:00Z for .*, missing", text)
    assert "Read as missing: 'flow' (80 × 'Bad Data')" in text
    assert re.search(r"model +Forecasts from", text)


def test_the_summary_gives_a_terminal_nothing_to_obey(record):
    assert "a\\x1b]0;title\\x07" in replay(record({"a\x1b]0;title\x07": [1, 2]})).stdout


def test_csv_keeps_values_exact_and_names_as_text(record, tmp_path):
    names = ["°C", "=1+1", "@SUM(A1)", "-x", "007", "1-2", 'a,"b"', "a;=1"]
    replay(record({name: [0.1 + 0.2] for name in names}), "--out", tmp_path / "out.csv")
    text = (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff")
    rows = list(csv.DictReader(io.StringIO(text[1:])))
    assert [row["stream"] for row in rows] == ["°C", "'=1+1", "'@SUM(A1)", "'-x", "'007", "'1-2", 'a,"b"', "a;'=1"]
    assert {(row["ts"], float(row["value"])) for row in rows} == {("2026-03-02T00:00:00.000Z", 0.1 + 0.2)}


def test_what_was_left_out_goes_to_standard_error_beside_other_formats(record):
    result = replay(record({"flow": [1, 2], "note": ["a", "b"]}), "--format", "csv")
    assert result.stdout.startswith("ts,pipeline,stream,")
    assert "left out: 'note'" in result.stderr
    assert replay(record({"flow": [1, 2]}), "--format", "csv").stderr == ""


def test_columns_feed_pipelines_by_topic_by_column_and_by_input(record, configure):
    path = record({"plant/a/flow": [1, ""], "FT 7": [-9999, 2], "gas": [3, 4], "CO2 %": [5, 6], "spare": [0, 0]})
    config = configure(
        "{name: flows, topic: plant/+/flow}",
        "{name: one, topic: plant/seven, column: FT 7, sentinels: [-9999]}",
        "{name: pair, algorithm: ekaep, period: 1m, inputs: {gas: a/gas, co2: {topic: a/co2, column: CO2 %}}}",
        "{name: idle, topic: other/#}",
    )
    found = messages(path, "-c", config)
    raws = {topic.split("/", 2)[2]: None for topic, _ in found if "/clean/" in topic}
    assert {name: [it["raw"] for it in clean(found, name)] for name in raws} == {
        "flows/plant/a/flow": [1],
        "one/FT 7": [None, 2],
        "pair/gas": [3, 4],
        "pair/co2": [5, 6],
    }
    text = replay(path, "-c", config).stdout
    assert "No column for pipeline idle" in text
    assert "no pipeline reads them: 'spare'" in text


def test_the_tag_list_and_whole_names_count_as_they_do_live(record, configure):
    columns = {"a/flow": [-1, 2], "b/flow": [-1, 2], "c/flow": [1, 2], "a/beat": [1, 2], "a/pump": ["ON", "off"]}
    columns |= {"a/valve": [0, "ON"], "a/door": ["ON", "OFF"], "a/alive": ["ON", "ON"]}
    tags = [{"match": "a/flow", "sentinels": [-1]}, {"match": "*/beat", "ignore": True}]
    tags += [{"match": "alive", "ignore": True}, *({"match": it, "kind": "state"} for it in ("pump", "valve"))]
    pipeline = {"name": "p", "topic": "#", "exclude": ["c/*"], "tags": tags}
    expected = {"a/flow": [None, 2], "b/flow": [-1, 2], "a/pump": [1, 0], "a/valve": [0, 1]}

    arguments = record(columns), "-c", configure(json.dumps(pipeline))
    found, text = messages(*arguments), replay(*arguments).stdout
    assert {name: raws for name in columns if (raws := [it["raw"] for it in clean(found, f"p/{name}")])} == expected
    assert [name for name in columns if f"'{name}'" in text] == ["c/flow", "a/door"]

    via = router(pipeline)
    live = {name: [route(str(it), name, via) for it in values] for name, values in columns.items()}
    values = {name: [value for it in routed for *_, value in readings(it)] for name, routed in live.items()}
    assert {name: it for name, it in values.items() if it} == expected
    assert [name for name, routed in live.items() if any(it.rejected or it.notes for it in routed)] == ["a/door"]


def test_columns_named_as_the_fields_of_a_topic(record, configure):
    path = record({"gateway/FT1": [1], "gateway/motor/rpm": [2], "gateway/motor/amps": [3], "other/FT1": [4]})
    found = messages(path, "-c", configure("{name: p, topic: gateway, exclude: [motor.amps]}"))
    assert [it["raw"] for topic, it in found if "/clean/" in topic] == [1, 2]


def test_true_and_false_are_a_signal_only_where_asked_for(record, configure):
    path = record({"flow": [1, 2], "running": ["TRUE", "false"]})
    assert not clean(messages(path), "default/running")
    found = messages(path, "-c", configure("{name: pump, topic: pump, column: running}"))
    assert [it["raw"] for it in clean(found, "pump/running")] == [1, 0]


def test_a_count_is_in_each_pipelines_periods(tmp_path, configure):
    path = tmp_path / "data.csv"
    path.write_text("t,a\n2,1\n3,1.5\n")
    found = messages(path, "-c", configure("{name: slow, topic: a, period: 1h}", "{name: auto, topic: a}"))
    assert [it["ts"] for it in clean(found, "slow/a")] == ["1970-01-01T02:00:00.000Z", "1970-01-01T03:00:00.000Z"]
    assert [it["ts"] for it in clean(found, "auto/a")] == ["1970-01-01T00:00:02.000Z", "1970-01-01T00:00:03.000Z"]


def stale(found):
    return [payload["ts"] for topic, payload in found if "/clean/" in topic and payload["reason"] == "stale"]


@pytest.mark.parametrize("place", [0, 100, 199])
@pytest.mark.parametrize("stray", [5_000_000, -5_000_000])
def test_a_stray_time_neither_fires_nor_stops_timeouts(record, configure, flow, place, stray):
    minutes = list(range(200))
    minutes[place] = stray
    level = flow[:150] + [""] * 50
    path = record({"flow": flow[:200], "level": level}, minutes)
    found = messages(path, "-c", configure("{name: p, topic: '#', stale_after: 10m}"))
    assert [it["reason"] for it in clean(found, "p/level")].count("stale") == len(stale(found)) == 1
    assert len(clean(found, "p/flow")) == 200


def test_timeouts_go_on_after_the_clock_is_set_back(record, configure, flow):
    path = record({"flow": flow[:200], "level": flow[:150] + [""] * 50}, [*range(1000, 1100), *range(100)])
    assert len(stale(messages(path, "-c", configure("{name: p, topic: '#', stale_after: 10m}")))) == 1


def test_a_hole_of_a_year_is_silence_but_costs_no_model(record, flow):
    found = messages(record({"flow": flow[:200]}, [*range(150), *range(600_000, 600_050)]))
    assert len(stale(found)) == 1
    assert clean(found, "default/flow")[-1]["seq"] == 201


def test_mistakes_in_the_options(record, configure, tmp_path):
    path = record({"flow": [1, 2]})
    before = path.read_text()
    for arguments, message in [
        ([tmp_path / "absent.csv"], "absent.csv: cannot read it"),
        ([tmp_path], "cannot read it"),
        ([path, "--out", path], "would overwrite the file given as DATA"),
        ([path, "--out", tmp_path / "x", "--report", tmp_path / "x"], "would overwrite the file given as --out"),
        ([path, "--out", tmp_path / "no" / "x"], "cannot write"),
        ([path, "--timezone", "Rome"], "such as Europe/Rome"),
        ([path, "--encoding", "hex"], "such as cp1252"),
        ([path, "-c", configure("{name: p, topic: level}")], "no pipeline reads any of its columns, which are 'flow'"),
    ]:
        with pytest.raises(UserError, match=message):
            replay(*arguments)
    assert path.read_text() == before


def test_a_full_disk_is_a_failure_with_a_message(record):
    with pytest.raises(AgentError, match="cannot write /dev/full: No space left"):
        replay(record({"flow": [1, 2]}), "--out", "/dev/full")


def test_a_bad_last_line_ends_with_status_2_before_anything_is_written(tmp_path):
    out = tmp_path / "out.jsonl"
    out.write_text("earlier results")
    data = "ts,a\n2026-03-02 08:00,1\n2026-03-32 08:00,2\n"
    done = subprocess.run([*COMMAND, "/dev/stdin", "--out", out], input=data, capture_output=True, text=True)
    assert (done.returncode, done.stdout, out.read_text()) == (2, "", "earlier results")
    assert re.fullmatch(r"edgeagent: /dev/stdin, line 3: cannot read '2026-03-32 08:00' as a time\. .*\n", done.stderr)


def test_a_closed_pipe_is_no_error_and_a_terminal_gets_a_progress_bar(record, flow):
    screen, terminal = pty.openpty()
    arguments = [*COMMAND, record({"flow": flow}), "--format", "jsonl"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal) as process:
        assert process.stdout.readline().startswith(b'{"topic":')
        process.stdout.close()
    shown = os.read(screen, 65536).decode()
    os.close(screen)
    os.close(terminal)
    assert process.returncode == 0
    assert "Replaying" in shown
    assert "Error" not in shown
