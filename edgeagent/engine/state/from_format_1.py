"""From format 1, of release 0.1.0, to format 2. The models are untouched; what judges them has a new shape."""

from typing import Any

from msgspec import msgpack

Map = dict[str, Any]


def migrate(unit: Map) -> None:
    if "channel" in unit:
        unit["stream"] = _stream(unit.pop("channel"))
        if before := unit["before_leap"]:
            before["judge"] = msgpack.encode(_judge(msgpack.decode(before.pop("guard"))))
    else:
        unit["streams"] = [_stream(each) for each in unit.pop("channels")]
        unit["timeline"]["rows"]["paces"] = unit["timeline"]["rows"].pop("feeds")


def _stream(old: Map) -> Map:
    guard, bands = old.pop("guard"), old.pop("bands")
    # Format 1 published the model's own forecasts. So it goes on, as if they had lately been a little the better.
    error = 50 * guard["scale"]["slow"]
    fallback = {"none": 1.2 * error, "half": 1.1 * error, "full": error}
    stream = {
        "judge": _judge(guard),
        "surprised": guard["surprised"],
        "rate": {"believed": old.pop("believed"), "refused": old.pop("too_fast")},
        "fallback": fallback,
        "horizon": {
            "factors": bands["factors"],
            "probes": bands["probes"],
            "fallbacks": [fallback] * len(bands["factors"]),
        },
    }
    return old | stream


def _judge(guard: Map) -> Map:
    judge = {key: guard[key] for key in ("scale", "repeats", "last", "low", "high", "absent", "surge", "ordinary")}
    if judge["repeats"]["changes"]:
        judge["repeats"]["rises"] += 1  # the first value now counts as one
    if (spells := guard["spells"])["count"] >= 3:  # a habit, which is now kept as a part of the range
        judge |= {"low": min(guard["low"], spells["low"]), "high": max(guard["high"], spells["high"])}
    return judge | {"phase": _phase(guard), "record": guard["moves"], "spells": spells["count"]}


def _phase(guard: Map) -> Map:
    if guard["warmup"] is not None:
        return {"type": "learning", "values": guard["warmup"]}
    if guard["repeats"]["stuck"] or guard["erratic"]:
        return {"type": "stuck"} if guard["repeats"]["stuck"] else {"type": "erratic"} | guard["erratic"]
    if doubts := guard["doubts"]:
        return {"type": "doubting", "readings": [each[0] for each in doubts], "errors": [each[1] for each in doubts]}
    return {"type": "tracking"}
