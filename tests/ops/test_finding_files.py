"""The commands find the configuration and the state folder, the service's too, with no options."""

import os
import re

import pytest
from click.testing import CliRunner

from edgeagent.cli import _service, alarms, check, health, learn
from edgeagent.errors import UserError
from tests.support.data import ROOT

CONFIG = "pipelines: [{name: p, topic: a}]\n"


@pytest.fixture(autouse=True)
def gateway(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_service, "SETTINGS", tmp_path / "etc")
    monkeypatch.setattr(_service, "STATES", tmp_path / "var")
    monkeypatch.setattr(os, "environ", {})
    (tmp_path / "a.csv").write_text("ts,a\n" + "".join(f"2026-03-02T08:00:{row:02},{row % 7}.5\n" for row in range(50)))


def run(module, *arguments, status=0):
    result = CliRunner().invoke(module.command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def install(name, text=CONFIG):
    _service.SETTINGS.mkdir(exist_ok=True)
    (_service.SETTINGS / name).write_text(text)
    return _service.SETTINGS / name


def test_with_no_file_anywhere_the_option_is_missing():
    assert "no edgeagent.yaml" in run(health, status=2)
    assert "no edgeagent.yaml" in run(alarms, status=2)


def test_the_file_in_this_folder_goes_before_the_service(tmp_path):
    install("edgeagent.yaml")
    (tmp_path / "edgeagent.yaml").write_text(CONFIG)
    assert f"in {tmp_path / 'state'}." in run(learn, "a.csv")


def test_the_service_is_taught_and_asked_with_no_options(tmp_path):
    install("edgeagent.yaml")
    assert f"in {tmp_path / 'var/edgeagent'}." in run(learn, "a.csv")
    assert "Shelved: 1 stream" in run(alarms, "shelve", "p", "a", "--for", "1h")
    assert "Shelved" in run(health)


def test_an_instance_has_its_own_folder_and_variables(tmp_path):
    install("north.env", '# the site\nZONE = "Europe/Rome"\n')
    path = install("north.yaml", CONFIG + "timezone: ${ZONE}")
    assert "time zone Europe/Rome" in run(check, "-c", path)
    assert f"in {tmp_path / 'var/edgeagent-north'}." in run(learn, "a.csv", "-c", path)


def test_state_beside_the_services_file_is_still_found(tmp_path):
    install("edgeagent.yaml")
    (tmp_path / "etc/state").mkdir()
    assert f"in {tmp_path / 'etc/state'}." in run(learn, "a.csv")


def test_options_may_come_before_the_verb(tmp_path):
    (tmp_path / "plant.yaml").write_text(CONFIG)
    options = ("-c", "plant.yaml", "--state-dir", "other")
    run(learn, "a.csv", *options)
    assert "Shelved: 1 stream" in run(alarms, *options, "shelve", "p", "--for", "1h")


@pytest.mark.parametrize(("unit", "name"), [("edgeagent", "edgeagent"), ("edgeagent@", "north")])
def test_the_units_name_the_same_files(tmp_path, unit, name):
    text = (ROOT / f"systemd/{unit}.service").read_text().replace("%i", name)
    settings, path = dict(re.findall(r"(?m)^(\w+)=(.*)", text)), install(f"{name}.yaml")
    install(settings["EnvironmentFile"].removeprefix("-/etc/edgeagent/"), "SEEN=yes")
    password = install(settings["LoadCredential"].removeprefix("mqtt-password:/etc/edgeagent/"), "secret")
    _service.adopt_environment(path)
    assert os.environ["SEEN"] == "yes"
    assert os.environ["STATE_DIRECTORY"] == str(tmp_path / "var" / settings["StateDirectory"])
    assert _service.password_file(path) == password.name


def test_a_stream_without_its_pipeline_gets_the_words_to_type():
    install("edgeagent.yaml")
    run(learn, "a.csv")
    with pytest.raises(UserError, match="Name its pipeline first: `p a`"):
        run(alarms, "ack", "a")
