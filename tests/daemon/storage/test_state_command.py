import json

import pytest
from click.testing import CliRunner

from edgeagent.cli.state import command
from edgeagent.errors import UserError
from tests.support.plant import FLOW, flows


def state(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_list_and_show_work_beside_the_daemon_and_reset_after_it(mosquitto):
    with mosquitto.daemon({"pipelines": [FLOW, {"name": "idle", "topic": "idle"}]}) as daemon:
        config = ("-c", daemon.path)
        mosquitto.send(flows(0, 150, "ab"))
        last = mosquitto.out.wait("edgeagent/clean/flow/plant/flow/b", 150)[-1]

        rows = [line.split() for line in state("list", *config).stdout.splitlines()[1:]]
        assert [row[:6] for row in rows] == [["flow", f"plant/flow/{it}", "ar", "1", "h", "150"] for it in "ab"]
        assert len(state("list", *config, "idle").stdout.splitlines()) == 1
        shown = json.loads(state("show", *config, "flow", "plant/flow/b").stdout)
        assert (shown["last"], "phi" in shown["model"]["params"], len(shown["forecast"]["value"])) == (last, True, 12)
        with pytest.raises(UserError, match="Did you mean `flow`"):
            state("show", *config, "flwo")
        with pytest.raises(UserError, match="no saved stream"):
            state("show", *config, "flow", "plant/flow/c")
        assert state("reset", *config, "idle").stdout == "Reset 0 streams.\n"

        daemon.kill()
        assert state("reset", *config, "flow", "plant/flow/a").stdout == "Reset 1 stream.\n"
        daemon.start()
        mosquitto.send(flows(150, 151, "ab"))
        daemon.wait(lambda: mosquitto.out.payloads("edgeagent/clean/#")[-1]["seq"] == 151)
        fresh = mosquitto.out.payloads("edgeagent/clean/flow/plant/flow/a")[-1]
        assert (fresh["seq"], fresh["quality"], fresh["run"] != last["run"]) == (1, "learning", True)
        assert mosquitto.out.payloads("edgeagent/forecast/flow/plant/flow/a")[-1] is None


def test_looking_at_no_state_makes_none_and_needs_no_secret(tmp_path):
    path = tmp_path / "edgeagent.yaml"
    path.write_text("mqtt: {username: a, password: '${UNSET_SECRET}'}\npipelines: [{name: a, topic: a}]")
    for verb in ("list", "show", "reset"):
        result = state(verb, "-c", path)
        assert (result.exit_code, result.stdout, "Nothing is saved" in result.stderr) == (0, "", True)
    assert list(tmp_path.iterdir()) == [path]
