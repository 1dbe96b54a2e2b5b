"""From a source's readings to a pipeline's samples: which are wanted, and what their streams are called."""

from collections.abc import Callable
from functools import lru_cache
from math import isfinite, nan
from zoneinfo import ZoneInfo

import numpy as np

from edgeagent.config.fields import wildcards
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.wire import Source
from edgeagent.engine.events import Sample
from edgeagent.payloads.readings import Decoded, Path, Reading, excerpt
from edgeagent.payloads.timestamps import LocalTimes, Wall
from edgeagent.payloads.topics import MAX_NAME, shorten
from edgeagent.payloads.zone_check import ZoneCheck

_LEFT_OUT = ""  # no stream has an empty name


class Selection:
    """One pipeline's `topic`, or one of its `inputs`, in which case `key` names the stream."""

    def __init__(
        self, pipeline: Pipeline, key: str | None, source: Source, zone: ZoneInfo, local: LocalTimes, room: int
    ) -> None:
        self._pipeline, self._key, self._field = pipeline.name, key, source.field
        # Where tags take turns on a topic, the only field of one message need not be the only one of the next.
        self._own_topic = (
            source.format in (None, "json")
            and not (source.mapping and (source.mapping.name or source.mapping.records))
            and sum(it.topic == source.topic for it in pipeline.sources().values()) == 1
        )
        self._explained = False
        self._passes, self._narrowed = name_filter(source), bool(source.include)
        with np.errstate(over="ignore"):  # a 32-bit source sends the nearest value that it has
            self._sentinels = frozenset(it for exact in source.sentinels for it in (exact, float(np.float32(exact))))
        self._zone, self._local, self._room = zone, local, room
        self._zone_check = ZoneCheck(zone)
        self._streams: dict[tuple[str, Path], str] = {}
        self._origins: dict[str, tuple[str, Path]] = {}

    def take(self, base: str, decoded: Decoded, retained: bool, samples: list[tuple[str, Sample]]) -> None:
        """Appends the samples. Their names go below `base`: the topic, or a Sparkplug node or device."""
        pipeline, streams, sentinels = self._pipeline, self._streams, self._sentinels
        chosen = self._key is not None or self._field is not None
        readings = self._for_input(decoded) if self._key is not None and self._field is None else decoded.readings
        for path, ts, value, status in readings:
            stream = streams.get((base, path))
            if stream and status == "ok" and type(ts) is int and type(value) is float and not sentinels:  # as most are
                samples.append((pipeline, Sample(stream, ts, value if isfinite(value) else nan, True, retained)))
                continue
            if type(value) is bool:
                if not chosen:
                    continue
                value = float(value)
            if stream is None:
                stream = self._name(base, path, decoded)
            if stream == _LEFT_OUT:
                continue
            if status == "bad" or not isfinite(value) or value in sentinels:
                value = nan
                if status == "bad" and ts is not None and ts <= 0:
                    ts = None  # a server gives its calendar's first day for a tag that it has never read
            if type(ts) is Wall:
                ts = self._local.resolve(ts, self._zone, f"{pipeline}/{stream}", decoded.arrival)
                if not retained and (warning := self._zone_check.observe(ts, decoded.arrival)):
                    decoded.warnings.append(f"pipeline {pipeline}: {warning}")
            timed = ts is not None
            source = "ok" if status == "bad" else status
            samples.append(
                (pipeline, Sample(stream, decoded.arrival if ts is None else ts, value, timed, retained, source))
            )

    def _for_input(self, decoded: Decoded) -> list[Reading]:
        """An input without a `field` is the message's value, or the field of its own name, or the only field."""
        readings = [it for it in decoded.readings if self._passes(it[0])]
        paths = {it[0] for it in readings}
        if () in paths:
            return [it for it in readings if not it[0]]
        if named := [it for it in readings if self._key in _spellings(it[0])]:
            return named
        if len(paths) == 1 and (self._own_topic or self._narrowed):
            return readings
        some = excerpt(", ".join(sorted(path[-1][:60] for path in paths)))
        if paths and self._own_topic:
            decoded.reject("no_reading", f"input `{self._key}` needs a `field` to choose among {some}")
        elif paths and not self._explained:
            self._explained = True
            decoded.warnings.append(f"input `{self._key}` is not among {some}; give it a `field` if it should be")
        return []

    def _name(self, base: str, path: Path, decoded: Decoded) -> str:
        name = f"{_folder(base, path[:-1])}/{path[-1]}" if path else base
        cacheable = len(name) < MAX_NAME
        # JSON can hold half a surrogate pair, which neither UTF-8 nor saved state can.
        stream = self._key or shorten(name.encode(errors="backslashreplace").decode())
        wanted = self._field is None or any(self._field in _spellings(path[:end]) for end in range(1, len(path) + 2))
        if not (wanted and self._passes(path)):
            stream = _LEFT_OUT
        if cacheable:
            if len(self._streams) >= self._room:
                self._streams.clear()
                self._origins.clear()
            self._streams[base, path] = stream
            first = self._origins.setdefault(stream, (base, path))
            if stream != _LEFT_OUT and first != (base, path):
                decoded.warnings.append(
                    f"{_describe(*first)} and {_describe(base, path)} are both read as stream {stream!r} "
                    f"of pipeline {self._pipeline}; if they are different signals, give each a pipeline"
                )
        return stream


def name_filter(source: Source) -> Callable[[Path], bool]:
    """The test of a name by the source's `include` and `exclude`."""
    include, exclude = wildcards(source.include), wildcards(source.exclude)

    def passes(path: Path) -> bool:
        if include and not any(map(include.fullmatch, _spellings(path))):
            return False
        return not (exclude and any(map(exclude.fullmatch, _spellings(path))))

    return passes


@lru_cache(maxsize=8)
def _folder(base: str, path: Path) -> str:
    """Cached, so that a huge key with many fields below it is cut only once."""
    return shorten("/".join((base, *path)))


def _spellings(path: Path) -> tuple[str, ...]:
    """The ways in which a configuration may name a reading: its whole path, or the last part."""
    path = tuple(part[:MAX_NAME] for part in path)
    return ("/".join(path), ".".join(path), path[-1]) if path else ("value",)


def _describe(base: str, path: Path) -> str:
    return f"field {list(path)} of {base!r}" if path else f"topic {base!r}"
