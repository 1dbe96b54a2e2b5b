"""What is a unit, and telling a row of units from a row of names."""

import re
import unicodedata
from collections import Counter

_SYMBOLS = (
    "m g l s a v w j n k c f h d t b pa hz va var wh vah varh ah bar barg bara ohm ω mol eq sv gy bq cal lx nm mho hg"
    " h2o ws wc"
)
_WORDS = (
    "unit unitless dimensionless none na text string float double real int integer bool boolean count pulse number"
    " percent pct ppm ppb ppt psu ntu fnu ftu ph rh db dba dbm rpm upm psi psig psia atm torr inhg inh2o inwc in inch"
    " ft feet foot yd mi mile nmi kt kn knot mph kph kmh mps lps lpm lph gpm gph gpd mgd mld cfs cfm scfm cms gal"
    " gallon bbl lb oz ton tonne hp btu sec second min minute hr hour day volt amp ampere watt joule pascal hertz"
    " lux meter metre liter litre gram celsius fahrenheit kelvin centigrade deg degree degc degf degk degt grad rad"
    " true north east per of sq cu vdc vac vol abs rel oc nm3 sm3 mbar mmhg aqi"
)
_PART = re.compile(
    rf"(?:(?:[nuμmcdhkg]?(?:{'|'.join(_SYMBOLS.split())})"
    rf"|(?:micro|milli|centi|hecto|kilo|mega)?(?:{'|'.join(_WORDS.split())})s?)[23]?|\d+)?"
)


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else.

    >>> [is_unit(cell) for cell in ("m³/h", "deg C", "[anything]", "T (°C)", "plant/a")]
    [True, True, True, False, False]
    """
    text = unicodedata.normalize("NFKC", cell).strip().casefold()
    if re.fullmatch(r"[\[(][^\[(]*[\])]", text):
        return True
    if re.match(r"\w+ ?[\[(,]", text):  # a name, then its unit
        return False
    return all(_PART.fullmatch(part) for part in re.split(r"[\W_]+", text))


def differ_in_scale(one: str, other: str) -> bool:
    """Whether two units are one but for a prefix, and not just two spellings.

    >>> differ_in_scale("W", "kW"), differ_in_scale("hPa", "kPa"), differ_in_scale("°C", "degC")
    (True, True, False)
    """
    first, second = ({unit, re.sub("^[μmchkMG](?=.)", "", unit)} for unit in (one, other))
    return one != other and bool(first & second)


def are_units(cells: list[str]) -> bool:
    """Whether a row may hold units: half of its cells are known ones, or come again, as names do not."""
    counts = Counter(cell.strip() for cell in cells if cell.strip())
    if all(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in counts):  # numbers alone are names, or data
        return False
    return 2 * sum(count for cell, count in counts.items() if count > 1 or is_unit(cell)) >= counts.total()


def are_only_units(cells: list[str]) -> bool:
    """Whether a row of units cannot be one of names, as `pH, rpm, volts` can."""
    return all(map(is_unit, cells)) and any(re.search(r"(?i)[\[(/°%³²]|\bdeg|-\d", cell) for cell in cells)
