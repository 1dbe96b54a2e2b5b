"""Numbers as devices, people and spreadsheets write them."""

import re
import unicodedata

from edgeagent.values.units import is_unit

_PLAIN = re.compile(r"[-+]?(\d++[.,]?\d*+|[.,]\d++)([eE][-+]?\d++)?")
_GROUPED = re.compile(r"([-+]?(?:[1-9]\d{0,2}))([.,' ])(\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a little over one, or over a thousand
_WITH_UNIT = re.compile(r"(.*\d) ?((?:[^\W\d_]|[%°‰/])[^\s,;:#]{0,11})")
_LETTER_UNITS = "ACFJKLMNVWdghklmstv"  # 5G and 3D are words
_LONGEST = 64  # characters of a number with its unit
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\0": None})


def tidy(cell: str) -> str:
    """A number with plain digits, and its sign in front."""
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    text = re.sub(r"^([-+]) +", r"\1", text)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def read_plain(text: str) -> float | None:
    """A number with no more than a sign, one decimal mark and an exponent, or None."""
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) and text.isascii() else None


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
    if len(cell) > _LONGEST and len(cell.strip()) > _LONGEST:
        return cell, ""
    text = unicodedata.normalize("NFKC", cell).strip()
    if re.search(r"\d[A-Za-z]$", text) and text[-1] not in _LETTER_UNITS:
        return cell, ""
    for match in (re.fullmatch(r"(.*?\d) ((?:[^\W\d_]|[%°‰])\S{0,11})", text), _WITH_UNIT.fullmatch(text)):
        if match and read_number(match[1]) is not None and read_number(text) is None:
            return match[1], match[2]
    return cell, ""


def read_quantity(text: str, unit: str | None = None) -> tuple[float, str] | None:
    """A number and its unit, in text that has no column around it to vouch for it.

    So the unit must be a known one or the given one, and the number must be readable in one way only.

    >>> read_quantity("20.6 ℃"), read_quantity("1013hPa"), read_quantity("5G"), read_quantity("1,013 hPa")
    ((20.6, '°C'), (1013.0, 'hPa'), None, None)
    """
    figures, found = split_unit(text)
    if not found or not (is_unit(found) or same_unit(found, unit)):
        return None
    figures = tidy(figures)
    if "," in figures and TWO_WAYS.fullmatch(figures):
        return None
    grouped = _GROUPED.fullmatch(figures)
    number = read_number(figures) if grouped and grouped[4] else read_plain(figures)
    return None if number is None else (number, found)


def same_unit(found: str, written: str | None) -> bool:
    """Whether a unit from `split_unit` is the one that somebody wrote."""
    return written is not None and found == unicodedata.normalize("NFKC", written)
