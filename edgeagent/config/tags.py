"""The tag list: what is known of single streams."""

from collections.abc import Sequence
from math import inf
from re import Pattern
from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import asdict

from edgeagent.config.fields import DurationAutoOrOff, Section, doc, wildcards
from edgeagent.config.mistakes import quote
from edgeagent.times import parse_duration

Kind = Literal["measurement", "total", "setpoint", "state", "angle"]


class Tag(Section, frozen=True):
    """A row of the tag list. Every row that matches a stream applies, and a later one wins, key by key."""

    match: Annotated[str, Meta(min_length=1), doc("A stream's whole name or its last part, in which `*` is any text.")]
    description: Annotated[str | None, doc("What people call it.")] = None
    unit: Annotated[str | None, doc("Its engineering unit. Values are never converted.")] = None
    min: Annotated[float | None, doc("The lowest possible reading.")] = None
    max: Annotated[float | None, doc("The highest possible reading.")] = None
    max_rate: Annotated[
        Annotated[float, Meta(gt=0)] | None, doc("The fastest possible change, in the signal's units per second.")
    ] = None
    kind: Annotated[Literal["auto", Kind] | None, doc("What the stream is. `auto` learns it.")] = None
    repair: Annotated[Literal["earned", "always", "never"] | None, doc("In place of the pipeline's.")] = None
    gaps: Annotated[Literal["skip", "fill", "hold"] | None, doc("In place of the pipeline's.")] = None
    stale_after: Annotated[DurationAutoOrOff | None, doc("In place of the pipeline's.")] = None
    sentinels: Annotated[tuple[float, ...] | None, doc("Values that stand for a missing reading of this stream.")] = (
        None
    )
    ignore: Annotated[bool | None, doc("Make no stream of it.")] = None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`max` must be above `min`")
        if self.stale_after and not self.stale_after.isalpha() and not parse_duration(self.stale_after):
            raise ValueError("`stale_after` must be more than 0")


class TagList:
    """Finds a stream's rows without trying each of thousands."""

    def __init__(self, rows: Sequence[Tag] | str) -> None:
        assert not isinstance(rows, str), "a file is read by `load_config`"
        self.rows = rows
        self._exact: dict[str, list[int]] = {}
        self._endings: dict[str, list[int]] = {}  # of the rows such as `*/FT101`
        self._patterns: list[tuple[int, Pattern[str]]] = []
        for place, row in enumerate(rows):
            if "*" not in row.match:
                self._exact.setdefault(row.match, []).append(place)
            elif row.match.startswith("*/") and row.match.count("*") == 1:
                self._endings.setdefault(row.match[2:], []).append(place)
            elif pattern := wildcards((row.match,)):
                self._patterns.append((place, pattern))

    def places(self, stream: str) -> list[int]:
        """Of the rows that match, in order."""
        names = {stream, stream.rpartition("/")[2]}
        endings = [stream[at + 1 :] for at, letter in enumerate(stream) if letter == "/"]
        found = [place for name in names for place in self._exact.get(name, ())]
        found += [place for ending in endings for place in self._endings.get(ending, ())]
        return sorted(found + [place for place, pattern in self._patterns if any(map(pattern.fullmatch, names))])

    def of(self, stream: str) -> Tag:
        """All that the list says of a stream.

        >>> tags = TagList([Tag("FT*", unit="m3/h", min=0), Tag("*/a/FT1", unit="L/s")])
        >>> tags.of("plant/a/FT1").unit, tags.of("plant/a/FT1").min, tags.of("plant/b/FT1").unit
        ('L/s', 0, 'm3/h')
        """
        merged: dict[str, Any] = {}
        for row in (self.rows[place] for place in self.places(stream)):
            merged |= {key: value for key, value in asdict(row).items() if value is not None}
            if merged.get("min", -inf) >= merged.get("max", inf):  # the later limit wins
                del merged["min" if row.min is None else "max"]
        return Tag(**merged) if merged else _UNLISTED


_UNLISTED = Tag("*")


def unmatched_rows(rows: Sequence[tuple[str, Tag]]) -> list[str]:
    """A sentence for each pipeline that has such rows."""
    sentences = []
    for pipeline in dict.fromkeys(pipeline for pipeline, _ in rows):
        names = [quote(row.match) for each, row in rows if each == pipeline]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if names[10:] else "")
        sentences.append(f"In the tag list of {pipeline}, no stream matches {listed}")
    return sentences


def described_as(description: str | None, unit: str | None) -> str:
    """
    >>> described_as("Inlet flow", "m3/h"), described_as(None, "bar"), described_as(None, None)
    ('Inlet flow [m3/h]', '[bar]', '')
    """
    return " ".join(filter(None, (description, unit and f"[{unit}]")))
