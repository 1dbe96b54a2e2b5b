"""SenML packs in JSON (RFC 8428)."""

from math import nan
from typing import Any

from edgeagent.payloads.jsontext import items
from edgeagent.payloads.readings import Decoded, Unsupported, excerpt
from edgeagent.payloads.topics import shorten
from edgeagent.values.timestamps import from_epoch

_RELATIVE_BELOW = 2**28  # a smaller time counts in seconds from now


def read_senml(document: Any, out: Decoded) -> None:
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0, "bu": None}
    for record in items(document, out):
        if type(record) is not dict:
            out.reject("malformed", f"{excerpt(record)} stands where a SenML record should")
            continue
        base.update((key, record[key]) for key in base.keys() & record.keys())
        if type(record.get("bn")) is str:
            base["bn"] = shorten(record["bn"])
        keys = [key for key in ("v", "s", "vb", "vs", "vd") if key in record]
        if not keys:
            continue
        name = record.get("n", "")
        if type(name) is not str or type(base["bn"]) is not str or any(it.endswith("_") for it in record):
            out.reject("malformed", "a SenML record has a name that is no text, or an extension that must be known")
            continue
        try:
            seconds = _number(base["bt"]) + _number(record.get("t", 0))
            ts = None if seconds == 0 else from_epoch(seconds, "s") + (out.arrival if seconds < _RELATIVE_BELOW else 0)
        except ValueError:
            out.reject("bad_time", f"the SenML time of {excerpt(name)} is no number of seconds")
            continue
        if out.scopes is not None:
            out.scopes.append((len(out.readings), 0, {"u": record.get("u", base["bu"])}))
        path = (base["bn"] + name,) if base["bn"] or name else ()
        for key in keys:
            try:
                value = _value(record[key], key, base)
            except ValueError:
                out.reject("not_a_number", f"the SenML value of {excerpt(name)} is not a number")
            else:
                out.readings.append((path if key == keys[0] else (*path, key), ts, value, "ok"))


def _value(written: Any, key: str, base: dict[str, Any]) -> Any:
    if key == "vd":
        return Unsupported("binary data")
    if key == "vs":
        return written if type(written) is str else ""
    if key == "vb":
        return written if type(written) is bool else _number(written)
    return _number(base[f"b{key}"]) + _number(written)


def _number(written: Any) -> float:
    if type(written) not in (int, float, str, type(None)):
        raise ValueError("not a number")
    try:
        return nan if written is None else float(written)
    except OverflowError:
        return nan
