"""Words that stand for a value, and names that say that theirs is no signal."""

import re
import unicodedata
from functools import lru_cache

_STATES = dict.fromkeys(("true", "on", "yes", "running", "open"), 1.0)
_STATES |= dict.fromkeys(("false", "off", "no", "stopped", "closed"), 0.0)
_NO_NUMBER = {"nan", "inf", "infinity", "unavailable"}
_NO_VALUE = {"", "null", "none", "unknown", "n/a"}
_IDENTIFIER = re.compile(
    r"(.* )?((device|dev|sensor|node|client|chip|meter|tag|uu|gu|u|ss|bss|icc)?id|(dev|app|join)?eui"
    r"|serial( ?(no|nr|num|number))?|(dev|device)?sn|imei|imsi|mac( ?addr(ess)?)?|dev ?addr|barcode|version|firmware"
    r"|(site|station|meter|device|account|batch|lot|order|part) ?(no|nr|num|number|code))"
)


def read_state(text: str) -> float | None:
    """1 or 0 for one of two states, and None for any other text.

    >>> read_state("ON"), read_state("false"), read_state("auto")
    (1.0, 0.0, None)
    """
    return _STATES.get(text.strip().lower())


def is_missing(text: str, due: bool) -> bool:
    """Whether a word says that there is no reading. Some count only where a number is `due`, as text has them too."""
    word = text.strip().lower()
    return word.lstrip("+-") in _NO_NUMBER or (due and word in _NO_VALUE)


def words(name: str) -> list[str]:
    """A name's words, in lower case.

    >>> words("SourceTimeStamp (UTC)")
    ['source', 'time', 'stamp', 'utc']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def is_identifier(name: str) -> bool:
    """Whether what goes by this name tells which thing is meant, however much it looks like a number.

    >>> [is_identifier(it) for it in ("Id", "iD", "entry_id", "serialNumber", "devEUI", "humid", "PID", "ID fan")]
    [True, True, True, True, True, False, False, False]
    """
    return _is_identifier(name[-64:])


@lru_cache(maxsize=4096)
def _is_identifier(name: str) -> bool:
    return name.lower() == "id" or bool(_IDENTIFIER.fullmatch(" ".join(words(name))))
