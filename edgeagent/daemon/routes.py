"""What HTTP serves. This runs on the server's threads, and reads the engine only by way of the loop."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import Metric, ProcessCollector, generate_latest

from edgeagent.daemon.metrics import counter, gauge
from edgeagent.daemon.server import Response, text
from edgeagent.daemon.stream_metrics import stream_families

if TYPE_CHECKING:
    from edgeagent.daemon.service import Service

_STUCK = 30.0  # seconds without a turn of the loop
_REST = 20e-6  # seconds for each series of a scrape
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class _Scrape:
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterator[Metric]:
        for family in self._families:
            yield family
            # While this thread writes a family out, the loop hardly gets the interpreter. So let it catch up.
            time.sleep(len(family.samples) * _REST)


class Routes:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._process = ProcessCollector(registry=None)

    def respond(self, path: str, query: dict[str, str]) -> Response:
        service = self._service
        if path == "/healthz":
            return text(200, "ok") if time.monotonic() - service.beat < _STUCK else text(503, "the loop is stuck")
        if path == "/readyz":
            problem = service.problem
            return text(503, problem) if problem else text(200, "ok")
        if path == "/metrics":
            families = service.calls.call(lambda: list(self._families()))
            return 200, _TEXT_FORMAT, generate_latest(_Scrape([*families, *self._process.collect()])), {}
        return service.calls.call(lambda: self._page(path, query))

    def _page(self, path: str, query: dict[str, str]) -> Response:
        service = self._service
        if not (service.relay and service.reporter.page):
            return text(503, service.problem or "starting")
        link = {
            "connected": service.relay.link.connected,
            "ready": service.problem is None,
            "broker": str(service.connector.address),
            "client_id": service.config.mqtt.session(),
            "problem": service.problem,
            "notes": service.reporter.notes.listed(),
        }
        engine = service.relay.ledger.memory.processor.engine
        return service.reporter.page.respond(path, query, engine, link) or text(404, "not found")

    def _families(self) -> Iterator[Metric]:
        service, relay = self._service, self._service.relay
        yield from service.metrics.families([pipeline.name for pipeline in service.config.pipelines])
        yield gauge("mqtt_connected", "Whether the broker is connected.", {(): bool(relay and relay.link.connected)})
        yield gauge("ready", "Whether it is connected, subscribed and able to store.", {(): service.problem is None})
        yield gauge("storage_ok", "Whether the state folder can be written.", {(): service.trouble is None})
        yield counter("state_damaged", "Saved files and streams that were found damaged.", {(): service.folder.damaged})
        node = service.reporter.node
        yield gauge("sparkplug_online", "Whether the Sparkplug node is born.", {(): node.online} if node else {})
        if not relay:
            return
        ledger = relay.ledger
        queues = {("in",): len(relay.inbox), ("out",): len(ledger.memory.outbox)}
        yield gauge("queue_messages", "Messages that wait for the journal (in) or the broker (out).", queues, "queue")
        yield gauge(
            "journal_bytes", "Bytes journalled since the last snapshot began.", {(): ledger.schedule.journalled}
        )
        yield gauge(
            "last_snapshot_timestamp_seconds", "When the snapshot was last up to date.", {(): ledger.snapshots.taken}
        )
        yield from stream_families(ledger.memory.processor.engine, service.config)
