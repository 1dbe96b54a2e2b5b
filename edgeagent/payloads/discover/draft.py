"""Writes a survey as a commented configuration. Topics and names come from outside, and stay text in it."""

import re
from collections.abc import Iterator
from math import inf
from typing import Any

import yaml
from msgspec import to_builtins

from edgeagent.config.mistakes import visible
from edgeagent.payloads.discover.survey import Proposal, Stream, Survey
from edgeagent.times import format_duration

_MAX_LEFT_OUT = 50
_REPORT_CHANGES = ("ignition", "kepware", "opcua", "siemens")  # these often do; Sparkplug always does


def draft(survey: Survey, mqtt: dict[str, Any], heading: str) -> str:
    lines = [_comment(heading), "# Save it, delete what you do not need, then: edgeagent run -c FILE", ""]
    lines += _block({"mqtt": mqtt}, "")
    if any(it.findings.zoneless for it in survey.proposals):
        lines += ["", "# Some times give no zone. Unless they are UTC, name the plant's, such as Europe/Rome."]
        lines += ["timezone: UTC"]
    lines += ["", "pipelines:"]
    names: set[str] = set()
    for proposal in survey.proposals:
        lines += [*_pipeline(proposal, _name(proposal.filter, names)), ""]
    if survey.left_out:
        lines.append("# Left out:")
        lines += [_comment(f"  {topic}: {why}") for topic, why in sorted(survey.left_out.items())[:_MAX_LEFT_OUT]]
        if len(survey.left_out) > _MAX_LEFT_OUT:
            lines.append(f"#   and {len(survey.left_out) - _MAX_LEFT_OUT} more")
    return "\n".join(lines).rstrip() + "\n"


def _pipeline(proposal: Proposal, name: str) -> Iterator[str]:
    format, mapping = proposal.layout
    settings: dict[str, Any] = {"topic": proposal.filter}
    if format != "json":
        settings["format"] = format
    if mapping:
        settings["mapping"] = to_builtins(mapping)
    yield f"  - name: {_scalar(name)}"
    yield from _block(settings, "    ")
    if format == "sparkplug":
        yield "    gaps: hold  # Sparkplug reports only changes"
        yield "    # rebirth: 5m  # lets the agent ask a node for births that it missed; this writes to the node"
    elif format in _REPORT_CHANGES:
        yield "    # gaps: hold  # if this source reports only changes"
    streams = proposal.findings.streams
    width = min(max(map(len, streams), default=0), 60)
    yield f"    # {len(streams)} stream{'' if len(streams) == 1 else 's'}{':' if streams else ' so far'}"
    for stream in sorted(streams):
        yield "    " + _comment(f"  {stream:{width}}  {_describe(streams[stream])}")
    for problem in proposal.findings.problems.values():
        yield "    " + _comment(f"Note: {problem}")


def _describe(stream: Stream) -> str:
    period = stream.period()
    rate = "heard once" if period is None else f"every {format_duration(period)}"
    return f"{rate:14}  {'no good value' if stream.last is None else f'last {stream.last:g}'}"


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


def _scalar(text: str) -> str:
    if re.fullmatch(r"[A-Za-z][\w/+#.:-]*[\w#+]", text, re.ASCII) and yaml.safe_load(text) == text:
        return text
    return yaml.safe_dump(text.replace("${", "$${"), default_style='"', allow_unicode=True, width=inf).rstrip()


def _comment(text: str) -> str:
    return f"# {visible(text)}".rstrip()
