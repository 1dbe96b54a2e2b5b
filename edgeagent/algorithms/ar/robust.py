"""The default `ar`: a linear filter of past values, on top of a daily and weekly profile where one helps.

    ŷ(t) = p(t) + trend + Σ w_j·(y(t−j) − p(t−j)),    Σ w_j = 1

Each model computes its refits at a turn of its own, so that streams that started together do not all refit at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from math import nan
from typing import Any

import numpy as np

from edgeagent.algorithms.ar import echo, structure
from edgeagent.algorithms.ar.fit import Fit
from edgeagent.algorithms.ar.history import History
from edgeagent.algorithms.ar.level import WATCHED, Level
from edgeagent.algorithms.ar.linear import error_growth, extend, green_function
from edgeagent.algorithms.ar.params import Params
from edgeagent.algorithms.ar.profile import Profile, slots_for, week_time, week_times
from edgeagent.algorithms.ar.refit import FIRST_ROWS, Refit
from edgeagent.algorithms.base import Array, Model, Setup
from edgeagent.algorithms.warmup import filled, without_spikes
from edgeagent.times import DAY

_MOST_ESTIMATES = 48  # in a row that stay in the window; a longer gap must not flush what was learned
_TRIAL = 16  # values
_FORGETFUL = 0.7  # a first coefficient below this means that errors mostly do not last
_NO_MODEL = ((nan, nan),)
_turns = count()


@dataclass(slots=True)
class RobustState:
    history: History
    fit: Fit | None = None
    profile: Profile | None = None
    last_ts: int = 0
    missing: int = 0  # estimates at the end of the history
    trial: int = 0  # values for which the last step can still be taken back
    benefit: float = 0.0  # the error that it has saved so far
    level: Level | None = None  # while the last step's size is being checked
    sets_aside: bool = False  # the coming value is a lone surprise, to be kept out of the history
    aside: float | None = None  # the last value, if it was one
    wait: int = FIRST_ROWS  # values until `_next_fit`
    refit: Refit = field(default_factory=Refit)
    low: float = 0.0  # forecasts stay within these, widened as they go on
    high: float = 0.0
    echo: int = 0  # rows in a day, if the last days help to forecast this one


class RobustAr(Model[Params, RobustState]):
    State = RobustState

    def __init__(self, params: Params, setup: Setup, state: RobustState | None = None) -> None:
        super().__init__(params, setup, state)
        self._turn = next(_turns)
        self._refit_at = 1 + self._turn % self.state.wait  # a value of `state.wait`, spread over those that are left
        self._use(self.state.fit)

    def fresh_state(self) -> RobustState:
        return RobustState(History.with_room(FIRST_ROWS))

    def _use(self, fit: Fit | None) -> None:
        self.state.fit = fit
        self._weights = np.ones(1) if fit is None else fit.weights()
        self._trend, self._profiled = (0.0, False) if fit is None else (fit.trend, fit.profiled)
        self._green = self._growth = np.ones(1)

    def _spreads(self, steps: int) -> Array:
        if len(self._growth) < steps:
            self._green = green_function(self._weights, max(steps, min(2 * len(self._growth), _MOST_ESTIMATES)))
            self._growth = error_growth(self._green)
        return self._growth

    def _pattern(self, ts: int) -> float:
        profile = self.state.profile
        return 0.0 if profile is None else profile.at(week_time(ts, self.setup.timezone))

    def _next(self, ts: int) -> float:
        history, weights = self.state.history, self._weights
        n = history.n
        value = float(weights.dot(history.values[n - len(weights) : n])) + self._trend
        if self._profiled and history.pattern is not None:
            value += self._pattern(ts) - float(weights.dot(history.pattern[n - len(weights) : n]))
        return value

    def _estimate(self, ts: int) -> float:
        """The next value, kept from running away when an unstable fit feeds on its own estimates."""
        state = self.state
        value = self._next(ts)
        if state.missing and state.fit is not None:
            last_known = float(state.history.values[state.history.n - state.missing - 1])
            leeway = 2 * (state.high - state.low) + abs(state.fit.trend) * (state.missing + 1)
            value = min(max(value, last_known - leeway), last_known + leeway)
        return value

    def expect(self, ts: int, row: Sequence[float]) -> Sequence[tuple[float, float]]:
        state = self.state
        if state.fit is None:
            return _NO_MODEL
        if state.missing:
            return ((self._estimate(ts), float(self._spreads(state.missing + 1)[state.missing])),)
        return ((self._next(ts), 1.0),)

    def learn(self, ts: int, row: Sequence[float]) -> None:
        value, state = row[0], self.state
        state.last_ts, state.aside = ts, None
        if value != value:
            self._coast(ts)
            return
        history = state.history
        if state.trial:
            self._try_step(ts, value)
        if state.level is not None and not state.sets_aside:
            self._check_level(state.level, ts, value)
        if state.profile is not None and history.pattern is not None:
            history.pattern[history.n] = state.profile.learn(week_time(ts, self.setup.timezone), value, self.period)
        if state.sets_aside:
            state.sets_aside, state.aside = False, value
            self._coast(ts)
            return
        values, n = history.values, history.n
        values[n] = value
        history.n = n = n + 1
        state.missing = 0
        state.wait = wait = state.wait - 1
        if wait <= 0 or n == len(values):
            self._next_fit(ts)
        elif wait <= self._refit_at and not state.refit.done:
            self._compute_refit()

    def _cycle(self) -> int:
        fit = self.state.fit
        return (fit and fit.season) or self.state.echo or 1

    def _coast(self, ts: int) -> None:
        state = self.state
        history = state.history
        if not history.n:
            return
        if history.n + 1 >= len(history.values):
            history.trim(history.n, _MOST_ESTIMATES)
        history.values[history.n] = self._estimate(ts)
        history.known[history.n] = False
        if history.pattern is not None:
            history.pattern[history.n] = self._pattern(ts)
        history.n += 1
        state.missing += 1
        if state.level is not None:
            state.level.age += 1
        if state.missing >= (_MOST_ESTIMATES if state.fit else 2) + self._cycle():
            history.n -= self._cycle()  # a whole cycle, which keeps the season's phase
            history.known[history.n :] = True
            state.missing -= self._cycle()

    def skip(self, ts: int, rows: int) -> None:
        self.state.last_ts, self.state.aside = ts, None
        if rows > _MOST_ESTIMATES:
            rows = _MOST_ESTIMATES + (rows - _MOST_ESTIMATES) % self._cycle()
        for ago in reversed(range(rows)):
            self._coast(ts - ago * self.period)

    def follow(self, signal: int, readings: Sequence[float]) -> None:
        """Write the readings into the history, and move the earlier values to their level, on trial."""
        state = self.state
        history = state.history
        if state.fit is None:
            return
        self._compute_refit()  # before the rows that it looks at are moved
        if len(readings) == 1 and state.aside is not None:
            readings = (state.aside, *readings)
        earlier = np.array(readings[:-1][-state.missing :] if state.missing else [])
        first = history.n - len(earlier)
        if len(earlier):
            size = float(np.mean(earlier - history.values[first : history.n]))
            history.values[first : history.n] = earlier
            history.known[first + 1 : history.n] = True
            state.missing = 0
        elif not state.missing and history.retract(readings[-1], len(self._weights)):
            state.trial = 0
            return
        elif state.trial and history.steps[-1][0] == first - 1:  # the move goes on, which `_try_step` will weigh
            return
        elif state.fit.profiled and state.fit.phi[0] < _FORGETFUL and not state.missing:
            state.sets_aside = True  # such a signal usually returns to its pattern, so wait for a second reading
            return
        else:
            size = readings[-1] - self._estimate(state.last_ts + self.period)
        history.add_step(first, size)
        state.trial, state.benefit, state.level = _TRIAL, 0.0, Level(history.n - first)

    def _try_step(self, ts: int, value: float) -> None:
        """Take the last step back if forecasts would have been better without it."""
        state = self.state
        history = state.history
        state.trial -= 1
        row, size = history.steps[-1]
        if row < history.n:
            error = value - self._next(ts)
            moved = size * float(self._weights[: row - history.n].sum())
            state.benefit += abs(error + moved) - abs(error)
            if state.benefit < 0:
                self._compute_refit()
                history.drop_last_step()
                state.trial = 0

    def _check_level(self, level: Level, ts: int, value: float) -> None:
        state, history = self.state, self.state.history
        if level.age >= min(WATCHED, history.n) or state.fit is None:
            state.level = None
            return
        if level.age:
            reach = float(self._weights[: -level.age].sum())
            if move := level.observe(value - self._next(ts), reach, state.fit.sigma):
                self._compute_refit()
                history.add_step(history.n - level.age, move)
        level.age += 1

    def _next_fit(self, ts: int) -> None:
        """Let a refit that is due take effect, and start the next wait."""
        state, history = self.state, self.state.history
        self._compute_refit()
        if fit := state.refit.result:
            if state.fit is None:
                self._clear_warmup()
            if not fit.levelled:
                # A cycle's latest steps belong to it as much as the earlier ones.
                history.forget_steps(history.n if fit.season else state.refit.rows)
            self._use(fit)
        state.wait = state.refit.advance(history, state.fit, self.period, self.params)
        self._refit_at = 1 + self._turn % state.wait
        state.trial *= bool(history.steps)
        recent = history.values[: history.n]
        state.low, state.high = float(recent.min()), float(recent.max())
        slots = slots_for(self.period) if self.params.profile else 0
        if state.fit is not None and slots != (0 if state.profile is None else state.profile.slots):
            self._start_profile(ts, slots)
        day = round(DAY / self.period) if slots else 0
        state.echo = day * echo.helps(history, day, self._weights)

    def _clear_warmup(self) -> None:
        """Nothing checked the values that came before the first model."""
        history = self.state.history
        values = without_spikes(history.values[: history.n])
        history.known[: history.n] &= ~np.isnan(values)
        history.values[: history.n] = filled(values)

    def _start_profile(self, ts: int, slots: int) -> None:
        state, history = self.state, self.state.history
        state.profile = history.pattern = None
        if not slots:
            return
        state.profile = profile = Profile.starting_at(float(history.values[0]), slots)
        history.pattern = np.zeros(len(history.values))
        for row, value in enumerate(history.unlevelled(history.n).tolist()):
            when = week_time(ts - (history.n - 1 - row) * self.period, self.setup.timezone)
            history.pattern[row] = profile.learn(when, value, self.period)

    def _compute_refit(self) -> None:
        self.state.refit.compute(self.state.history, self.state.fit, self.params)

    def scale(self, signal: int) -> float:
        return 0.0 if self.state.fit is None else self.state.fit.sigma

    def forecast(self, ts: int, steps: int) -> tuple[Array, Array] | None:
        state = self.state
        history, fit = state.history, state.fit
        if fit is None:
            return None
        spreads = self._spreads(state.missing + steps)[None, state.missing : state.missing + steps]
        rows = slice(history.n - len(self._weights), history.n)
        last: float = history.values.item(history.n - 1)
        recent = history.values[rows] - last  # the weights add up to 1, so a large offset need cost no precision
        if fit.profiled and history.pattern is not None and state.profile is not None:
            moves = extend(recent - history.pattern[rows], self._weights, fit.trend, self._green[:steps])
            moves += state.profile.along(week_times(ts, self.period, steps, self.setup.timezone))
        else:
            moves = extend(recent, self._weights, fit.trend, self._green[:steps])
        if state.echo:
            moves = echo.blend(moves, history, state.echo)
        leeway = (state.high - state.low) * (2 + steps / history.n) + abs(fit.trend) * steps
        if not moves.dot(moves) <= leeway * leeway:  # a quick way to see that none is too large
            moves = np.minimum(np.maximum(moves, -leeway), leeway)
        return (moves + last)[None], spreads

    def describe(self, signal: int) -> dict[str, Any] | None:
        return None if self.state.fit is None else structure.describe(self.state.fit)

    def explain(self, signal: int) -> str:
        fit = self.state.fit
        return "Still learning." if fit is None else structure.explain(fit, self.params.order, self.period)
