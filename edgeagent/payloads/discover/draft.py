"""Writes a survey as a commented configuration. Topics and names come from outside, and stay text in it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any

import yaml
from msgspec import to_builtins

from edgeagent.config.mistakes import visible
from edgeagent.payloads.discover.filters import patterns
from edgeagent.payloads.discover.survey import Proposal, Stream, Survey
from edgeagent.times import format_duration

_MOST_LINES = 20  # of a list in comments
_REPORT_CHANGES = ("ignition", "kepware", "opcua", "siemens")  # these often do; Sparkplug always does


def draft(survey: Survey, mqtt: dict[str, Any], heading: str) -> str:
    lines = [_comment(heading), "# Save it as edgeagent.yaml, delete what you do not need, then: edgeagent run", ""]
    lines += _block({"mqtt": mqtt}, "")
    lines += [
        "",
        "timezone: UTC  # set the plant's, such as Europe/Rome: for daily patterns, and times that give no zone",
    ]
    lines += ["", "pipelines:"]
    names: set[str] = set()
    for proposal in survey.proposals:
        lines += [*_pipeline(proposal, _name(proposal.pipeline.topic or "", names)), ""]
    if survey.left_out:
        lines.append("# Left out:")
        lines += _few([f"{topic}: {why}" for topic, why in sorted(survey.left_out.items())], "")
    return "\n".join(lines).rstrip() + "\n"


def _pipeline(proposal: Proposal, name: str) -> Iterator[str]:
    pipeline, streams = proposal.pipeline, proposal.streams
    settings: dict[str, Any] = {"topic": pipeline.topic}
    if pipeline.format != "json":
        settings["format"] = pipeline.format
    if pipeline.mapping:
        settings["mapping"] = to_builtins(pipeline.mapping)
    yield f"  - name: {_scalar(name)}"
    yield from _block(settings, "    ")
    if pipeline.exclude:
        yield f"    exclude: {_scalar(pipeline.exclude)}  # these are in another format"
    if pipeline.format == "sparkplug":
        yield "    gaps: hold  # Sparkplug reports only changes"
        yield "    # rebirth: 5m  # lets the agent ask a node for births that it missed; this writes to the node"
    elif pipeline.format in _REPORT_CHANGES:
        yield "    # gaps: hold  # if this source reports only changes"
    if proposal.rows:
        yield "    tags:"
    for match, row in proposal.rows.items():
        if row.why_not:
            yield f"      - {{match: {_scalar(match)}, ignore: true}}  {_comment(row.why_not)}"
        else:
            yield f"      - {{match: {_scalar(match)}, unit: {_scalar(row.unit or '')}}}"
    yield f"    # {len(streams)} stream{'' if len(streams) == 1 else 's'}{':' if streams else ' so far'}"
    yield from _few(list(_streams(streams)), "    ")
    for problem in proposal.problems:
        yield "    " + _comment(f"Note: {problem}")


def _streams(streams: dict[str, Stream]) -> Iterator[str]:
    """A line for each stream, or where there are many, for those that end alike."""
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for name in sorted(streams):
        alike[name if len(streams) <= _MOST_LINES else min(patterns({name: True}))].append(name)
    groups = {names[0] if len(names) == 1 else f"{len(names)} × {ending}": names for ending, names in alike.items()}
    width = min(max(map(len, groups), default=0), 60)
    for label, names in groups.items():
        periods = sorted(period for name in names if (period := streams[name].period()) is not None)
        lasts = sorted(last for name in names if (last := streams[name].last) is not None)
        rate = f"every {format_duration(periods[len(periods) // 2])}" if periods else "heard once"
        values = " to ".join(dict.fromkeys(f"{it:g}" for it in (*lasts[:1], *lasts[-1:])))
        yield f"{label:{width}}  {rate:14}  {f'last {values}' if values else 'no good value'}"


def _few(lines: list[str], indent: str) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return [indent + _comment(f"  {line}") for line in (*lines[:_MOST_LINES], *more)]


def _name(filter: str, taken: set[str]) -> str:
    """A name from the filter's words, which joins those that are taken."""
    words = re.findall(r"[^\W_]+", filter.removeprefix("spBv1.0/"))
    name = stem = "-".join(words).lower()[:60].rstrip("-") or "plant"
    count = 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    taken.add(name)
    return name


def _block(settings: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _block(value, indent + "  ")
        else:
            yield f"{indent}{key}: {value if isinstance(value, Verbatim) else _scalar(value)}"


class Verbatim(str):
    """YAML that is written as it is, such as a reference to a variable."""


def _scalar(text: str | tuple[str, ...]) -> str:
    if isinstance(text, tuple):
        return f"[{', '.join(map(_scalar, text))}]"
    if re.fullmatch(r"[A-Za-z]([\w/+#.:-]*[\w#+])?", text, re.ASCII) and yaml.safe_load(text) == text:
        return text
    return yaml.safe_dump(text.replace("${", "$${"), default_style='"', allow_unicode=True, width=inf).rstrip()


def _comment(text: str) -> str:
    return f"# {visible(text)}".rstrip()
