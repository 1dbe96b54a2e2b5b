"""A pipeline's settings as the engine uses them: in milliseconds, with the defaults filled in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from edgeagent import algorithms, codec
from edgeagent.algorithms.base import HUGE, Model, Setup
from edgeagent.config.pipeline import Input, Kind, Pipeline
from edgeagent.engine.timing.silence import SHORTEST
from edgeagent.engine.verdict.crowd import Crowd
from edgeagent.times import parse_duration


@dataclass(frozen=True, slots=True)
class Rules:
    """How one signal is treated."""

    pipeline: str
    algorithm: str
    robust: bool  # False in paper mode, where the model's own rule decides
    repair: str
    low: float
    high: float
    max_rate: float  # per ms
    gaps: str
    stale_after: float | None  # None to learn it; infinite for never
    least_wait: float  # from hearing a value to any timeout
    confirm: int
    max_estimates: int
    horizon: int  # 0 for a signal that gets no forecasts
    forecast_interval: int
    sparse: bool  # a target that is only measured now and then
    kind: Kind = "measurement"


class Plan:
    """What every model of one pipeline shares."""

    def __init__(self, pipeline: Pipeline, timezone: str, look_ahead: Callable[[], None]) -> None:
        self.crowd = Crowd(look_ahead)
        self.pipeline = pipeline
        self.name = pipeline.name
        self.period = 0 if pipeline.period == "auto" else parse_duration(pipeline.period)
        self.params = pipeline.typed_params()
        self._algorithm = algorithms.get(pipeline.algorithm)
        inputs = pipeline.sources() or {"value": Input()}
        self.setup = Setup(tuple(inputs), pipeline.targets(), pipeline.horizon, timezone)
        self.rules = [
            self._rules(source, signal in self.setup.targets) for signal, source in enumerate(inputs.values())
        ]
        self._by_kind: dict[tuple[int, Kind], Rules] = {}

    def rules_for(self, signal: int, kind: Kind) -> Rules:
        if (signal, kind) not in self._by_kind:
            rules = self.rules[signal]  # a total's value cannot wait under `confirm`, as the next is held against it
            self._by_kind[signal, kind] = replace(rules, kind=kind, confirm=rules.confirm * (kind != "total"))
        return self._by_kind[signal, kind]

    def _rules(self, source: Input, is_target: bool) -> Rules:
        pipeline = self.pipeline
        limits = source.limits or pipeline.limits
        gaps = source.gaps or pipeline.gaps
        sparse = is_target and self._algorithm.target == "sparse"
        # The pipeline's own timeout suits its regular inputs, not a laboratory.
        stale_after = source.stale_after or ("off" if sparse else pipeline.stale_after)
        if stale_after == "auto" and (gaps == "hold" or sparse):
            stale_after = "off"
        timeout = None if stale_after == "auto" else inf if stale_after == "off" else parse_duration(stale_after)
        return Rules(
            pipeline=pipeline.name,
            algorithm=pipeline.algorithm,
            robust=self.params.mode == "robust",
            repair=pipeline.repair,
            low=-HUGE if limits.min is None else max(limits.min, -HUGE),
            high=HUGE if limits.max is None else min(limits.max, HUGE),
            max_rate=inf if limits.max_rate is None else limits.max_rate / 1000,
            gaps=gaps,
            stale_after=timeout,
            least_wait=0 if pipeline.confirm or gaps == "hold" else SHORTEST if timeout is None else timeout,
            confirm=pipeline.confirm,
            max_estimates=pipeline.max_estimates,
            horizon=pipeline.horizon if is_target else 0,
            forecast_interval=parse_duration(pipeline.forecast_interval),
            sparse=sparse,
        )

    def model(self, saved: bytes | None = None) -> Model[Any, Any]:
        kind = self._algorithm.model(self.params)
        return kind(self.params, self.setup, None if saved is None else codec.load(saved, kind.State))
