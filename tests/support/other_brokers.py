"""Sites on other brokers than Mosquitto, with the settings that the manual gives. All listen on loopback only.

`make brokers` installs RabbitMQ and Aedes into build/, and names them in EDGEAGENT_BROKERS.
"""

import os
import shutil
import subprocess

from tests.support.broker import PATIENCE, free_port
from tests.support.data import ROOT
from tests.support.site import Site

NATS = shutil.which("nats-server", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
AEDES = """
const found = require("module").createRequire(process.argv[1]).resolve("aedes");
const serve = it => require("net").createServer({noDelay: true}, it.handle).listen(+process.argv[2], "127.0.0.1");
import(found).then(it => it.Aedes.createBroker()).then(serve);
"""


class Nats(Site):
    def command(self):
        (self.folder / "nats.conf").write_text(
            f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\njetstream {{ store_dir: "{self.folder}" }}\n'
            f'mqtt {{ listen: "127.0.0.1:{self.port}", ack_wait: "{self.settings or "2s"}" }}\n'
        )
        return [NATS, "-c", self.folder / "nats.conf"]


class Aedes(Site):
    def command(self):
        return ["node", "-e", AEDES, ROOT / "build/aedes/package.json", str(self.port)]


class RabbitMq(Site):
    def command(self):
        programs, names, folder = ROOT / "build/rabbitmq/bin", free_port(), self.folder
        self._names = subprocess.Popen([programs / "epmd", "-address", "127.0.0.1", "-port", str(names)])
        (folder / "plugins").write_text("[rabbitmq_mqtt].")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\nmqtt.prefetch = 1000\n"
            "mqtt.max_session_expiry_interval_seconds = infinity\ndistribution.listener.interface = 127.0.0.1\n"
        )
        variables = {
            "PATH": f"{programs}:{os.environ['PATH']}",
            "HOME": folder,
            "ERL_EPMD_PORT": names,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder,
            "RABBITMQ_LOG_BASE": folder,
        }
        return ["env", *(f"{name}={value}" for name, value in variables.items()), programs / "rabbitmq-server"]

    def kill(self):
        """Its script passes on a SIGTERM, and would leave the server behind at a SIGKILL."""
        for process in (self.process, self._names):
            process.terminate()
            process.wait(PATIENCE)


SITES = {"mosquitto": Site, "nats": Nats, "rabbitmq": RabbitMq, "aedes": Aedes}
CHOSEN = os.environ.get("EDGEAGENT_BROKERS", "mosquitto nats").split()
