"""InfluxDB line protocol, which Telegraf sends unless told otherwise."""

import re
from functools import lru_cache
from math import nan

from edgeagent.config.wire import Unit
from edgeagent.payloads.jsontext import to_text
from edgeagent.payloads.readings import MAX_TAGS, Decoded, Path, excerpt
from edgeagent.payloads.topics import MAX_NAME
from edgeagent.values.numbers import read_plain
from edgeagent.values.timestamps import parse_time
from edgeagent.values.words import is_missing

_KEY = r"(?:[^\\,= \n]++|\\.)++"
_VALUE = r'"(?:[^"\\]++|\\[\s\S])*+"|[^", \r\n]++'  # a string may span lines
# A point, or else whatever is on the line.
_LINE = re.compile(
    rf"^[ \t]*+(?:(?!#)((?:[^\\ \n]++|\\.)++) ++((?:{_KEY}=(?:{_VALUE}),?)++)(?: ++(\S++))?[ \t\r]*+$|(.++))",
    re.MULTILINE,
)
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_PART = re.compile(r"(?:[^\\,]++|\\.)++")
_TAG = re.compile(rf"({_KEY})=(.*)")
_ESCAPE = re.compile(r"\\([,= \\])")
_FLAGS = {"t": True, "true": True, "f": False, "false": False}


def read_lines(payload: bytes, out: Decoded, unit: Unit, timed: bool) -> None:
    """Names each reading `<measurement>/<tag values, in key order>/<field>`."""
    out.make_room(payload.count(b"\n") - 1)
    for line in _LINE.finditer(to_text(payload)):
        series, fields, time, other = line.groups()
        if other is not None:
            if other.strip() and not other.startswith("#"):
                out.reject("malformed", f"{excerpt(other)} is not line protocol")
            continue
        try:
            ts = parse_time(time, unit) if time and timed else None
        except ValueError:
            out.reject("bad_time", f"{excerpt(time)} is no epoch time")
            continue
        path = _known_series(series) if len(series) <= MAX_NAME else _series(series)
        if path is None:
            out.reject("malformed", f"{excerpt(series)} is no measurement with up to {MAX_TAGS} tags")
            continue
        pairs = _FIELD.findall(fields)
        out.make_room(len(pairs))
        if out.scopes is not None:
            out.scopes.append((len(out.readings), 0, _labels(pairs)))
        for key, written in pairs:
            if (value := _literal(written)) is None:
                out.reject("not_a_number", f"{excerpt(written)} is not a number")
            else:
                out.add((*path, _unescape(key)), ts, value, "ok")


def _labels(pairs: list[tuple[str, str]]) -> dict[str, str | int]:
    """The fields that could name a source: strings and integers."""
    texts = {_unescape(key): it[1:-1] for key, it in pairs if it[0] == '"'}
    return texts | {_unescape(key): int(it[:-1]) for key, it in pairs if re.fullmatch(r"[0-9]{1,19}[iu]", it)}


def _literal(written: str) -> str | float | None:
    if written[0] == '"':
        return written[1:-1]
    if (number := read_plain(written[:-1] if written[-1] in "iu" else written)) is not None:
        return number
    return nan if is_missing(written, due=True) else _FLAGS.get(written.lower())


def _series(series: str) -> Path | None:
    if series.startswith(",") or series.count("=") > MAX_TAGS:
        return None
    measurement, *parts = _PART.findall(series)
    tags = [tag.groups() for part in parts if (tag := _TAG.fullmatch(part))]
    if len(tags) < len(parts):
        return None
    return (_unescape(measurement), *(value for _, value in sorted((_unescape(k), _unescape(v)) for k, v in tags)))


_known_series = lru_cache(maxsize=20_000)(_series)


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
