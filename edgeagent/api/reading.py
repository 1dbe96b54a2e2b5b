"""A data frame as timed readings, in the order in which `replay` would take the same table from a file."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import nan
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from edgeagent.api.columns import require
from edgeagent.api.settings import InputError
from edgeagent.config.schema import Config
from edgeagent.recordings import order
from edgeagent.recordings.account import listed, quoted
from edgeagent.recordings.records import Reading, Record
from edgeagent.replay.feeds import Feed, Matcher
from edgeagent.times import EARLIEST, LATEST
from edgeagent.values.timestamps import LocalTimes, Wall, parse_time
from edgeagent.values.words import is_identifier

Frame = nw.DataFrame[Any]
Column = nw.Series[Any]

_CELLS = 100_000  # that are Python objects at one time


def open_frame(native: object) -> Frame:
    if nw.dependencies.is_pandas_dataframe(native):
        native = _flattened(native)
    frame = nw.from_native(native, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        kind = f"{type(native).__module__.partition('.')[0]} {type(native).__name__}"
        fixes = {"Series": "call its .to_frame()", "LazyFrame": "call its .collect()"}
        fix = "use edgeagent.spark.clean" if kind.startswith("pyspark") else fixes.get(type(native).__name__)
        raise InputError(f"the frame is a {kind}: {fix or 'give a DataFrame of pandas or polars'}")
    require("ts", frame.columns, "rename the column of times to 'ts', or make it an index of times")
    return frame


def _flattened(table: Any) -> Any:
    """A frame of pandas with its names in text, and its index as columns unless that only numbers the rows."""
    names = ["/".join(map(str, it)) if isinstance(it, tuple) else str(it) for it in table.columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"there are several columns {quoted(repeated[0])}: rename or drop all but one")
    flat = table.set_axis(names, axis=1).reset_index(drop=True)
    for level, name in enumerate(table.index.names):
        labels = table.index.get_level_values(level)
        if labels.inferred_type.startswith("date"):
            name = "ts"
        elif name is None and labels.inferred_type == "string" and table.index.nlevels > 1:
            name = f"level_{level}"
        if name is not None and str(name) not in flat:
            flat[str(name)] = labels
    return flat


class Samples:
    """One plant's. Iterating gives each time with its readings."""

    def __init__(self, frame: Frame, config: Config) -> None:
        self._zone = ZoneInfo(config.timezone)
        self._times, self._local = _times(frame["ts"])
        self._long = "stream" in frame.columns
        if self._long:
            require("value", frame.columns, "beside 'stream', the readings go in a column 'value'")
            self._names, self._sources = labels_of(frame["stream"])
            self.feeds = _feeds(config, self._names, [])
            columns = ["value"]
        else:
            filled = [frame[name] for name in frame.columns if name != "ts" and not frame[name].is_null().all()]
            flags = [it.name for it in filled if _is_flag(it)]
            if "value" in frame.columns and (tag := next(filter(is_identifier, flags), None)):
                raise InputError(
                    f"column {quoted(tag)} seems to name each row's stream: rename it to 'stream', or drop it"
                )
            self.feeds = _feeds(config, [it.name for it in filled if not _is_flag(it)], flags)
            columns = self._names = [it.name for it in filled if it.name in self.feeds]
            self._sources = np.zeros(len(frame), np.int64)
        cells = [_numbers(frame[name]) for name in columns]
        self._values, self._filled = (np.array([it[part] for it in cells]).T for part in (0, 1))  # (rows, columns)

    def __iter__(self) -> Iterator[tuple[int, list[Reading]]]:
        if not self.feeds:
            return
        by_source = np.argsort(self._sources, kind="stable")
        steps = np.diff(self._times[by_source])[np.diff(self._sources[by_source]) == 0]
        way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1  # the newest row may come first
        records: Iterable[Record] = self._records(np.arange(len(self._times))[::way])
        with TemporaryDirectory(prefix="edgeagent-") as scratch:
            if np.any((way * np.diff(self._times) < 0) & (np.diff(self._sources) != 0)):
                records = order.merged(records, Path(scratch))
            for ts, alike in groupby(records, itemgetter(0)):
                yield ts, [reading for _, _, readings in alike for reading in readings]

    def _records(self, rows: NDArray[np.int64]) -> Iterator[Record]:
        local = LocalTimes()
        for part in np.array_split(rows, self._values.size // _CELLS + 1):
            arrays = self._times, self._local, self._sources, self._values, self._filled
            for ts, is_local, place, values, filled in zip(*(it[part].tolist() for it in arrays), strict=True):
                source = self._names[place]
                cells = zip((source,) if self._long else self._names, values, filled, strict=True)
                readings = [(name, value, False) for name, value, there in cells if there]
                yield local.resolve(ts, self._zone, source) if is_local else ts, source, readings


def _feeds(config: Config, streams: list[str], flags: list[str]) -> dict[str, list[Feed]]:
    if not streams and not flags:
        return {}
    matcher = Matcher(config)
    match = matcher.match(streams, flags)
    if not match.feeds:
        names = listed(map(quoted, (*streams, *flags)))
        raise InputError(f"no pipeline reads any of {names}: give a pipeline a `column` with one of these names")
    notes = matcher.notes(match)
    if unread := [quoted(name) for name in flags if name not in match.feeds and name not in match.ignored]:
        notes.append(f"Left out, as states and identifiers are read only if `config` names them: {listed(unread)}")
    for note in notes:
        warnings.warn(note, stacklevel=5)
    return match.feeds


def _is_flag(column: Column) -> bool:
    return column.dtype == nw.Boolean or (is_identifier(column.name) and not column.dtype.is_float())


def _refuse_empty(column: Column, empty: Column) -> None:
    if empty.any():
        raise InputError(f"column {quoted(column.name)} is empty in row {empty.arg_true()[0]}: fill or drop such rows")


def _times(column: Column) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each row's, and whether it is a local one."""
    _refuse_empty(column, column.is_null())
    if isinstance(kind := column.dtype, nw.Datetime):
        in_utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if kind.time_zone else column
        times = in_utc.to_numpy().astype("datetime64[ms]").astype(np.int64)
        if np.any((times < EARLIEST) | (times > LATEST)):
            raise InputError("column 'ts' has times outside the years 1 to 9999: check the unit that made them")
        return times, np.full(len(times), not kind.time_zone)
    if kind.is_numeric() and len(column):
        raise InputError("column 'ts' holds numbers: make times of them, as with pandas.to_datetime(..., unit='s')")
    parsed = []
    for row, cell in enumerate(column.to_list()):
        try:
            parsed.append(parse_time(str(cell), strict=True))
        except ValueError:
            problem = f"column 'ts' has {quoted(str(cell))} in row {row}, which is no ISO 8601 time"
            raise InputError(f"{problem}: convert it, as with pandas.to_datetime(..., format=...)") from None
    return np.array(parsed, np.int64), np.array([type(it) is Wall for it in parsed], bool)


def labels_of(column: Column) -> tuple[list[str], NDArray[np.int64]]:
    """The names, and each row's place among them."""
    if column.dtype.is_nested():
        raise InputError(f"column {quoted(column.name)} holds {column.dtype}: give one name in each row")
    _refuse_empty(column, column.is_null() | (column.cast(nw.String) == ""))
    places: dict[str, int] = {}
    sources = np.array([places.setdefault(str(name), len(places)) for name in column.to_list()], np.int64)
    return list(places), sources


def _numbers(column: Column) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The values, with NaN for a missing reading, and which cells hold a sample at all."""
    filled = ~column.is_null().to_numpy().astype(bool)
    present, values = column.drop_nulls(), np.full(len(column), nan)
    try:
        if column.dtype.is_numeric() or column.dtype == nw.Boolean:
            values[filled] = present.cast(nw.Float64).to_numpy()
        else:
            values[filled] = [float(cell) for cell in present.to_list()]
    except (TypeError, ValueError, OverflowError) as error:
        fix = "convert it, as with pandas.to_numeric(..., errors='coerce')"
        if column.name != "value":
            fix = f"drop it, or {fix}. If it names each row's stream, rename it to 'stream'"
        raise InputError(f"column {quoted(column.name)} holds more than numbers ({error!s:.100}): {fix}") from None
    return np.where(np.isfinite(values), values, nan), filled
