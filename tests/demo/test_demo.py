import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from itertools import islice

import msgspec
import pytest

from edgeagent.config.schema import Config
from edgeagent.demo.narrator import Narrator
from edgeagent.demo.plant import PERIOD, UNITS, pipelines
from edgeagent.demo.script import CYCLE, play
from edgeagent.engine.engine import Engine
from edgeagent.payloads.encode import Encoder
from edgeagent.payloads.router import Router
from tests.support.broker import PATIENCE, Client, free_port, listening, wait_until
from tests.support.daemon import EDGEAGENT, edgeagent
from tests.support.engine import START


@contextmanager
def demo(folder, port):
    """The demo as a terminal's foreground job, and its output up to the first repair."""
    process = subprocess.Popen(
        [*EDGEAGENT, "demo", "--duration", f"{PATIENCE}s", "--listen", f"127.0.0.1:{port}"],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )
    with process:
        try:
            shown = ""
            while "estimated (spike)" not in shown:
                line = process.stdout.readline()
                assert line, shown + process.stderr.read()
                shown += line
            yield process, shown
        finally:
            process.kill()


def broker_port(shown):
    return int(re.search(r"mqtt://127\.0\.0\.1:(\d+)", shown)[1])


def test_a_newcomer_sees_a_repair_finds_the_results_and_stops_it(tmp_path):
    port = free_port()
    with demo(tmp_path, port) as (process, shown):
        published, true = map(float, re.search(r"412\.00 +(\S+) +(\S+) +estimated", shown).groups())
        assert published == pytest.approx(true, abs=3)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(re.search(r"http://\S+", shown)[0], timeout=PATIENCE) as page:
            assert (page.url, page.headers.get_content_type()) == (f"http://127.0.0.1:{port}/", "text/html")
        watcher = Client(broker_port(shown), [re.search(r"-t '(.*)'", shown)[1]])
        assert watcher.wait("#")[0]["seq"] > 1
        watcher.close()
        os.killpg(process.pid, signal.SIGINT)
        rest, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, errors) == (0, "")
    assert "exactly as they came" in rest
    assert not listening(broker_port(shown))
    assert list(tmp_path.iterdir()) == []


def test_the_broker_does_not_outlive_a_killed_demo(tmp_path):
    with demo(tmp_path, free_port()) as (_, shown):
        assert listening(broker_port(shown))
    wait_until(lambda: not listening(broker_port(shown)), "the broker to end")


def test_every_scene_shows_what_its_caption_says(capsys):
    """A minute of the plant through the engine, without waiting for it."""
    config = msgspec.convert({"pipelines": pipelines()}, Config)
    assert {pipeline.algorithm for pipeline in config.pipelines} == {"ar", "ekaep", "drift", "esn"}
    told = {}
    for unit, (_, past, *_) in UNITS.items():
        router, engine, encoder, narrator = Router(config), Engine(config), Encoder(config), Narrator(START)
        for moment in islice(play(unit), past + CYCLE * (2 if unit == "boiler" else 1)):
            narrator.witness(unit, moment)
            now, ts = max(moment.row, 0) * PERIOD, UNITS[unit].time(START, moment.row)
            routed = router.route(f"plant/{unit}", msgspec.json.encode({"ts": ts, **moment.readings}), ts)
            engine.announce(routed.samples)
            events = [event for pipeline, sample in routed.samples for event in engine.feed(pipeline, sample, now)]
            for message in encoder.encode(events + engine.tick(now)):
                if message.topic.startswith(("edgeagent/clean/", "edgeagent/alarm/")):
                    narrator.hear(message.topic, msgspec.json.decode(message.payload))
        told[unit] = capsys.readouterr().out

    def errors(unit, verdict):
        rows = re.findall(rf"(\S+) +(\S+) +{verdict}", told[unit])
        return [abs(float(published) - float(true)) for published, true in rows]

    assert errors("water", r"estimated") == [pytest.approx(0, abs=3)]  # the spike, and not the step
    assert "good (step)" in told["water"]
    assert re.search(r"(?s)pressure +ALARM +Value has stayed.*pressure +alarm cleared", told["water"])
    assert errors("furnace", "(?:estimated|corrected)") == [pytest.approx(0, abs=0.15)]
    assert errors("column", "estimated") == [pytest.approx(0, abs=0.15)] * 3
    assert errors("reactor", "estimated") == [pytest.approx(0, abs=0.5)] * 4
    assert re.search(r"(?s)In time-lapse.*steam +ALARM +Reads \S+ t/h more than.*steam +alarm cleared", told["boiler"])
    assert errors("pump", "(?:good|suspect|estimated)").count(0) >= 4
    assert "estimated" not in told["pump"]
    assert "".join(told.values()).count("ALARM") == 2


@pytest.mark.parametrize("option", ["--duration", "--listen"])
def test_a_bad_option_is_named(option):
    result = edgeagent("demo", option, "30")
    assert result.returncode == 2
    assert result.stderr.startswith(f"edgeagent: {option}: ")


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = edgeagent("demo", "--listen", f"127.0.0.1:{busy.getsockname()[1]}")
    assert result.returncode == 1
    assert "Give another --listen" in result.stderr


def test_without_its_extra_it_says_how_to_get_it():
    code = "import sys; sys.modules['iotcore'] = None; from edgeagent.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", code, "demo", "--listen", "off"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "pip install '.[demo]'" in result.stderr
