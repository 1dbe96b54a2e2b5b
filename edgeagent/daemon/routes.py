"""What HTTP serves. This runs on the server's threads, and reads the engine only by way of the loop."""

import time
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from prometheus_client import Metric, ProcessCollector, generate_latest

from edgeagent.daemon.desk import VERBS, Request, Unknown, Verb
from edgeagent.daemon.observe.metrics import counter, gauge
from edgeagent.daemon.observe.server import Response, text
from edgeagent.daemon.observe.stream_metrics import stream_families
from edgeagent.daemon.parts import Parts
from edgeagent.errors import AgentError, UserError
from edgeagent.web.page import to_json

_STUCK = 30.0  # seconds without a turn of the loop
_REST = 20e-6  # seconds for each series of a scrape
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_VIEWS: dict[str, Verb] = {"/api/v1/streams": "streams", "/api/v1/alarms": "alarms"}
_VERBS = {f"/api/v1/alarms/{verb}": verb for verb in VERBS}


class _Body(Struct, forbid_unknown_fields=True):
    """A misspelt `stream` must not mean the whole pipeline."""

    pipeline: str | None = None
    stream: str | None = None
    incident: str | None = None
    duration: str | None = msgspec.field(default=None, name="for")


def _json(status: int, value: object, **headers: str) -> Response:
    return status, "application/json", to_json(value).encode(), headers


class _Scrape:
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterator[Metric]:
        for family in self._families:
            yield family
            # While this thread writes a family out, the loop hardly gets the interpreter. So let it catch up.
            time.sleep(len(family.samples) * _REST)


class Routes:
    def __init__(self, service: Parts) -> None:
        self._service = service
        self._process = ProcessCollector(registry=None)

    def get(self, path: str, query: dict[str, str]) -> Response:
        service = self._service
        if path == "/healthz":
            return text(200, "ok") if time.monotonic() - service.beat < _STUCK else text(503, "the loop is stuck")
        if path == "/readyz":
            problem = service.problem
            return text(503, problem) if problem else text(200, "ok")
        if path == "/metrics":
            families = service.calls.call(lambda: list(self._families()))
            return 200, _TEXT_FORMAT, generate_latest(_Scrape([*families, *self._process.collect()])), {}
        if path in _VIEWS:
            history = path.endswith("alarms") and query.get("history", "false") not in ("false", "0")
            return self._ask(Request("history" if history else _VIEWS[path]))
        if path in _VERBS:
            return _json(405, {"error": "use POST"}, Allow="POST")
        return service.calls.call(lambda: self._page(path, query))

    def post(self, path: str, body: bytes, authorization: str, client: str) -> Response:
        if path not in _VERBS:
            return _json(405 if path in _VIEWS or path == "/" else 404, {"error": "nothing can be posted there"})
        if refusal := self._service.guard.refusal(authorization, client):
            return _json(refusal[0], {"error": refusal[1]}, **{"WWW-Authenticate": "Bearer"})
        try:
            asked = msgspec.json.decode(body, type=_Body)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return _json(400, {"error": f'write the body as {{"pipeline": …, "stream": …, "for": "8h"}}: {error}'})
        return self._ask(Request(_VERBS[path], asked.pipeline, asked.stream, asked.incident, asked.duration))

    def _ask(self, request: Request) -> Response:
        if not (desk := self._service.desk):
            return _json(503, {"error": self._service.problem})
        try:
            return _json(200, self._service.calls.call(lambda: desk.answer(request)))
        except AgentError as error:
            status = 404 if isinstance(error, Unknown) else 400 if isinstance(error, UserError) else 503
            return _json(status, {"error": str(error)})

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
            "writable": service.guard.token is not None,
        }
        memory = service.relay.ledger.memory
        return service.reporter.page.respond(path, query, memory.processor.engine, memory.now, link) or text(
            404, "not found"
        )

    def _families(self) -> Iterator[Metric]:
        service, relay = self._service, self._service.relay
        yield from service.metrics.families([pipeline.name for pipeline in service.config.pipelines])
        yield gauge("mqtt_connected", "Whether the broker is connected.", {(): bool(relay and relay.link.connected)})
        yield gauge("ready", "Whether it is connected, subscribed and able to store.", {(): service.problem is None})
        yield gauge("storage_ok", "Whether the state folder can be written.", {(): service.trouble is None})
        yield counter("state_damaged", "Saved files and streams that were found damaged.", {(): service.folder.damaged})
        node = service.reporter.node
        yield gauge("sparkplug_online", "Whether the Sparkplug node is born.", {(): node.online} if node else {})
        pager, results = service.pager, {(result,): count for result, count in service.pager.counts.items()}
        yield gauge("incidents_open", "Groups of alarms with one cause, or the broker away.", {(): len(pager.open)})
        yield counter("notifications", "Messages to people, and failed attempts at them.", results, "result")
        yield counter("http_wrong_tokens", "Requests that had a wrong token.", {(): service.guard.refused})
        if not relay:
            return
        ledger = relay.ledger
        queues = {("in",): len(relay.inbox), ("out",): len(ledger.memory.outbox)}
        yield gauge("queue_messages", "Messages that wait for the journal (in) or the broker (out).", queues, "queue")
        yield gauge(
            "journal_bytes", "Bytes journalled since the last snapshot began.", {(): ledger.schedule.journalled}
        )
        taken = round(time.time() - time.monotonic() + ledger.snapshots.taken, 2)
        yield gauge("last_snapshot_timestamp_seconds", "When the snapshot was last up to date.", {(): taken})
        yield from stream_families(ledger.memory.processor.engine, ledger.memory.now, service.config)
