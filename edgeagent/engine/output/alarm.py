"""When bad data needs a person. One repaired spike does not; lasting or repeated trouble, and silence, do."""

from dataclasses import dataclass, field

from edgeagent.engine.output.board import Outage
from edgeagent.times import format_duration

_ON_DELAY = 6  # troubled values in a row
_OFF_DELAY = 10  # sound values in a row
_LONG_SOUND = 30  # sound values in a row, beyond which they are not counted
_FADE = 0.99  # of the count of separate faults, per value
_REPEATED, _CALM = 7.0, 3.0  # that count raises the alarm at the first, and lets it clear below the second
_OFFLINE = "The source is offline"
_PHRASES = {
    "spike": "Readings keep jumping away from the forecast",
    "code": "The sensor sends a fault code in place of its readings",
    "range": "Readings are outside their limits",
    "rate": "Readings change faster than their limit",
    "missing": "Readings are missing or marked bad by the source",
    "erratic": "Readings are far noisier than this signal has ever been",
    "relation": "Readings disagree with the related signals",
    "source": "The source marks its readings as uncertain",
    "outlier": "Readings keep falling outside their interval",
}


@dataclass(slots=True)
class AlarmState:
    causes: dict[str, str] = field(default_factory=dict)  # reason → message
    since: int | None = None
    ts: int = 0  # of the last change
    concern: str | None = None  # the reason that the model or the witnesses raised, which only they clear
    offset: float | None = None  # of the reading from what the others say, when `relation` was raised
    excused: bool = False  # it stands still together with other streams
    outage: Outage | None = None  # while its source has stopped
    acknowledged: bool = False
    shelved_until: int | None = None
    trouble: int = 0  # values in a row, of any reason
    began: int = 0
    reason: str = ""
    reason_run: int = 0
    sound: int = 0  # values in a row
    faults: float = 0.0
    relapse: bool = False  # it went stale again before it had been sound for long

    def message(self) -> str:
        return "; ".join(self.causes[reason] for reason in sorted(self.causes)) or "No alarm"

    def message_now(self, silent_for: float, **news: str | None) -> str:
        """`message` has each reason's words from when it was raised. `news` has later ones."""
        if self.causes.get("stale", _OFFLINE) != _OFFLINE:
            news["stale"] = _silence(silent_for)
        return "; ".join(news.get(reason) or words for reason, words in self.causes.items()) or "No alarm"

    def observe_sound(self, ts: int) -> bool:
        """Count a value that was accepted. Like the other verbs, True if the alarm's reasons changed."""
        self.trouble = self.reason_run = 0
        if self.sound < _LONG_SOUND:
            self.sound += 1
        if self.faults:
            self.faults = self.faults * _FADE if self.faults > 0.01 else 0.0
        if not self.causes:
            return False
        if self.sound >= _OFF_DELAY and self.faults < _CALM:
            return self._keep(ts, {self.concern})
        return self._end_silence(ts)

    def observe_trouble(self, ts: int, reason: str, detail: str = "", sure: bool = True, old: bool = False) -> bool:
        """A surprise that was only passed on is not `sure`, and is half a fault. `old` trouble has waited enough."""
        changed = self._end_silence(ts)
        if reason == "stuck" and self.excused and not old:
            return changed
        if not self.trouble:
            self.began = ts
            self.faults = min(self.faults * _FADE + (1 if sure else 0.5), _REPEATED + 1)
        self.trouble += 1
        self.reason_run = self.reason_run + 1 if reason == self.reason else 1
        self.reason, self.sound = reason, 0
        if reason in self.causes:
            return changed
        first = not self.causes.keys() - {self.concern, "stale"}
        if (
            old
            or self.reason_run >= _ON_DELAY
            or (first and (self.trouble >= 2 * _ON_DELAY or self.faults >= _REPEATED))
        ):
            return self._add(ts, self.began, reason, detail or _PHRASES.get(reason, "Readings are bad"))
        return changed

    def is_uneasy(self) -> bool:
        """Whether a few more faults would raise it."""
        return self.faults > _CALM

    def forgive(self) -> None:
        """The latest surprise was the plant's doing, as earlier ones may have been."""
        self.faults = _CALM - 1

    def observe_silence(self, ts: int, since: int, silent_for: float | None) -> bool:
        """`silent_for` is None if the source itself said that it is offline."""
        again = self.since is not None or (self.reason == "stale" and self.sound < _LONG_SOUND)
        self.relapse = again and silent_for is not None  # a source that says when it is back may then send nothing new
        self.reason, self.sound = "stale", 0
        return "stale" not in self.causes and self._add(ts, since, "stale", _silence(silent_for))

    def observe_concern(self, ts: int, concern: tuple[str, str] | None, since: int) -> bool:
        if (concern and concern[0]) == self.concern:
            return False
        self._keep(ts, self.causes.keys() - {self.concern})
        self.concern = concern and concern[0]
        return concern is None or self._add(ts, since, *concern)

    def dismiss(self, ts: int) -> None:
        """The doubted values were true."""
        self.trouble, self.reason_run, self.faults, self.concern = 0, 0, 0.0, None
        self._keep(ts, {"stale"})

    def _end_silence(self, ts: int) -> bool:
        """The first value ends a silence, unless the source keeps coming and going."""
        if "stale" not in self.causes or (self.relapse and self.sound + self.trouble < _OFF_DELAY):
            return False
        return self._keep(ts, self.causes.keys() - {"stale"})

    def _add(self, ts: int, since: int, reason: str, message: str) -> bool:
        if not self.causes:
            self.since = since
        self.causes[reason] = message
        self.ts, self.acknowledged = ts, False
        return True

    def _keep(self, ts: int, reasons: set[str] | set[str | None]) -> bool:
        if self.causes.keys() <= reasons:
            return False
        self.causes = {reason: message for reason, message in self.causes.items() if reason in reasons}
        self.ts = ts
        if not self.causes:
            self.since, self.acknowledged = None, False
        return True


def _silence(length: float | None) -> str:
    return _OFFLINE if length is None else f"No value for {format_duration(length)}"
