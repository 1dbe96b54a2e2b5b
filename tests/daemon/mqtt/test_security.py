"""TLS, logins and access rules, against one Mosquitto with a listener for each."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from edgeagent.config.daemon import Mqtt, Tls
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.storage.store import Store
from edgeagent.errors import UserError
from tests.support.broker import Broker, free_port, needs_mosquitto
from tests.support.daemon import Daemon
from tests.support.plant import ONE

pytestmark = needs_mosquitto

SECRET = "s3cret-Pa55"
REFUSALS = "edgeagent_mqtt_refusals_total"


def certificate(folder, name, signer=None):
    command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -days 2"
    command += f" -keyout {name}.key -out {name}.crt"
    if signer:
        command += f" -CA {signer}.crt -CAkey {signer}.key -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, signer in [("ca", None), ("other-ca", None), ("broker", "ca"), ("agent", "ca"), ("stranger", "other-ca")]:
        certificate(folder, name, signer)
    subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", "agent", SECRET], check=True)
    (folder / "mqtt-password").write_text(f"\ufeff{SECRET}\r\n", encoding="utf-8")
    (folder / "acl").write_text("topic readwrite #\nuser agent\ntopic read plant/#\ntopic write edgeagent/clean/#\n")
    return folder


@pytest.fixture(scope="module")
def broker(keys):
    ports = {name: free_port() for name in ("mqtts", "mutual", "ws", "wss")}
    tls = f"cafile {keys}/ca.crt\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key\n"
    settings = (
        f"password_file {keys}/passwords\nacl_file {keys}/acl\n"
        f"listener {ports['mqtts']} 127.0.0.1\n{tls}"
        f"listener {ports['mutual']} 127.0.0.1\n{tls}require_certificate true\n"
        f"listener {ports['ws']} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
        f"listener {ports['wss']} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n{tls}"
    )
    with Broker(keys, settings) as broker:
        broker.urls = {name: f"{name.replace('mutual', 'mqtts')}://127.0.0.1:{port}" for name, port in ports.items()}
        broker.urls["mqtt"] = broker.url
        yield broker


@contextmanager
def started(tmp_path, url, mqtt, **options):
    daemon = Daemon(tmp_path, url, ONE | {"mqtt": {"client_id": tmp_path.name} | mqtt}, **options)
    try:
        yield daemon.start(wait="/healthz")
        shown = [daemon.get(route)[1] for route in ("/metrics", "/readyz", "/?view=streams")]
        assert SECRET not in "".join([daemon.log, *shown])
        assert "Traceback" not in daemon.log
    finally:
        daemon.kill()


def assert_works(broker, daemon, count=50):
    daemon.wait_metric("edgeagent_ready", 1)
    out, source = broker.subscriber("edgeagent/clean/#"), broker.publisher()
    for number in range(count):
        source.publish("plant/flow/a", json.dumps({"value": number, "note": "x" * 5000}))
    assert [it["raw"] for it in out.wait("#", count)] == list(range(count))


def files(keys, ca="ca", own=None):
    mine = {"cert_file": f"{keys}/{own}.crt", "key_file": f"{keys}/{own}.key"} if own else {}
    return {"tls": {"ca_file": f"{keys}/{ca}.crt"} | mine}


@pytest.mark.parametrize("listener", ["mqtts", "mutual", "ws", "wss"])
def test_each_transport(tmp_path, keys, broker, listener):
    mqtt = {} if listener == "ws" else files(keys, own="agent" if listener == "mutual" else None)
    with started(tmp_path, broker.urls[listener], mqtt) as daemon:
        assert_works(broker, daemon)
        assert "(MQTT 5," in daemon.log


@pytest.mark.parametrize(
    ("listener", "ca", "own", "words"),
    [
        ("mqtts", "other-ca", None, "certificate is not trusted"),
        ("mqtts", None, None, "certificate is not trusted"),
        ("mutual", "ca", None, "mqtt.tls.cert_file"),
        ("mutual", "ca", "stranger", "mqtt.tls.cert_file"),
    ],
)
def test_a_wrong_certificate_is_reported(tmp_path, keys, broker, listener, ca, own, words):
    with started(tmp_path, broker.urls[listener], files(keys, ca, own) if ca else {}) as daemon:
        daemon.wait_log(words)
        status, _ = daemon.wait(
            lambda: words in (answer := daemon.get("/readyz"))[1] and answer, f"{words!r} in /readyz"
        )
        assert status == 503


def test_the_host_name_is_verified_unless_that_is_turned_off(tmp_path, keys, broker):
    with started(tmp_path, broker.urls["mqtts"].replace("127.0.0.1", "localhost"), files(keys)) as daemon:
        daemon.wait_log("mismatch")
        daemon.reload(ONE | {"mqtt": {"tls": {"verify": False}}})
        assert_works(broker, daemon, 1)


@pytest.mark.parametrize("source", ["environment", "credential", "url"])
def test_a_password_from_each_source(tmp_path, keys, broker, source):
    mqtt, env = {
        "environment": ({"username": "agent", "password": "${PASSWORD}"}, {"PASSWORD": SECRET}),
        "credential": ({"username": "agent"}, {"CREDENTIALS_DIRECTORY": str(keys)}),
        "url": ({"url": broker.url.replace("//", f"//agent:{SECRET}@")}, {}),
    }[source]
    with started(tmp_path, broker.url, mqtt, env=env) as daemon:
        assert_works(broker, daemon, 1)
        daemon.stop()
        assert SECRET.encode() not in Store(daemon.state / "state.db", readonly=True).head().config


def test_a_wrong_password_then_the_right_one_and_a_denied_publish(tmp_path, broker):
    (tmp_path / "password").write_text(f"{SECRET}-not")
    with started(tmp_path, broker.url, {"username": "agent", "password_file": "password"}) as daemon:
        daemon.wait_log("refused the connection: Not authorized (check mqtt.username and its password)")
        assert daemon.metric(REFUSALS, operation="connect") >= 1
        (tmp_path / "password").write_text(f"{SECRET}\n")
        daemon.reload()
        assert_works(broker, daemon, 3)
        daemon.wait_log("refused a result on edgeagent/alarm/flow/plant/flow/a: Not authorized")
        assert daemon.metric(REFUSALS, operation="publish") >= 2


def test_a_denied_subscription(tmp_path):
    """Mosquitto's `acl_file` grants every subscription and then sends nothing, so this takes its other kind of ACL."""
    plugin = next(Path("/usr").glob("lib*/**/mosquitto_dynamic_security.so"), None)
    if not plugin:
        pytest.skip("needs Mosquitto's dynamic security plugin")
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "subscribe": False},
        "groups": [{"groupname": "anyone"}],
        "anonymousGroup": "anyone",
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    settings = f"plugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    with Broker(tmp_path, settings) as broker, started(tmp_path, broker.url, {}) as daemon:
        daemon.wait_log("refused the subscription to plant/flow/+: Not authorized")
        assert (daemon.get("/readyz")[0], daemon.metric("edgeagent_mqtt_connected")) == (503, 1)
        assert daemon.metric(REFUSALS, operation="subscribe") >= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tls": Tls(ca_file="absent.crt")}, "mqtt.tls.ca_file: cannot read"),
        ({"tls": Tls(ca_file="acl")}, "holds no PEM certificate"),
        ({"tls": Tls(cert_file="agent.crt", key_file="broker.key")}, "not a PEM certificate and its key"),
        ({"username": "agent", "password_file": "absent"}, "mqtt.password_file: cannot read"),
    ],
)
def test_a_wrong_file_is_named(keys, settings, words):
    with pytest.raises(UserError, match=words):
        Connector(Mqtt(url="mqtts://127.0.0.1", **settings), keys)
