"""What a running daemon is made of. The service drives these, and HTTP shows them."""

import time

from edgeagent.config.schema import Config
from edgeagent.daemon.calls import Calls
from edgeagent.daemon.desk import Desk
from edgeagent.daemon.loop import Relay
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.observe.access import Guard
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.observe.paging.pager import Pager
from edgeagent.daemon.reporter import Reporter
from edgeagent.daemon.storage.folder import Folder


class Parts:
    def __init__(self, config: Config, connector: Connector, folder: Folder, token: bytes | None) -> None:
        self.config, self.connector, self.folder = config, connector, folder
        self.guard, self.pager = Guard(token), Pager(folder.path)
        self.calls, self.metrics = Calls(), Metrics()
        self.reporter = Reporter(self.metrics, folder.path)
        self.relay: Relay | None = None  # once the state has been recovered
        self.desk: Desk | None = None
        self.beat = time.monotonic()  # of the last turn
        self._unopened: str | None = None
        self._stopping = False

    @property
    def trouble(self) -> str | None:
        """Why nothing can be stored."""
        return self.relay.trouble if self.relay else self._unopened

    @property
    def problem(self) -> str | None:
        """Why it is not ready."""
        if self._stopping:
            return "stopping"
        if not self.relay:
            return self.trouble or "reading the saved state"
        node = self.reporter.node
        return self.trouble or self.relay.link.problem or (node.problem if node else None)
