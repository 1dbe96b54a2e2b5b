"""What the user says about a file, and what the reader says back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from edgeagent.errors import UserError

_LINES_NAMED = 5


@dataclass(frozen=True)
class Hints:
    """The options that settle what a file leaves open."""

    timezone: str = "UTC"
    date_order: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    missing: tuple[float, ...] = ()


@dataclass
class _Lines:
    count: int = 0
    first: list[int] = field(default_factory=list)


@dataclass
class Account:
    """How one file was understood."""

    path: Path
    facts: list[str] = field(default_factory=list)  # what the file plainly says
    notes: list[str] = field(default_factory=list)  # what was inferred or left out, which the user should check
    _lines: dict[str, _Lines] = field(default_factory=dict)

    def error(self, line: int | None, message: str) -> UserError:
        return UserError(f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}")

    def mark(self, line: int, remark: str) -> None:
        """Say something of a line. Lines with the same remark are counted, and only the first few are named."""
        lines = self._lines.setdefault(remark, _Lines())
        lines.count += 1
        if len(lines.first) < _LINES_NAMED:
            lines.first.append(line)

    def remarks(self) -> list[str]:
        """The notes, then what was said of lines."""
        said = list(self.notes)
        for remark, lines in self._lines.items():
            more = f" and {lines.count - len(lines.first):,} more" if lines.count > len(lines.first) else ""
            said.append(f"{remark}: line{'s' * (lines.count > 1)} {', '.join(map(str, lines.first))}{more}")
        return said


def quoted(text: str) -> str:
    """A cell, short and harmless, for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], most: int = 12) -> str:
    every = list(items)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")
