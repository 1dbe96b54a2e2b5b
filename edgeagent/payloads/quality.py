"""What a source says about its own reading. The numbers clash between vendors, so each scheme has a name."""

from collections.abc import Callable

from edgeagent.config.wire import Scheme
from edgeagent.payloads.readings import Status

# The agent's own qualities as OPC DA numbers, for outputs that need one.
OPC_DA = {"good": 192, "learning": 192, "suspect": 64, "corrected": 64, "estimated": 64, "bad": 0}

_WORDS: dict[Status, tuple[str, ...]] = {
    "ok": ("good", "ok", "true", "valid"),
    "uncertain": ("uncertain", "questionable", "suspect"),
    "bad": ("bad", "false", "invalid", "error", "stale", "fault", "fail"),
}


def _opcua(code: int) -> Status:
    return "bad" if code & 0x8000_0000 else "uncertain" if code & 0x4000_0000 else "ok"


def _opcda(code: int) -> Status:
    return "ok" if code & 0xC0 == 192 else "uncertain" if code & 0xC0 == 64 else "bad"


def _ignition(code: int) -> Status:
    """Ignition 8 has uncertain codes from 256 and bad ones from 512, with or without OPC UA's top bits."""
    if code >> 30:
        return _opcua(code)
    return _opcda(code) if code < 256 else "uncertain" if code < 512 and code != 500 else "bad"


def _unnamed(code: int) -> Status | None:
    """Only the numbers on which the schemes that use them agree. 0 is good in OPC UA and bad in the rest."""
    if code >> 30:
        return _opcua(code)
    return "ok" if code == 192 else "uncertain" if code == 64 else None


_SCHEMES: dict[Scheme, Callable[[int], Status | None]] = {
    "auto": _unnamed,
    "boolean": lambda code: "ok" if code else "bad",
    "error": lambda code: "bad" if code else "ok",
    "ignition": _ignition,
    "opcda": _opcda,
    "opcua": _opcua,
    "siemens": lambda code: "bad" if code == 0 else "uncertain" if code == 1 else "ok" if code in (2, 3) else None,
    "sparkplug": lambda code: "ok" if code == 192 else "bad",
}


def judge(written: object, scheme: Scheme) -> Status | None:
    """The status that a number, a flag, a word or an OPC UA status object stands for; None if that is not known.

    >>> judge(0, "opcua"), judge(0, "opcda"), judge("BadSensorFailure", "auto"), judge(0, "auto")
    ('ok', 'bad', 'bad', None)
    """
    if type(written) is bool:
        return "ok" if written != (scheme == "error") else "bad"
    if type(written) is int or (type(written) is float and written.is_integer()):
        return _SCHEMES[scheme](int(written))
    if type(written) is dict:
        return judge(written.get("Code", written.get("Symbol", "good")), "opcua")
    if type(written) is not str:
        return None
    word = written.strip().lower()
    try:
        return _SCHEMES[scheme](int(word, 16 if word.startswith("0x") else 10))
    except ValueError:
        if scheme == "error":
            return "ok" if word in ("", "ok", "none", "false") else "bad"
        return next((status for status, starts in _WORDS.items() if word.startswith(starts)), None)
