"""Second thoughts on earlier rows, for when a signal acts on others only after a dead time.

Then a reading can be surprising for reasons that are not its own: a real move of its driver was withheld, or a
false one was believed. The model is asked which account of the latest rows leaves it unsurprising.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np
from msgspec import Struct

from edgeagent.algorithms.base import Array
from edgeagent.algorithms.related import RelatedModel
from edgeagent.engine.relations.dispute import TRUCE, Dispute, call_truce, has_frozen, relation_gate
from edgeagent.engine.stream import Stream
from edgeagent.engine.verdict.phases import Doubting

_FITS = 0.7  # of the gate
_STRIKES = 3  # the most that are remembered
_RETRIALS = 3  # rows of a dispute in which the blame may still move to another signal


class Recent(Struct, frozen=True):
    raw: list[float]
    learned: list[float]


@dataclass
class DeadTime:
    _streams: Sequence[Stream]
    _disputes: list[Dispute]
    _recent: list[Recent]
    _model: RelatedModel[Any, Any]

    def review(self, raws: list[float], offenders: list[int]) -> bool:
        """Take the present row, and the signals that it finds surprising. True if the account has changed."""
        accused = [signal for signal, dispute in enumerate(self._disputes) if dispute.accused]
        offenders = [signal for signal in offenders if signal not in accused]
        if not accused and not offenders:
            return False
        released = [signal for signal in accused if self._retry(signal, raws)]
        if released or not offenders:
            return bool(released)
        if min(self._disputes[signal].rows for signal in offenders) >= _RETRIALS:
            return False
        # Signals with a longer dead time show the same fault later.
        troubled = sorted({*offenders, *(i for i, it in enumerate(self._disputes) if it.rows and not it.accused)})
        return self._recalibrate(raws) or self._vindicate(raws, offenders) or self._accuse(raws, troubled)

    def _recalibrate(self, raws: list[float]) -> bool:
        """A signal that has stepped far out of its range is followed. If the others have not, it has a new zero."""
        for signal, dispute in enumerate(self._disputes):
            if dispute.leap is None:
                continue
            rows = self._account(raws, restored=list(range(len(raws))))
            level, before = self._streams[signal].state.judge.last, dispute.leap[1]
            after = np.abs(rows[:, signal] - level) < np.abs(rows[:, signal] - before)
            without = rows.copy()
            without[after, signal] = nan
            as_read, hidden = (np.delete(self._errors(each), signal, axis=1).max() for each in (rows, without))
            if not hidden < 1 < as_read:
                continue
            step = float(self._model.hindsight(rows.tolist())[0][np.argmax(after), signal])
            rows[after, signal] -= step
            self._adopt(rows)
            self._model.rebase(signal, step)
            self._recent.clear()
            dispute.leap = None
            call_truce(self._disputes, TRUCE)
            return True
        return False

    def _retry(self, signal: int, raws: list[float]) -> bool:
        """Release an accused signal if the others agree with all its latest readings."""
        dispute = self._disputes[signal]
        rows = self._account(raws, restored=[signal])
        errors = np.delete(self._errors(rows), signal, axis=1).max(1)
        dispute.strikes = min(dispute.strikes + 1, _STRIKES) if errors[-1] > _FITS else max(dispute.strikes - 1, 0)
        if errors.max() > 1 or dispute.strikes:
            return False
        dispute.accused, dispute.rows = False, 0
        self._adopt(rows)
        return True

    def _vindicate(self, raws: list[float], offenders: list[int]) -> bool:
        """Believe a signal's withheld readings, if others have just responded to them."""
        for stream in self._streams:
            judge, others = stream.state.judge, [signal for signal in offenders if signal != stream.signal]
            if isinstance(judge.phase, Doubting) and others:
                rows = self._account(raws, restored=[stream.signal])
                if self._errors(rows)[-1, others].max() < _FITS:
                    judge.surge = max(judge.surge, 2 * abs(judge.phase.errors[-1]))
                    judge.drop_doubts()
                    self._adopt(rows)
                    return True
        return False

    def _accuse(self, raws: list[float], troubled: list[int]) -> bool:
        """Blame a signal whose absence clears the troubled ones, if they are several, or it has jumped or frozen."""
        if self._disputes[0].truce:
            return False
        as_read = self._errors(self._account(raws, restored=troubled))
        unaided = self._account(raws, restored=[])
        unaided[:, troubled] = nan
        jumps = self._errors(unaided)[:-1] > _FITS
        for stream, dispute in zip(self._streams, self._disputes, strict=True):
            signal = stream.signal
            others = [other for other in troubled if other != signal]
            if dispute.accused or dispute.leap or not others or signal in troubled:
                continue
            if len(others) > 1 or has_frozen(stream.state.judge, raws[signal]):
                onset = 0
            elif jumps[:, signal].any():
                onset = int(np.argmax(jumps[:, signal]))
            else:
                continue
            rows = self._account(raws, restored=others)
            rows[onset:, signal] = nan
            if self._errors(rows)[:, others].max() < _FITS < as_read[:, others].max():
                dispute.accused, dispute.strikes = True, 1
                for other in others:
                    self._disputes[other].rows = 0
                    self._streams[other].state.judge.drop_doubts()
                self._adopt(rows)
                return True
        return False

    def _account(self, raws: list[float], restored: list[int]) -> Array:
        """The latest rows as they were learned and the present one, but with the readings of some signals put back."""
        recent = self._recent[max(len(self._recent) - self._model.recall(), 0) :]
        present = [nan if dispute.accused else raw for raw, dispute in zip(raws, self._disputes, strict=True)]
        rows = np.array([*(row.learned for row in recent), present])
        rows[:, restored] = np.array([*(row.raw for row in recent), raws])[:, restored]
        return rows

    def _errors(self, rows: Array) -> Array:
        """Each error as a multiple of its signal's gate, [row, signal]."""
        errors, spreads = self._model.hindsight(rows.tolist())
        gates = [
            [relation_gate(stream.state.judge, spread) for stream, spread in zip(self._streams, row, strict=True)]
            for row in spreads.tolist()
        ]
        return np.nan_to_num(np.abs(errors) / np.maximum(gates, 1e-100))

    def _adopt(self, rows: Array) -> None:
        earlier = rows[:-1].tolist()
        self._model.revise(earlier)
        for ago, learned in enumerate(reversed(earlier), 1):
            self._recent[-ago] = Recent(self._recent[-ago].raw, learned)
