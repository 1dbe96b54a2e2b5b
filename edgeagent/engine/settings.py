"""A pipeline's settings as the engine uses them: in milliseconds, with the defaults filled in."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from edgeagent import algorithms, codec
from edgeagent.algorithms.base import HUGE, Model, Setup
from edgeagent.config.pipeline import Input, Pipeline
from edgeagent.config.tags import Kind, Tag, TagList
from edgeagent.engine.output.board import Board
from edgeagent.engine.timing.silence import SHORTEST
from edgeagent.engine.verdict.crowd import Crowd
from edgeagent.engine.witnesses.panel import Panel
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

    def __init__(self, pipeline: Pipeline, timezone: str, look_ahead: Callable[[], None], board: Board) -> None:
        self.crowd = Crowd(look_ahead)
        self.panel, self.board = Panel(), board
        self.pipeline = pipeline
        self.name = pipeline.name
        self.period = 0 if pipeline.period == "auto" else parse_duration(pipeline.period)
        self.params = pipeline.typed_params()
        self._algorithm = algorithms.get(pipeline.algorithm)
        inputs = pipeline.sources() or {"value": Input()}
        self.setup = Setup(tuple(inputs), pipeline.targets(), pipeline.horizon, timezone)
        self.tags = TagList(pipeline.tags)
        self._inputs = list(inputs.values())
        self._rules: dict[Rules, Rules] = {}  # streams that are treated alike share one
        self.rules = [self.rules_for(signal, self.tags.of(name)) for signal, name in enumerate(inputs)]

    def rules_for(self, signal: int, tag: Tag, kind: Kind = "measurement") -> Rules:
        """The tag list goes before an input's own settings, and those before the pipeline's."""
        pipeline, source, is_target = self.pipeline, self._inputs[signal], signal in self.setup.targets
        limits = source.limits or pipeline.limits
        low, high = limits.min if tag.min is None else tag.min, limits.max if tag.max is None else tag.max
        if low is not None and high is not None and low >= high:  # the pipeline's other limit was not meant for it
            low, high = tag.min, tag.max
        max_rate = tag.max_rate or limits.max_rate
        gaps = tag.gaps or source.gaps or pipeline.gaps
        sparse = is_target and self._algorithm.target == "sparse"
        # The pipeline's own timeout suits its regular inputs, not a laboratory.
        stale_after = tag.stale_after or source.stale_after or ("off" if sparse else pipeline.stale_after)
        if stale_after == "auto" and (gaps == "hold" or sparse):
            stale_after = "off"
        timeout = None if stale_after == "auto" else inf if stale_after == "off" else parse_duration(stale_after)
        rules = Rules(
            pipeline=pipeline.name,
            algorithm=pipeline.algorithm,
            robust=self.params.mode == "robust",
            repair=tag.repair or pipeline.repair,
            low=-HUGE if low is None else max(low, -HUGE),
            high=HUGE if high is None else min(high, HUGE),
            max_rate=inf if max_rate is None else max_rate / 1000,
            gaps=gaps,
            stale_after=timeout,
            least_wait=0 if pipeline.confirm or gaps == "hold" else SHORTEST if timeout is None else timeout,
            confirm=pipeline.confirm * (kind != "total"),  # a total cannot wait, as the next is held against it
            max_estimates=pipeline.max_estimates,
            horizon=pipeline.horizon if is_target else 0,
            forecast_interval=parse_duration(pipeline.forecast_interval),
            sparse=sparse,
            kind=kind,
        )
        return self._rules.setdefault(rules, rules)

    def model(self, saved: bytes | None = None) -> Model[Any, Any]:
        kind = self._algorithm.model(self.params)
        return kind(self.params, self.setup, None if saved is None else codec.load(saved, kind.State))
