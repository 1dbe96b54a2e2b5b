"""The ways to install, each into a new environment outside the checkout. They fetch the dependencies with pip."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
import zipfile
from contextlib import contextmanager

import pytest

from tests.support.broker import PATIENCE, Broker
from tests.support.data import ROOT

# Compiling all of SciPy would take most of the time. pip reads this variable as "compile: no".
ENVIRONMENT = os.environ | {"PIP_COMPILE": "0", "PYTHONPATH": "", "PYTHON": sys.executable}


def run(*command, cwd, status=0, **variables):
    result = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=1800)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def assert_runs_the_demo(edgeagent, folder):
    shown = run(edgeagent, "demo", "--duration", "2s", "--listen", "off", cwd=folder).stdout
    assert re.search(r"412\.00 +1\d\d\.\d\d .* estimated \(spike\)", shown), shown


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the source, so that nothing installed can lean on the real one."""
    copy = tmp_path_factory.mktemp("checkout")
    for name in ("edgeagent", "config", "monitoring", "systemd"):
        shutil.copytree(
            ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__", *["state"] * (name == "config"))
        )
    for name in ("pyproject.toml", "README.md", "Makefile"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheels(checkout, tmp_path_factory):
    run("make", "wheels", cwd=checkout, MAKEFLAGS="")
    return (checkout / "dist/wheels").rename(tmp_path_factory.mktemp("stick") / "wheels")


@pytest.fixture(scope="module")
def gateway(wheels, tmp_path_factory):
    """The root of a machine on which the installer has run. From a folder of wheels, it asks no package index."""
    root = tmp_path_factory.mktemp("gateway")
    run("sh", wheels / "install.sh", cwd=root, DESTDIR=str(root))
    return root


@contextmanager
def service(root, unit, instance=""):
    """Start the unit's command with what systemd would give it, and stop it as systemd would."""
    text = (root / "etc/systemd/system" / unit).read_text().replace("%i", instance)
    text = re.sub(r"(/etc|/opt)/edgeagent", rf"{root}\g<0>", text)
    settings = dict(re.findall(r"(?m)^(\w+)=(.*)", text))
    state, credentials = root / "var/lib" / settings["StateDirectory"], root / "run/credentials"
    for folder in (state, credentials):
        folder.mkdir(parents=True, exist_ok=True)
    name, fallback = settings["SetCredential"].split(":")
    (credentials / name).write_text(fallback.replace(r"\n", "\n"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # a free abstract address
        systemd.settimeout(PATIENCE)
        variables = dict(re.findall(r"(?m)^Environment=(\w+)=(.*)", text)) | {
            "NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(),
            "STATE_DIRECTORY": str(state),
            "CREDENTIALS_DIRECTORY": str(credentials),
        }
        process = subprocess.Popen(shlex.split(settings["ExecStart"]), cwd=root, env=variables)
        try:
            while b"READY=1" not in systemd.recv(4096):
                pass
            yield
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def configure(root, name, broker):
    path = root / f"etc/edgeagent/{name}.yaml"
    pipelines = [{"name": name, "topic": "plant/#"}]
    path.write_text(json.dumps({"mqtt": {"url": broker.url}, "http": {"listen": "off"}, "pipelines": pipelines}))
    return path


def test_the_extra_all_has_every_feature():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    [gathered] = extras["all"]
    assert set(re.findall(r"\w+", gathered)) - {"edgeagent"} == set(extras) - {"all", "dev", "bench", "spark"}


def test_the_wheel_runs_the_demo(gateway, tmp_path):
    assert_runs_the_demo(gateway / "usr/local/bin/edgeagent", tmp_path)


def test_the_wheel_carries_what_the_service_needs(wheels):
    [wheel] = wheels.glob("edgeagent-*.whl")
    carried = {name.partition("share/edgeagent/")[2] for name in zipfile.ZipFile(wheel).namelist()}
    assert {"systemd/install.sh", "config/mosquitto.conf", "monitoring/alerts.yml"} <= carried


def test_an_install_from_a_git_url_runs_the_demo(checkout, wheels, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "--", ".", ":!.venv"], ["commit", "-m", "Copy the source"]):
        run(*git, *arguments, cwd=checkout)
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    pip = [checkout / ".venv/bin/pip", "--python", tmp_path / "venv/bin/python"]
    url = checkout.as_uri().replace("file://", "git+file://localhost")  # older pips insist on a host
    run(*pip, "install", "--find-links", wheels, f"edgeagent[demo] @ {url}", cwd=tmp_path)
    assert_runs_the_demo(tmp_path / "venv/bin/edgeagent", tmp_path)


def test_an_upgrade_from_a_checkout_keeps_the_configuration_and_the_state(gateway, checkout, tmp_path):
    def feed(ts):
        with service(gateway, "edgeagent.service"):
            assert out.wait("edgeagent/status/#", 2 * ts - 1)[-1]["online"]
            broker.publish("plant/a", {"value": 41.7 + ts, "ts": f"2026-03-02T08:00:0{ts}Z"})
            return out.wait("edgeagent/clean/#", ts)[-1]

    with Broker(tmp_path) as broker:
        out = broker.subscriber("edgeagent/#")
        path = configure(gateway, "edgeagent", broker)
        written, release = path.read_text(), (gateway / "opt/edgeagent/current").resolve()
        before = feed(1)
        run("sh", "systemd/install.sh", cwd=checkout, DESTDIR=str(gateway), EXTRAS="demo")
        after = feed(2)
    assert (after["run"], after["seq"]) == (before["run"], 2)
    assert path.read_text() == written
    assert (gateway / "opt/edgeagent/previous").resolve() == release != (gateway / "opt/edgeagent/current").resolve()


def test_instances_have_their_own_state_and_client_id(gateway, tmp_path):
    with Broker(tmp_path) as broker:
        out = broker.subscriber("edgeagent/status/#")
        for name in ("north", "south"):
            configure(gateway, name, broker)
        with service(gateway, "edgeagent@.service", "north"), service(gateway, "edgeagent@.service", "south"):
            assert [status["online"] for status in out.wait("#", 2)] == [True, True]
    ids = {message.topic.rpartition("/")[2] for message in out.messages}
    assert ids == {f"edgeagent-{socket.gethostname()}-{name}" for name in ("north", "south")}
    assert all(any((gateway / f"var/lib/edgeagent-{name}").iterdir()) for name in ("north", "south"))


def test_a_failed_upgrade_changes_nothing(gateway, wheels, tmp_path):
    shutil.copy(*wheels.glob("edgeagent-*.whl"), tmp_path)  # without its dependencies
    before = {path: path.resolve() for path in (gateway / "opt/edgeagent").iterdir()}
    result = run("sh", wheels / "install.sh", tmp_path, cwd=tmp_path, status=1, DESTDIR=str(gateway))
    assert "nothing was changed" in result.stderr
    assert {path: path.resolve() for path in (gateway / "opt/edgeagent").iterdir()} == before
