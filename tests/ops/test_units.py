"""The systemd units, as judged by systemd's own tools."""

import re
import shutil
import subprocess

import pytest

from tests.support.data import ROOT

UNITS = [ROOT / "systemd/edgeagent.service", ROOT / "systemd/edgeagent@.service"]

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


@needs_systemd
@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit(unit):
    result = analyze("verify", "--recursive-errors=no", unit)  # without the flag, a misspelt key passes
    assert (result.returncode, result.stderr) == (0, "")


@needs_systemd
@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_the_service_is_confined(unit):
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", report)[1]) <= 2.0


def test_the_template_differs_only_in_what_each_instance_has_for_itself():
    single, template = ({line for line in unit.read_text().splitlines() if not line.startswith("#")} for unit in UNITS)
    own = template - single
    assert all("%i" in line for line in own)
    keys = {"Description", "ExecStart", "ExecReload", "SyslogIdentifier", "StateDirectory", "LoadCredential"}
    keys.add("EnvironmentFile")
    assert {line.partition("=")[0] for line in single - template} == keys
    assert {line.partition("=")[0] for line in own} == keys | {"Environment"}
