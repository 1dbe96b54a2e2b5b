"""Where a file's data begins, and what its columns are called."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from edgeagent.recordings.account import Account
from edgeagent.recordings.cells import Kind, Line, cell_at, is_comment, kind, squeezed, time_parts, timeliness
from edgeagent.values.units import are_only_units, are_units, is_unit

_LONGEST_DETAILS = 30  # rows above the header that may look like data, such as "Exported, 2026-03-02"


@dataclass(frozen=True)
class Header:
    names: list[str]  # one for each column; empty where the file gives none
    line: int | None
    above: list[Line]  # every row before the data, the header included
    body: list[Line]  # the first rows of data
    start: int  # the line of the first of them
    units: list[str] = field(default_factory=list)  # the row of them under the names, if there is one
    row_names: bool = False  # whether the first column has them


def find_header(head: list[Line], account: Account) -> Header:
    """Split the first rows of a file into its preamble, header and data."""
    if not head:
        raise account.error(None, "the file is empty. Export it again, with a time column and a column of values")
    anchor, wanted = _anchor(head)
    rows = [at for at, (_, cells) in enumerate(head) if _is_data(cells, anchor, wanted)]
    if not rows:
        raise account.error(
            head[:2][-1][0],
            "found no rows of data. Give a table such as CSV, each row with a time (2026-03-02 08:00) and numbers",
        )
    for at, (_, cells) in enumerate(head[: rows[-1]]):
        if timeliness(cell_at(cells, anchor)) == 2 and all(kind(cell) in ("text", "empty") for cell in cells):
            details = sum(row < at for row in rows)
            if details <= _LONGEST_DETAILS and 2 * details < len(rows):
                rows = rows[details:]
            break
    body = [head[at] for at in rows]
    filled = {column for _, cells in body[:50] for column, cell in enumerate(cells) if cell.strip()}
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    above = [(line, _aligned(cells, width)) for line, cells in head[: rows[0]]]
    if row_names := _lacks_corner([cells for _, cells in above], body, width):
        above[-1] = (above[-1][0], ["", *above[-1][1]])
        account.notes.append("The header is one cell short, so its names are taken to begin at the second column")
    dated = [column for column, cell in enumerate(body[0][1]) if kind(cell) == "date"]
    candidates = [(line, _over_values(cells, dated)) for line, cells in above]
    place = _pick(candidates, anchor, filled - set(dated))
    if place is None:
        return Header([""] * max(width, max(filled) + 1), None, above, body, body[0][0])
    line, cells = candidates[place]
    names = [clean_name(cell) for cell in cells]
    names[0] = re.sub(r"^(#|//|;|% )\s*(?=\w)", "", names[0])
    values = filled - {anchor, *dated, *time_parts(names)}
    below = (cells for _, cells in candidates[place + 1 :])
    units = next((cells for cells in below if are_units([cell_at(cells, column) for column in values])), [])
    for column, unit in enumerate(units[: len(names)]):
        if timeliness(unit) and not names[column]:  # the corner is empty, and `Time` stands among the units
            names[column] = clean_name(unit)
    if len({name for name in names if name}) < sum(map(bool, names)):
        names = _told_apart(names, [cells for _, cells in [*reversed(above[:place]), *above[place + 1 :]]])
    return Header(names, line, above, body, body[0][0], units, row_names)


def clean_name(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()


def _anchor(head: list[Line]) -> tuple[int, Kind]:
    """A column that tells rows of data from the others, and the kind of cell that it has in them."""
    counts = Counter((column, kind(cell)) for _, cells in head[-200:] for column, cell in enumerate(cells))
    most = max((count for (_, found), count in counts.items() if found in ("date", "number")), default=0)
    for wanted, share in (("date", 0.3), ("number", 0.8)):
        columns = [column for (column, found), count in counts.items() if found == wanted and count >= share * most]
        if columns:
            return min(columns), "date" if wanted == "date" else "number"
    return 0, "date"


def _is_data(cells: list[str], anchor: int, wanted: Kind) -> bool:
    return len(cells) > 1 and kind(cell_at(cells, anchor)) == wanted and not (anchor and cells[0].startswith("# "))


def _aligned(cells: list[str], width: int) -> list[str]:
    """In `# time flow`, the comment sign is no column."""
    if len(cells) == width + 1 and cells[0] in ("#", "%", "//", ";") and cells[-1].strip():
        return [f"{cells[0]} {cells[1]}", *cells[2:]]
    return cells


def _lacks_corner(above: list[list[str]], body: list[Line], width: int) -> bool:
    """Whether the first column has row names, over which R writes no header."""
    if not above or len(above[-1]) != width - 1 or width < 3 or any(len(cells) >= width for cells in above):
        return False
    first = body[0][1]
    if not any(cell_at(cells, width - 1).strip() for _, cells in body):  # the rows end in a separator
        return False
    timely = [at for at, name in enumerate(above[-1]) if timeliness(name) == 2 and name != "T"]
    if timely and kind(cell_at(first, timely[0])) == "date":
        return False
    counts = all(cells[0].strip().isdecimal() and len(cells[0]) < 9 for _, cells in body)
    return kind(first[0]) == "date" or counts or (bool(timely) and kind(cell_at(first, timely[0] + 1)) == "date")


def _over_values(cells: list[str], dated: list[int]) -> list[str]:
    """Where each tag has its own times, its name may stand over those. Returns the row with them over the values."""
    if len(dated) < 2 or not all(cell_at(cells, at).strip() and not cell_at(cells, at + 1).strip() for at in dated):
        return cells
    return ["", *cells]


def _pick(above: list[Line], anchor: int, filled: set[int]) -> int | None:
    """Which of the rows above the data names its columns, if any does."""
    ranks = []
    over_units = [_names_units(upper, lower, anchor, filled) for (_, upper), (_, lower) in pairwise(above)] + [False]
    for at, (_, cells) in enumerate(above):
        texts = _over(cells, filled - {anchor})
        named = [text for text in texts if text]
        if len(cells) > 1 and 2 * len(named) >= len(texts) and all(kind(cell) != "date" for cell in cells):
            units = not named or are_units(named)
            numeric = bool(named) and all(kind(text) == "number" for text in named)
            corner = cell_at(cells, anchor)
            timely = max(map(timeliness, cells)) + timeliness(corner) + (squeezed(corner) in ("tag", "tagname", "name"))
            timely += 2 * bool(time_parts(cells))
            if named and all(":" in text and kind(text) == "clock" for text in named):
                timely = 0  # `Time, 08:00` is a detail
            # Units and statistics follow the names, while titles and details come before them.
            place = -at if timely else at
            sure, names = bool(timely) or over_units[at], not numeric and not over_units[at - 1]
            ranks.append((sure, names, not is_comment(cells), not units, timely, len(named), place, at))
    return max(ranks)[-1] if ranks else None


def _over(cells: list[str], columns: set[int]) -> list[str]:
    """What a row says over the columns, apart from any that it calls the year, the month and so on."""
    return [cell_at(cells, column).strip() for column in columns - set(time_parts(cells))]


def _names_units(upper: list[str], lower: list[str], anchor: int, filled: set[int]) -> bool:
    """Whether two rows are names over their units."""
    names, units = _over(upper, filled - {anchor}), _over(lower, filled - {anchor})
    if not all(names) or are_units(names) or not are_units(units) or any(kind(cell) == "date" for cell in upper):
        return False
    # `time, pH, rpm` under `Site, North, Hall` is a header under a title, and `Time, Value, Value` names no unit.
    titled = cell_at(upper, anchor).strip() or not any(map(is_unit, filter(None, units)))
    return not (titled and any(map(timeliness, lower))) or are_only_units(units)


def _told_apart(names: list[str], others: list[list[str]]) -> list[str]:
    """Repeated names, such as `Value` under each tag, joined to the nearest row that tells them apart."""
    counts = Counter(names)
    repeated = {column for column, name in enumerate(names) if name and counts[name] > 1}
    for cells in others:
        groups = [""]
        for column in range(len(names)):  # a merged cell fills only its first column
            groups.append(clean_name(cell_at(cells, column)) or groups[-1])
        joined = [
            f"{groups[column + 1]} {name}".strip() if column in repeated else name for column, name in enumerate(names)
        ]
        if len({joined[column] for column in repeated}) == len(repeated):
            return joined
    return names
