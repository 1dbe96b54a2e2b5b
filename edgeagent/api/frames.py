"""`replay` for a data frame."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import narwhals.stable.v2 as nw
import numpy as np

from edgeagent.api.columns import plant_column
from edgeagent.api.reading import Frame, Samples, labels_of, open_frame
from edgeagent.api.settings import ConfigSource, for_tables, read_config
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Health
from edgeagent.engine.output.health import urgency
from edgeagent.replay.run import Result, replay
from edgeagent.replay.writers import COLUMNS, TEXTS, verdict_columns

FrameT = TypeVar("FrameT")

_TIME = "datetime64[ms]"
_CLEANED = dict.fromkeys(COLUMNS, "float") | dict.fromkeys(TEXTS, "text") | {"ts": _TIME}
_NAMES = {"pipeline": "text", "stream": "text"}
_ALARMS = {"ts": _TIME, **_NAMES, "active": "bool", "reasons": "text", "since": _TIME, "message": "text"}
_ALARMS |= {"incident": "text", "offset": "float"}
_HEALTH = _NAMES | {"description": "text", "unit": "text", "status": "text", "availability": "float", "reason": "text"}


@dataclass(frozen=True)
class Assessment(Generic[FrameT]):
    """What `assess` found, in three frames of the kind that it was given."""

    cleaned: FrameT  # as from `clean`
    alarms: FrameT  # a row each time an alarm is raised, changes or clears
    health: FrameT  # a row for each stream as it stands at the end, worst first


def clean(frame: FrameT, config: ConfigSource = None, *, by: str | None = None) -> FrameT:
    """A verdict on each value: the rows of `edgeagent replay --format csv`, in the kind of frame that was given.

    `frame` is of pandas or polars. It is wide (a time index or a column `ts`, and a column for each stream) or long
    (`stream`, `ts` and `value`). `config` is the path of a configuration file, or a mapping with its keys. `by` names a
    column that tells independent plants apart; by default that is `site`, if there is one. Raises `InputError`.

    >>> import edgeagent, pandas
    >>> frame = pandas.DataFrame({"flow": [64.1, 250.0]}, pandas.date_range("2026-05-11", periods=2, freq="min"))
    >>> config = {"pipelines": [{"name": "plant", "topic": "#", "limits": {"max": 100}}]}
    >>> edgeagent.clean(frame, config)[["ts", "stream", "raw", "quality", "reason"]].tail(1)
                             ts stream    raw quality reason
    1 2026-05-11 00:01:00+00:00   flow  250.0     bad  range
    """
    return _assess(frame, config, by).cleaned


def assess(frame: FrameT, config: ConfigSource = None, *, by: str | None = None) -> Assessment[FrameT]:
    """As `clean`, and from the same run the alarms and the health ranking too."""
    return _assess(frame, config, by)


def _assess(native: FrameT, source: ConfigSource, by: str | None) -> Assessment[FrameT]:
    frame, config = open_frame(native), for_tables(read_config(source))
    by = plant_column(by, frame.columns, {*_CLEANED, *_ALARMS, *_HEALTH})
    plants = []
    for first, part in _plants(frame, by):  # all are checked before any is cleaned
        plants.append((first, Samples(part, config)))
    tables = cleaned, alarms, health = _Table(_CLEANED), _Table(_ALARMS), _Table(_HEALTH)
    ranking: list[tuple[Health, int]] = []
    for first, samples in plants:
        kept: list[Alarm | Health] = []
        for columns in verdict_columns(_keeping(replay(Engine(config), samples, samples.feeds, False), kept)):
            cleaned.add(columns, first)
        changes = [it for it in kept if isinstance(it, Alarm)]
        reasons = [",".join(it.reasons) or None for it in changes]
        alarms.add({name: [getattr(it, name) for it in changes] for name in _ALARMS} | {"reasons": reasons}, first)
        ranking += [(it, first) for it in kept if isinstance(it, Health)]
    ranking.sort(key=lambda each: urgency(each[0]))
    health.add({name: [getattr(it, name) for it, _ in ranking] for name in _HEALTH}, [first for _, first in ranking])
    return Assessment(*(table.like(frame, by) for table in tables))


def _plants(frame: Frame, by: str | None) -> Iterator[tuple[int, Frame]]:
    """The number of each plant's first row, and all its rows."""
    if by is None:
        yield 0, frame
        return
    _, plants = labels_of(frame[by])
    for own in np.split(np.argsort(plants, kind="stable"), np.cumsum(np.bincount(plants)))[:-1]:
        yield int(own[0]), frame.drop(by)[own]


def _keeping(results: Iterable[Result], kept: list[Alarm | Health]) -> Iterator[Result]:
    for result in results:
        for it in result[1]:
            if type(it) is Health or (type(it) is Alarm and it.change != "none"):
                kept.append(it)
        yield result


class _Table:
    """A result that grows in NumPy's arrays, as a list of numbers takes four times the memory."""

    def __init__(self, kinds: dict[str, str]) -> None:
        self._kinds = kinds
        self._parts: defaultdict[str, list[Any]] = defaultdict(list)
        self._plants: list[Any] = []
        self.add({name: [] for name in kinds}, 0)

    def add(self, columns: Mapping[str, list[Any]], plant: int | list[int]) -> None:
        """`plant` is a row of the given frame that names it."""
        for name, kind in self._kinds.items():
            self._parts[name].append(np.array(columns[name], object if kind == "text" else kind))
        self._plants.append(np.full(len(columns["stream"]), plant, np.int64))

    def like(self, frame: Frame, by: str | None) -> Any:
        columns = {by: nw.maybe_reset_index(frame[by][np.concatenate(self._plants)])} if by else {}
        for name, kind in self._kinds.items():
            values = np.concatenate(self._parts.pop(name))
            if kind == "text":
                column = nw.new_series(name, values.tolist(), nw.String, backend=frame.implementation)
            else:
                column = nw.new_series(name, values, backend=frame.implementation)
            if kind == _TIME:
                column = column.dt.replace_time_zone("UTC")
            columns[name] = column.fill_nan(None) if kind == "float" else column
        return nw.from_dict(
            {name: it.to_native() for name, it in columns.items()}, backend=frame.implementation
        ).to_native()
