"""The verdict on each reading of one signal, for every algorithm's robust mode. The first row that fits applies.

| phase    | the reading                                     | goes out as                   | next phase |
|----------|-------------------------------------------------|-------------------------------|------------|
| Learning | has no forecast yet                             | learning                      | Learning   |
| any      | repeats or flickers for too long                | suspect, stuck                | Stuck      |
|          | is one of many that swing far to and fro        | suspect, erratic              | Erratic    |
| Tracking | is within the gate                              | good                          | Tracking   |
|          | is a surprise that the signal's past explains   | good, step                    | Tracking   |
|          | is any other surprise                           | estimated if earned, spike    | Doubting   |
| Doubting | is within the gate again                        | good                          | Tracking   |
|          | agrees with the doubted ones, or goes their way | good, step                    | Tracking   |
|          | may still belong to a burst                     | as the one before, or suspect | Doubting   |
|          | is one too many, and they go far to and fro     | suspect, erratic              | Erratic    |
|          | is one too many otherwise                       | good, step                    | Tracking   |
| Stuck    | is another value                                | as under Tracking             |            |
| Erratic  | ends the spell                                  | good                          | Tracking   |
|          | does not                                        | suspect, erratic              | Erratic    |

A doubted reading that is not replaced goes out as `suspect`. Only good ones teach the model or narrow the gate.
What other streams do at the same time (`crowd.py`) can spare a reading its repair, or make a stuck one good.
"""

from dataclasses import dataclass, field
from itertools import pairwise, takewhile

import numpy as np
from msgspec import Struct

from edgeagent.algorithms.base import Quality
from edgeagent.algorithms.warmup import without_spikes
from edgeagent.engine.checks.flicker import Flicker
from edgeagent.engine.checks.noise import Spell, Swings
from edgeagent.engine.checks.stuck import Repeats
from edgeagent.engine.settings import Rules
from edgeagent.engine.verdict.record import Record
from edgeagent.engine.verdict.scale import Scale
from edgeagent.engine.verdict.tuning import TUNING

_WARMUP = 200  # values kept from before the first model
_RANGE_FADE, _FADE_EVERY = 0.003, 61  # the known range shrinks towards the signal by this share, every so many values
_MANY = 100  # ordinary changes, beyond which they are not counted


class Learning(Struct, tag="learning"):
    values: list[float] = []


class Tracking(Struct, tag="tracking"):
    pass


class Doubting(Struct, tag="doubting"):
    readings: list[float] = []
    errors: list[float] = []
    replacing: bool = False


class Stuck(Struct, tag="stuck"):
    pass


class Erratic(Spell, tag="erratic"):
    pass


class Verdict(Struct, frozen=True):
    quality: Quality
    reason: str | None = None
    moved: tuple[float, ...] = ()  # readings for `Model.follow`; all but the last had been doubted


TRACKING = Tracking()
GOOD, STUCK, ERRATIC = Verdict("good"), Verdict("suspect", "stuck"), Verdict("suspect", "erratic")
REPLACED, DOUBTED = Verdict("estimated", "spike"), Verdict("suspect", "spike")


@dataclass(slots=True)
class Judge:
    phase: Learning | Tracking | Doubting | Stuck | Erratic = field(default_factory=Learning)
    scale: Scale = field(default_factory=Scale)
    repeats: Repeats = field(default_factory=Repeats)
    flicker: Flicker = field(default_factory=Flicker)
    swings: Swings = field(default_factory=Swings)
    record: Record = field(default_factory=Record)
    last: float = 0.0  # believed value
    low: float = 0.0  # the known range
    high: float = 0.0
    absent: int = 0  # rows since the last believed value
    surge: float = 0.0  # widens the gate while a real move may still be going on
    unsettled: int = 0  # values for which a real move, or a rest at 0, still rules out a repair
    ordinary: int = 0  # changes that were no surprise
    spells: int = 0  # erratic ones that came and went

    @property
    def learning(self) -> bool:
        return type(self.phase) is Learning

    def watch(self, ts: int, value: float) -> None:
        """Take a reading for which there is no forecast."""
        self.repeats.observe(ts, value)
        if isinstance(self.phase, Learning):
            self.phase.values = [*self.phase.values[1 - _WARMUP :], value]
        self.last, self.absent = value, 0

    def start(self, phase: Learning, sigma: float, expected: float) -> None:
        """The first forecast has come, from a model that believes its errors to be `sigma` per unit of spread."""
        values = without_spikes(np.array(phase.values or [expected]))
        values = values[~np.isnan(values)]
        changes = np.abs(np.diff(values))
        self.low, self.high, self.last = float(values.min()), float(values.max()), float(values[-1])
        self.ordinary = int(np.count_nonzero(changes))
        if self.ordinary:
            self.scale.move = float(changes.mean())
            self.scale.resolution = float(changes[changes > 0].min())
        self.scale.start(sigma)
        self.phase = TRACKING

    def surprise(self, error: float, spread: float) -> float:
        """The error as a multiple of the gate. Changes nothing."""
        gate = self.scale.gate(spread) + self.surge
        return abs(error) / gate if gate else float(error != 0) * 1e9

    def is_outside(self, value: float, spans: float, gate: float = 0.0) -> bool:
        """Whether the value lies beyond the known range, by that many times its width and the gate."""
        margin = spans * (self.high - self.low) + gate
        return not self.low - margin <= value <= self.high + margin

    def shown(self) -> tuple[float, float]:
        """The known range, with the last value, which a step may have taken beyond it."""
        return min(self.low, self.last), max(self.high, self.last)

    def judge(self, ts: int, value: float, expected: float, proposed: float, spread: float, rules: Rules) -> Verdict:
        """`expected` is the model's `proposed` forecast after its fallback towards the last value."""
        repeats, phase, error = self.repeats, self.phase, value - expected
        previous, scale = repeats.value or 0.0, self.scale
        if self.record.pending is not None:
            self.record.observe(self.record.pending, value)
        run = repeats.observe(ts, value)
        near = self.flicker.run or abs(value - previous) <= 1.5 * scale.resolution
        dead = (near and self.flicker.observe(value, previous, scale)) or (run and self._has_frozen(ts))
        if dead and rules.gaps != "hold" and rules.kind in ("measurement", "angle"):
            return self._withhold(Stuck(), STUCK)
        if type(phase) is Erratic:
            return self._while_erratic(phase, value, abs(value - previous))
        if type(phase) is not Doubting and not self.swings.count and abs(error) <= TUNING.gate * scale.sigma * spread:
            return self._accept(value, error, spread)  # no gate is narrower
        gate = scale.gate(spread) + 1e-13 * abs(value)  # floating-point rounding is no surprise
        wide = abs(value - previous) > max(self.high - self.low, scale.gate(1.0), TUNING.steady * abs(error))
        self.swings.observe(value - previous, wide and self.is_outside(value, 0.25))
        if self.swings.exceed(TUNING.burst):
            return self._withhold(Erratic(), ERRATIC)
        if type(phase) is Doubting:
            return self._while_doubting(phase, value, error, spread, gate, rules)
        if -gate <= error <= gate or min(self.last, proposed) - gate <= value <= max(self.last, proposed) + gate:
            return self._accept(value, error, spread)
        return self._on_surprise(ts, value, error, spread, gate, rules)

    def is_measured(self) -> bool:
        """A switch or a setpoint may stand still for ever; a measurement changes by small steps over a wide range."""
        return self.high - self.low > 5 * self.scale.resolution and 2 * self.ordinary > min(self.repeats.changes, _MANY)

    def _has_frozen(self, ts: int) -> bool:
        floor = self.last - self.low <= 0.01 * (self.high - self.low)
        return self.repeats.is_stuck(ts, type(self.phase) is Doubting, self.is_measured(), floor)

    def _is_far(self, value: float, gate: float, rules: Rules) -> bool:
        """What has only ever risen has no range to be far from."""
        return self.is_outside(value, 1.0, gate) and not (
            rules.kind == "total" or self.repeats.never_fell(TUNING.repeats)
        )

    def _on_surprise(self, ts: int, value: float, error: float, spread: float, gate: float, rules: Rules) -> Verdict:
        far, repeats = self._is_far(value, gate, rules), self.repeats
        if abs(error) <= gate + self.surge:
            return self._follow((value,), error, spread, None)
        if self.absent >= TUNING.absence and not far:
            return self._follow((value,), error, spread, "step")
        spikes, real = self.record.votes(error)
        self.record.open(ts, value, value - error)
        # It only ever moves in steps, or it starts from its usual rest: there is no noise to take this for.
        still = self.ordinary < 8 or repeats.restarted or rules.kind in ("state", "setpoint")
        usual = real > TUNING.usual * spikes + 1 or repeats.is_stopping(TUNING.habit)
        second_level = spikes and not self.scale.resolution  # of a signal that had seemed constant
        if usual or second_level or (still and not far) or self.record.keeps_timetable(ts, error):
            return self._follow((value,), error, spread, "step")
        restless = self.unsettled or repeats.restarted or (self.spells >= TUNING.habit and not far)
        earned = self.record.earns(error) or (far and not real and not still and repeats.is_noisy())
        replacing = (earned and not restless) or (rules.repair == "always" and not still)
        return self._doubt(Doubting(replacing=replacing), value, error, spread)

    def _while_doubting(
        self, phase: Doubting, value: float, error: float, spread: float, gate: float, rules: Rules
    ) -> Verdict:
        # Faults come in bursts, so less of an error than usual is needed to go on doubting.
        if abs(error) <= min(gate, max(0.55 * gate, 0.4 * abs(phase.errors[0]))):
            return self._accept(value, error, spread)
        readings, errors, noise = (*phase.readings, value), (*phase.errors, error), self.scale.gate(1.0)
        far = self._is_far(value, noise, rules)
        # A third reading must confirm what would undo a repair, or is far out. Under `confirm: 1` there is none.
        needed = 3 if (phase.replacing or far) and rules.confirm != 1 else 2
        run = len(list(takewhile(lambda earlier: earlier * error > 0, reversed(errors))))  # that erred the same way
        changes = [(after - before) * (1 if error > 0 else -1) for before, after in pairwise(readings[-needed:])]
        agrees = max(map(abs, changes)) <= TUNING.agree * noise or (min(changes) > 0 and not far)
        frozen = self.repeats.run and self.repeats.is_noisy() and rules.kind != "total"
        if run >= needed and agrees and not frozen:
            return self._follow(readings[-run:], error, spread, "step")
        if len(readings) <= TUNING.burst:
            earned = rules.repair == "always" or self.record.earns(phase.errors[0], lasts=True)
            phase.replacing &= run == 1 or (run < needed and earned)  # an estimate would hide what lasts
            return self._doubt(phase, value, error, spread)
        changes = [after - before for before, after in pairwise(readings)]
        to_and_fro = min(max(changes), -min(changes)) > TUNING.steady * abs(error)
        if to_and_fro and any(self._is_far(reading, noise, rules) for reading in readings):
            return self._withhold(Erratic(), ERRATIC)
        return self._resume(value, min(map(abs, changes[1:])))

    def _while_erratic(self, phase: Erratic, value: float, change: float) -> Verdict:
        noise = self.scale.gate(1.0)
        outside = self.is_outside(value, 0.25, noise)
        if not phase.is_over(value, change, abs(value - self.last), calm=change <= noise and not outside):
            return self._withhold(phase, ERRATIC)
        if phase.rows >= TUNING.spell:  # a machine that shakes whenever it runs does so for a while
            self.spells += 1
            if self.spells >= TUNING.habit:
                self.low, self.high = min(self.low, phase.low), max(self.high, phase.high)
        return self._resume(value, phase.noise if outside else 0.0)

    def _resume(self, value: float, noise: float) -> Verdict:
        """Believe the signal again, at this level and with this much noise."""
        reason = "step" if self.surprise(value - self.last, 1.0) > 1 else None
        self.low, self.high = min(self.low, value - noise), max(self.high, value + noise)
        self.scale.restart_from(noise)
        self.swings = Swings()
        return self._follow((value,), 0.0, 1.0, reason)

    def _withhold(self, phase: Doubting | Stuck | Erratic, verdict: Verdict) -> Verdict:
        self.phase = phase
        self.absent += 1
        return verdict

    def _doubt(self, phase: Doubting, value: float, error: float, spread: float) -> Verdict:
        phase.readings.append(value)
        phase.errors.append(error)
        self.scale.widen(min(abs(error) / spread, 2 * self.scale.sigma))
        phase.replacing &= not self.repeats.is_stopping(1)  # it has rested here before
        return self._withhold(phase, REPLACED if phase.replacing else DOUBTED)

    def _follow(self, readings: tuple[float, ...], error: float, spread: float, reason: str | None) -> Verdict:
        value = readings[-1]
        self.scale.observe_move(abs(error), spread, abs(value - self.last))
        self.phase, self.last, self.absent, self.unsettled = TRACKING, value, 0, max(self.unsettled, TUNING.settle)
        self.surge = max(self.surge / 2, 1.5 * abs(value - readings[-2] if len(readings) > 1 else error))
        return Verdict("good", reason, readings)

    def _accept(self, value: float, error: float, spread: float) -> Verdict:
        scale, run, low, high = self.scale, self.repeats.run, self.low, self.high
        if not run or run <= self.repeats.brief():  # a rest says nothing of the noise when the signal runs
            scale.observe(abs(error), spread, None if self.absent else abs(value - self.last))
        if self.ordinary < _MANY and value != self.last:
            self.ordinary += 1
        if not low <= value <= high:
            if not self.swings.exceed(1):
                self.low, self.high = min(low, value), max(high, value)
        elif not (run or scale.count % _FADE_EVERY):
            self.low, self.high = low + (value - low) * _RANGE_FADE, high + (value - high) * _RANGE_FADE
        if not value:  # a pulse from rest, such as a shower or a dose, comes straight back as a spike does
            self.unsettled = 3 * TUNING.settle
        elif self.unsettled:
            self.unsettled -= 1
        if self.surge:
            self.surge = self.surge / 2 if self.surge > scale.sigma else 0.0
        self.phase, self.last, self.absent = TRACKING, value, 0
        return GOOD

    def restart_at(self, ts: int, value: float) -> None:
        """A total has begun again. That is no move of the process."""
        self.repeats.value, self.repeats.since, self.repeats.run = value, ts, 0
        self.last, self.absent, self.low, self.record.pending = value, 0, min(self.low, value), None
        self.phase = Learning() if self.learning else TRACKING

    def believe(self, ts: int, value: float) -> None:
        """A doubted reading has stood for so long that it must be true."""
        if value != self.last:
            self.record.note(ts, value - self.last, real=True)
        self.phase, self.last, self.absent, self.record.pending = TRACKING, value, 0, None

    def rest(self, value: float) -> Verdict:
        """What seemed stuck has stopped with the rest of its machine, which may start again at any time."""
        moved = (value,) if value != self.last else ()
        self.phase, self.last, self.absent, self.unsettled = TRACKING, value, 0, max(self.unsettled, TUNING.settle)
        self.low, self.high = self.shown()
        return Verdict("good", "step" if moved else None, moved)

    def accept(self, ts: int, value: float, spikes: bool) -> None:
        """An operator has said that the doubted readings, of which this is the last, were true."""
        phase = self.phase
        if isinstance(phase, Learning):
            return
        if isinstance(phase, Stuck):
            if self.repeats.stuck:
                self.repeats.allow()
            self.flicker.longest, self.flicker.lively = max(self.flicker.longest, self.flicker.run), False
        elif isinstance(phase, Erratic):
            self.low, self.high, self.spells = min(self.low, phase.low), max(self.high, phase.high), TUNING.habit
            self.record.vouch(self.high - self.low)
            self._resume(value, phase.noise)
        if spikes:
            self.record.vouch(abs(value - self.last))
        self.believe(ts, value)
        self.low, self.high = self.shown()

    def disown(self, code: float, value: float) -> None:
        """What was taken for a reading has proved a fault code. The signal is at `value`."""
        self.last, noise = value, self.scale.gate(1.0)
        if abs(code - self.high) < abs(code - value) / 4:
            self.high = max(value + noise, self.low)
        elif abs(code - self.low) < abs(code - value) / 4:
            self.low = min(value - noise, self.high)

    def drop_doubts(self) -> None:
        """Other signals have settled the matter."""
        if type(self.phase) is Doubting:
            self.phase, self.record.pending = TRACKING, None
