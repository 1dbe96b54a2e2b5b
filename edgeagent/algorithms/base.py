"""What an algorithm is to the engine.

A model forecasts and learns one or more signals, a row at a time. For each row the engine calls `expect` (perhaps more
than once), decides what to believe, and calls `learn` once. What to do with a doubtful value is up to the engine.

Invariants, which `tests/algorithms/test_every_algorithm.py` holds every algorithm to:

- Values are Python floats in the signal's own units, at most HUGE in size. NaN means "no value".
- Everything learned lives in `state`, and its size is bounded. A model built on a saved state goes on bit for bit.
- `expect`, `forecast` and `describe` change no later result. Nothing depends on a clock or on the stream's name.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

Array = NDArray[np.float64]
Quality = Literal["good", "learning", "suspect", "corrected", "estimated", "bad"]

HUGE = 1e30  # beyond this a reading is an instrument's overflow code, not a measurement
Z95 = 1.96


class Params(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A pipeline's `params`. Subclasses describe each field with `Meta`, and raise ValueError in `__post_init__`."""

    mode: Annotated[
        Literal["robust", "paper"],
        Meta(description="`robust` is made to run unattended; `paper` is the method as published, for comparison."),
    ] = "robust"

    def check(self, signals: Sequence[str], targets: Sequence[int]) -> None:
        """Raise ValueError if these settings do not suit a pipeline with such inputs."""


@dataclass(frozen=True)
class Setup:
    """What a pipeline tells its models. `horizon` and `timezone` may differ from those of a saved state."""

    signals: tuple[str, ...] = ("value",)
    targets: tuple[int, ...] = (0,)  # the signals that get forecasts
    horizon: int = 12
    timezone: str = "UTC"


P = TypeVar("P", bound=Params)
S = TypeVar("S")  # a Struct or a dataclass


class Model(ABC, Generic[P, S]):
    """One learner. A subclass that keeps caches beside `state` must be able to rebuild them from it."""

    State: ClassVar[type[Any]]

    def __init__(self, params: P, setup: Setup, state: S | None = None) -> None:
        self.params = params
        self.setup = setup
        self.state: S = self.fresh_state() if state is None else state
        self.period = 0  # ms between rows, kept up to date by the engine; 0 until it is known
        self.notices: list[str] = []  # sentences for the log, such as why a fit failed; the engine takes them

    @abstractmethod
    def fresh_state(self) -> S:
        """The state of a model that has seen nothing."""

    @abstractmethod
    def expect(self, ts: int, row: Sequence[float]) -> Sequence[tuple[float, float]]:
        """For each signal, its forecast for this row and the spread of that forecast; NaNs while there is no model.

        A signal's forecast may use the row's other values, but never its own. The spread is proportional to the
        expected error, and grows while the model runs on its own estimates. In robust mode it is about 1 after
        a measured row, and the engine learns the factor from the errors that it sees, starting from `scale`. In paper
        mode the spread is σ itself.
        """

    @abstractmethod
    def learn(self, ts: int, row: Sequence[float]) -> None:
        """Take one row and move on. For a NaN, which is a missing or rejected value, use the model's own estimate."""

    @abstractmethod
    def follow(self, signal: int, readings: Sequence[float]) -> None:
        """The signal has really moved: go on from its new level, without taking the jump for dynamics.

        `readings` are its latest values, oldest first. The last belongs to the row that `learn` gets next; those
        before it were withheld from the rows before.
        """

    @abstractmethod
    def forecast(self, ts: int, steps: int) -> tuple[Array, Array] | None:
        """Forecasts and spreads, each [signal, step], for the rows after the last one, whose time was `ts`."""

    @abstractmethod
    def describe(self, signal: int) -> dict[str, Any] | None:
        """The `params` of the signal's `model` message, as plain JSON values; None while there is no model."""

    @abstractmethod
    def explain(self, signal: int) -> str:
        """The signal's fitted model in one plain sentence, for a control engineer."""

    def scale(self, signal: int) -> float:
        """The standard deviation of the error per unit of spread, as the model believes it."""
        return 1.0

    def skip(self, ts: int, rows: int) -> None:
        """That many rows had no values, the last of them at `ts`. Takes bounded time, however many they are."""
        blank = [nan] * len(self.setup.signals)
        for ago in reversed(range(min(rows, 50))):
            self.learn(ts - ago * self.period, blank)

    def rule(self, signal: int, raw: float, expected: float, sigma: float) -> tuple[float, Quality]:
        """Paper mode only: the paper's own verdict on a reading, in place of the engine's. Called once a row."""
        return raw, "good"

    def learn_late(self, signal: int, rows_ago: int, value: float) -> bool:
        """Take a sparse target's value for an earlier row (0 is the last one learned). False if it is too old."""
        return False

    def expect_late(self, signal: int, rows_ago: int) -> tuple[float, float]:
        """As `expect`, for a sparse target in an earlier row. NaNs if it is too old."""
        return nan, nan

    def concern(self, signal: int) -> tuple[str, str] | None:
        """An alarm that a model of several `inputs` wants on the signal, as a reason and a message."""
        return None


@dataclass(frozen=True)
class Algorithm:
    """One line of the table of algorithms."""

    params: type[Params]
    model: Callable[[Any], type[Model[Any, Any]]]  # which class serves these params
    single: bool = True  # works on a `topic`
    several: bool = False  # works on `inputs`
    target: Literal["none", "optional", "sparse"] = "none"  # a sparse one is required, and measured now and then
    tunable: frozenset[str] = frozenset()  # params that can change without relearning
