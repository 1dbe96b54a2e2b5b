"""`learn` teaches the saved state from an export, and the daemon goes on from there."""

import json

import pytest
from click.testing import CliRunner

from edgeagent.cli import learn, state
from edgeagent.errors import UserError
from edgeagent.times import MINUTE, format_time
from tests.support.broker import Broker, Client, free_port
from tests.support.daemon import Daemon
from tests.support.engine import START
from tests.support.related_tags import drifting

TAGS = {name: values.tolist() for name, values in drifting(4200, 4200, names=["flow", "speed", "level"]).items()}
CONFIG = "pipelines: [{name: p, topic: plant/#, horizon: 0}]"


def export(folder, rows, prefix="plant/"):
    lines = [",".join([format_time(START + row * MINUTE), *(str(it[row]) for it in TAGS.values())]) for row in rows]
    (folder / "export.csv").write_text("\n".join([",".join(["ts", *(prefix + name for name in TAGS)]), *lines]))
    return folder / "export.csv"


def send(broker, rows):
    records = [{"ts": START + row * MINUTE} | {name: it[row] for name, it in TAGS.items()} for row in rows]
    broker.publish("plant", json.dumps(records))


def run(module, *arguments):
    return CliRunner().invoke(module.command, list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_taught_agent_judges_its_first_value_and_names_a_drift_on_its_first_day(tmp_path):
    with Broker(tmp_path) as broker:
        daemon, out = Daemon(tmp_path, broker.url, CONFIG), Client(broker.port, ["edgeagent/#"])
        assert "Taught 3 streams from 3,400 rows" in daemon.command("learn", export(tmp_path, range(3400)))
        with daemon:
            daemon.wait_idle()
            assert {topic.split("/")[1] for topic, *_ in out.matching("#")} <= {"status"}
            send(broker, range(3400, 4200))
            first = out.wait("edgeagent/clean/p/plant/flow")[0]
            assert (first["seq"], first["quality"]) == (1, "good")
            daemon.wait(
                lambda: [it["reasons"] for it in out.payloads("edgeagent/alarm/#")] == [[]] * 3 + [["relation"]]
            )
            assert "Stop it" in daemon.command("learn", tmp_path / "export.csv", status=1)
        out.close()


def test_an_older_export_with_bare_names_takes_the_place_of_a_short_life_only(tmp_path):
    with Broker(tmp_path) as broker, Daemon(tmp_path, broker.url, CONFIG) as daemon:
        send(broker, range(3300, 3400))
        daemon.wait_metric("edgeagent_samples_total", 300)
        daemon.stop()
    assert "Left as they are" in run(learn, export(tmp_path, range(50), ""), "-c", daemon.path)
    assert "Streams that have witnesses: 3." in run(learn, export(tmp_path, range(3200), ""), "-c", daemon.path)
    assert [it["stream"] for it in json.loads(run(state, "show", "-c", daemon.path))] == sorted(
        f"plant/{it}" for it in TAGS
    )


@pytest.mark.parametrize("pipeline", ["topic: plant/#", "algorithm: ekaep, inputs: {a: plant/flow, b: plant/speed}"])
def test_a_newer_export_goes_on_from_the_last(tmp_path, pipeline):
    def learned(name, *parts):
        (tmp_path / f"{name}.yaml").write_text(f"state: {{dir: {name}}}\npipelines: [{{name: p, {pipeline}}}]")
        for rows in parts:
            run(learn, export(tmp_path, rows), "-c", tmp_path / f"{name}.yaml")
        return [it["model"]["params"] for it in json.loads(run(state, "show", "-c", tmp_path / f"{name}.yaml"))]

    assert learned("halves", range(400), range(400, 800)) == learned("whole", range(800))


def test_a_file_without_times_teaches_nothing(tmp_path):
    (tmp_path / "a.yaml").write_text(CONFIG)
    (tmp_path / "a.csv").write_text("t,plant/a\n" + "".join(f"{row},{row % 7}.5\n" for row in range(50)))
    with pytest.raises(UserError, match="it has no times"):
        run(learn, tmp_path / "a.csv", "-c", tmp_path / "a.yaml")


def test_an_agent_that_has_never_run_listens_for_the_names(tmp_path):
    with Broker(tmp_path) as broker:
        config = "pipelines: [{name: p, topic: plant/#}, {name: q, topic: yard/#}]"
        daemon = Daemon(tmp_path, broker.url, config)
        for topic in ("plant/a/flow", "plant/a/speed", "plant/b/speed", "yard/level"):
            broker.publish(topic, "1.5", retain=True)
        run(learn, export(tmp_path, range(80), ""), "-c", daemon.path, "--listen", "100ms")
    taught = [(it["pipeline"], it["stream"]) for it in json.loads(run(state, "show", "-c", daemon.path))]
    assert taught == [("p", "plant/a/flow"), ("q", "yard/level")]  # `speed` could be either of two


def test_without_the_broker_it_says_what_the_columns_must_be_called(tmp_path):
    daemon = Daemon(tmp_path, f"mqtt://127.0.0.1:{free_port()}", CONFIG)
    said = daemon.command("learn", export(tmp_path, range(80), ""), status=2)
    assert "names were not heard" in said
    assert "name each as its stream" in said
