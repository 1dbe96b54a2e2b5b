"""The status page. Its script asks for fresh figures at the page's own address, with `?view=`, and acts by the API."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import asdict

from edgeagent import __version__
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Event
from edgeagent.engine.output.incidents import Incident
from edgeagent.times import format_duration
from edgeagent.web import page
from edgeagent.web.directory import Directory
from edgeagent.web.recent import Recent

Response = tuple[int, str, bytes, dict[str, str]]  # status, content type, body, headers

_ROWS = 50  # streams in one answer; the search reaches the rest
_ALARMS = 20
_BLOCKS = 200  # drawn against the witnesses
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer"}


class StatusPage:
    def __init__(self) -> None:
        self._recent = Recent()
        self._directory: Directory | None = None  # none until somebody looks

    def observe(self, events: Sequence[Event]) -> None:
        self._recent.observe(events)
        if self._directory:
            self._directory.observe(events)

    def respond(
        self, path: str, query: dict[str, str], engine: Engine, now: int, link: Mapping[str, Any]
    ) -> Response | None:
        """The answer to a GET, or None if the path is not this page's."""
        if path != "/":
            return None
        directory = self._directory = self._directory or Directory()
        directory.refresh(engine, now)
        if query.get("view") == "streams":
            return _json(200, _overview(directory, engine, link, query.get("q", ""), query.get("page", "0")))
        if query.get("view") == "stream":
            detail = self._detail(engine, query.get("pipeline", ""), query.get("stream", ""))
            return _json(200 if detail else 404, detail)
        assets = page.assets("actions.js", "status.js")
        start = {"overview": _overview(directory, engine, link, "", "0"), "hint": page.CHARTS_HINT}
        parts = page.opening("edgeagent", assets), page.static("status.html"), page.data_block("start", start)
        headers = _HEADERS | {"Content-Security-Policy": assets.policy}
        return 200, "text/html; charset=utf-8", ("".join(parts) + page.closing(assets)).encode(), headers

    def _detail(self, engine: Engine, pipeline: str, stream: str) -> dict[str, Any] | None:
        status = engine.status(pipeline, stream)
        if status is None:
            return None
        fitted = engine.fitted(pipeline, stream)
        return {
            "status": status,
            "period": format_duration(status.period) if status.period else None,
            "model": fitted.summary if fitted else None,
            "witnesses": fitted.witnesses if fitted else [],
            "testimony": fitted.testimony if fitted else None,
            "comparison": engine.comparison(pipeline, stream, _BLOCKS),
            "forecast": engine.forecast(pipeline, stream),
            "points": self._recent.watch((pipeline, stream)),
        }


def _overview(
    directory: Directory, engine: Engine, link: Mapping[str, Any], search: str, page_number: str
) -> dict[str, Any]:
    """The totals, the newest incidents, and one page of the streams that the search finds."""
    found, incidents = directory.search(search), directory.incidents
    pages = max(1, -(-len(found) // _ROWS))
    at = min(int(page_number[:6]) if page_number.isdecimal() else 0, pages - 1)
    shown = ((health, engine.status(health.pipeline, health.stream)) for health in found[at * _ROWS :][:_ROWS])
    return {
        "version": __version__,
        "link": dict(link),
        "learning": directory.learning,
        "statuses": Counter(health.status for health in directory.ranking),
        "incidents": len(incidents),
        "alarms": [_incident(it) for it in sorted(incidents, key=lambda it: it.acknowledged)[:_ALARMS]],
        "found": len(found),
        "page": at,
        "pages": pages,
        "streams": [asdict(status) | {"health": health} for health, status in shown if status],
    }


def _incident(incident: Incident) -> dict[str, Any]:
    """As its first alarm, but for what holds for them all."""
    shared = {"since": incident.since, "reasons": incident.reasons, "acknowledged": incident.acknowledged}
    told = {"streams": len(incident.alarms), "title": incident.title, "advice": incident.advice}
    return asdict(incident.alarms[0]) | shared | told


def _json(status: int, value: object) -> Response:
    return status, "application/json", page.to_json(value).encode(), dict(_HEADERS)
