"""Alarms with one cause, told as one."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import takewhile

from msgspec import Struct

from edgeagent.engine.events import Alarm

_ADVICE = {
    "stale": "Check the device, its power and its network",
    "missing": "Check the sensor, its wiring and the gateway's link to it",
    "source": "Look at the source's own diagnostics",
    "code": "Look the code up in the sensor's manual, and check its wiring",
    "stuck": "Check the sensor and its input; if the value is true, mark it as real",
    "erratic": "Check the wiring and the shielding; if the swings are true, mark them as real",
    "spike": "Check the wiring and the shielding; if the jumps are true, mark them as real",
    "range": "Check the sensor, or correct its limits",
    "rate": "Check the sensor, or correct its `max_rate`",
    "relation": "Check its calibration; if the process has changed, mark it as real",
}


class Incident(Struct):
    id: str
    since: int
    alarms: list[Alarm]  # the active ones, by name
    reasons: list[str]  # the commonest first

    @property
    def acknowledged(self) -> bool:
        return all(alarm.acknowledged for alarm in self.alarms)

    @property
    def advice(self) -> str:
        return next((_ADVICE[reason] for reason in _ADVICE if reason in self.reasons), "Look at the stream")

    @property
    def title(self) -> str:
        first, count = self.alarms[0], len({alarm.stream for alarm in self.alarms})
        if count == 1:
            return f"{first.stream}: {first.message}"
        levels = zip(*(alarm.stream.split("/") for alarm in self.alarms), strict=False)
        place = "/".join(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))
        pipelines = sorted({alarm.pipeline for alarm in self.alarms})
        what = "have fallen silent" if self.reasons[0] == "stale" else "have lost their readings"
        return f"{count:,} streams of {place or ', '.join(pipelines[:3])} {what} together"


def gather(alarms: Iterable[Alarm]) -> list[Incident]:
    """Of the active alarms, the newest first."""
    groups: defaultdict[str, list[Alarm]] = defaultdict(list)
    for alarm in alarms:
        if alarm.active and alarm.incident:
            groups[alarm.incident].append(alarm)
    incidents = []
    for name, members in groups.items():
        reasons = Counter(reason for alarm in members for reason in alarm.reasons)
        since = min(alarm.since or alarm.ts for alarm in members)
        members.sort(key=lambda alarm: (alarm.stream, alarm.pipeline))
        incidents.append(Incident(name, since, members, [reason for reason, _ in reasons.most_common()]))
    return sorted(incidents, key=lambda incident: (incident.since, incident.id), reverse=True)
