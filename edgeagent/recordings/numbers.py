"""Numbers as people and spreadsheets write them."""

import re
import unicodedata

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?(?:[1-9]\d{0,2}))([.,' ])(\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a little over one, or over a thousand
_WITH_UNIT = re.compile(r"(.*\d) ?((?:[^\W\d_]|[%°‰/])[^\s,;:#]{0,11})")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\0": None})


def tidy(cell: str) -> str:
    """A number with plain digits, and its sign in front."""
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    text = re.sub(r"^([-+]) +", r"\1", text)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def read_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's number, or None. `decimal` has the marks that set off decimals where a cell can be read two ways.

    >>> read_number("1.234,5"), read_number("1,234"), read_number("1,234", ","), read_number("Bad Data")
    (1234.5, 1234.0, 1.234, None)
    """
    text = cell if _PLAIN.fullmatch(cell) else tidy(cell)
    if two_ways := TWO_WAYS.fullmatch(text):
        return float(text.replace(two_ways[1], "." if two_ways[1] in decimal else ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1]}{grouped[3].replace(grouped[2], '')}.{grouped[4] or 0}")
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """A number and the unit typed beside it; for any other cell, the cell and no unit.

    >>> split_unit("41.7 m3/h"), split_unit("Error 5")
    (('41.7', 'm3/h'), ('Error 5', ''))
    """
    text = unicodedata.normalize("NFKC", cell).strip()
    for match in (re.fullmatch(r"(.*?\d) ((?:[^\W\d_]|[%°‰])\S{0,11})", text), _WITH_UNIT.fullmatch(text)):
        if match and read_number(match[1]) is not None and read_number(text) is None:
            return match[1], match[2]
    return cell, ""
