"""The report of a replay: one HTML file that needs nothing else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from html import escape
from zoneinfo import ZoneInfo

from edgeagent import __version__
from edgeagent.engine.events import Clean, Compared, Event
from edgeagent.engine.output.board import Key
from edgeagent.errors import UserError
from edgeagent.recordings.recording import Recording
from edgeagent.replay.tally import StreamTally, Tally
from edgeagent.replay.wording import GROUPS, describe, figure, needing_attention, printable, understanding
from edgeagent.web import page
from edgeagent.web.trace import Trace

_POINTS = 1_500_000  # in all the charts; past this, good values are thinned
_UNPACKED = 50_000  # points that may wait in memory to be compressed
_ALARMS_LISTED = 100
_HEADINGS = (
    "Values",
    "Repaired",
    "Filled",
    "Doubted",
    "Unusable",
    "Alarms",
    "Forecast error",
    "Persistence",
    "Ratio",
    "Coverage",
)


def require_charts() -> None:
    if page.uplot_folder() is None:
        raise UserError(f"--report cannot be drawn. {page.CHARTS_HINT}")


class Report:
    def __init__(self, values: int, streams: int) -> None:
        """`values` and `streams` are how many to expect."""
        self._stride = 1 if values <= _POINTS else -(-2 * values // _POINTS)
        self._chunk = min(max(_UNPACKED // streams, 128), 4096)
        self._traces: defaultdict[Key, Trace] = defaultdict(lambda: Trace(self._stride, self._chunk))
        self._comparisons: defaultdict[Key, Trace] = defaultdict(lambda: Trace(self._stride, self._chunk))

    def observe(self, events: Iterable[Event]) -> None:
        for it in events:
            if type(it) is Clean:
                self._traces[it.pipeline, it.stream].add(it)
            elif type(it) is Compared:
                band = (it.said - it.bound, it.said + it.bound)
                point = Clean("", "", it.ts, 0, 0, it.reading, it.said, "good", None, None, *band, None)
                self._comparisons[it.pipeline, it.stream].add(point)

    def html(self, recording: Recording, tally: Tally, zone: ZoneInfo) -> Iterator[str]:
        assets = page.assets("report.js")
        name = _text(recording.account.path.name)
        streams = [stream for stream in tally.in_order() if (stream.pipeline, stream.stream) in self._traces]
        yield page.opening(f"{name}: edgeagent replay", assets)
        yield f'<header class="bar"><h1>{name} <small>replayed by edgeagent {__version__}</small></h1>'
        yield f'<p class="muted">Times are in {_text(zone.key)}</p></header>\n<main>'
        yield _tiles(streams)
        yield _ranking(tally, {id(stream): number for number, stream in enumerate(streams)})
        yield _overview(streams)
        for number, stream in enumerate(streams):
            compared = self._comparisons.get((stream.pipeline, stream.stream))
            yield _section(number, stream, zone, bool(compared))
            alarms = [(episode.start, episode.end) for episode in stream.episodes]
            chunks = self._traces[stream.pipeline, stream.stream].chunks()
            yield page.data_block(f"trace-{number}", {"chunks": chunks, "alarms": alarms})
            if compared:
                trace = {"chunks": compared.chunks(), "alarms": alarms, "witnesses": True}
                yield page.data_block(f"witnesses-{number}", trace)
        notes = understanding(recording, tally)
        if self._stride > 1:
            notes.append(
                f"The charts have every fault, and the highest and lowest of each {self._stride:,} good values"
            )
        yield '<section class="card"><h2>How the file was read</h2><ul>'
        yield "".join(f"<li>{_text(note)}</li>" for note in notes) + "</ul></section></main>\n"
        yield page.data_block("settings", {"timezone": zone.key}) + page.closing(assets)


def _text(text: str) -> str:
    return escape(printable(text))


def _tiles(streams: list[StreamTally]) -> str:
    values = sum(stream.values for stream in streams)
    untouched = sum(stream.count("good", "learning") for stream in streams)
    readings = values - sum(stream.reasons("filled", "bad")[why] for stream in streams for why in ("missing", "gap"))
    tiles = [
        ("", f"{values:,}", "values"),
        # Rounded down, so that 100% means all.
        ("good", f"{10_000 * untouched // max(readings, 1) / 100:g}%", "readings passed"),
    ]
    counts = {word: sum(stream.count(*qualities) for stream in streams) for word, qualities in GROUPS.items()}
    tiles += [(word if count else "", f"{count:,}", word) for word, count in counts.items()]
    alarms = sum(stream.alarms for stream in streams)
    tiles.append(("alarm" if alarms else "", f"{alarms:,}", "alarm" if alarms == 1 else "alarms"))
    cells = "".join(f'<div class="tile {tone}"><b>{number}</b>{label}</div>' for tone, number, label in tiles)
    return f'<div class="tiles">{cells}</div>\n'


def _ranking(tally: Tally, numbers: dict[int, int]) -> str:
    rows = [
        f'<tr><td><a href="#stream-{numbers[id(stream)]}">{_text(stream.stream)}</a>'
        f'<small>{_text(stream.described)}</small><p class="why">{_text(reason)}</p></td><td class="number">'
        f'<span class="badge {health.status}">{health.status.replace("_", " ")}</span>'
        f"<small>{health.availability:.0%} sound</small></td></tr>\n"
        for stream, health, reason in needing_attention(tally)
        if id(stream) in numbers
    ]
    table = f'<div class="scroll"><table><tbody>{"".join(rows)}</tbody></table></div>'
    return (
        '<section class="card list" id="ranking"><h2>Sensors that need you <small>worst first, by the last week of '
        f"the recording</small></h2>{table if rows else '<p>None: every stream is sound.</p>'}</section>\n"
    )


def _overview(streams: list[StreamTally]) -> str:
    several = len({stream.pipeline for stream in streams}) > 1
    rows = []
    for number, stream in enumerate(streams):
        counts = [(word, stream.count(*qualities)) for word, qualities in GROUPS.items()] + [("alarm", stream.alarms)]
        cells = [("", f"{stream.values:,}"), *((tone if count else "learning", f"{count:,}") for tone, count in counts)]
        if stream.error is None or stream.persistence is None:
            cells += [("learning", "–")] * 4
        else:
            ratio = f"{stream.error / stream.persistence:.2f}" if stream.persistence else "–"
            cells += [("", figure(stream.error)), ("", figure(stream.persistence))]
            cells += [("good" if stream.error < stream.persistence else "", ratio), ("", f"{stream.coverage:.1%}")]
        pipeline = f"<small>{_text(' · '.join(filter(None, (stream.described, stream.pipeline * several))))}</small>"
        numbers = "".join(f'<td class="number {tone}">{text}</td>' for tone, text in cells)
        rows.append(f'<tr><td><a href="#stream-{number}">{_text(stream.stream)}</a>{pipeline}</td>{numbers}</tr>\n')
    headings = "".join(f'<th class="number">{heading}</th>' for heading in _HEADINGS)
    return (
        f'<section class="card"><div class="scroll"><table><thead><tr><th>Stream</th>{headings}</tr></thead>'
        f'<tbody>{"".join(rows)}</tbody></table></div><p class="legend">Errors are the mean absolute errors of '
        "one-step forecasts of the good values. Persistence repeats the last believed value, so a ratio under 1 beats "
        "it. Coverage is the share of good values inside the 95% interval.</p></section>\n"
    )


def _section(number: int, stream: StreamTally, zone: ZoneInfo, compared: bool) -> str:
    facts, alarms = "", ""
    episodes = iter(stream.episodes[:_ALARMS_LISTED])
    for label, text in describe(stream, zone, _ALARMS_LISTED):
        if label:
            facts += f"<dt>{label}</dt><dd>{_text(text)}</dd>"
        elif episode := next(episodes, None):
            end = "" if episode.end is None else episode.end
            alarms += f'<button data-from="{episode.start}" data-to="{end}">{_text(text)}</button>'
        else:
            alarms += f'<p class="muted">{_text(text)}</p>'
    algorithm = f", {stream.fitted.algorithm}" if stream.fitted else ""
    second = f'<h3>Against its witnesses</h3><div class="plot witnesses" data-trace="witnesses-{number}"></div>'
    return (
        f'<section class="card" id="stream-{number}"><h2>{_text(stream.stream)} '
        f"<small>pipeline {_text(stream.pipeline)}{algorithm}</small></h2>"
        f'<div class="plot" data-trace="trace-{number}"></div>{second if compared else ""}'
        f'<div class="facts"><dl>{facts}</dl><div class="episodes">{alarms}</div></div></section>\n'
    )
