"""A pipeline: which streams, which algorithm, and how strict to be."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from edgeagent import algorithms
from edgeagent.algorithms.base import Params
from edgeagent.config.fields import Duration, DurationAutoOrOff, DurationOrAuto, Section, doc
from edgeagent.config.tags import Tag
from edgeagent.config.wire import Source


class Limits(Section, frozen=True):
    min: Annotated[float | None, doc("The lowest possible reading.")] = None
    max: Annotated[float | None, doc("The highest possible reading.")] = None
    max_rate: Annotated[
        Annotated[float, Meta(gt=0)] | None, doc("The fastest possible change, in the signal's units per second.")
    ] = None

    def __post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`min` must be below `max`")


class Input(Source, frozen=True):
    """One of several signals of a model."""

    limits: Annotated[Limits | None, doc("This input's limits, in place of the pipeline's.")] = None
    gaps: Annotated[Literal["skip", "fill", "hold"] | None, doc("In place of the pipeline's.")] = None
    stale_after: Annotated[DurationAutoOrOff | None, doc("In place of the pipeline's.")] = None


class Pipeline(Source, frozen=True, kw_only=True):
    name: Annotated[str, doc("Names the pipeline in topics, metrics and saved state.")]
    inputs: Annotated[
        dict[str, str | Input] | None, doc("In place of `topic`: the signals of one model, in order, by name.")
    ] = None
    target: Annotated[str | list[str] | None, doc("The input to estimate (`drift`), or those to forecast (`esn`).")] = (
        None
    )
    algorithm: Annotated[str, doc("Which method learns the streams.")] = "ar"
    period: Annotated[DurationOrAuto, doc("The time between values. Under `inputs`, the width of a row.")] = "auto"
    gaps: Annotated[
        Literal["skip", "fill", "hold"],
        doc("`skip` publishes nothing for a gap, `fill` publishes estimates, `hold` means only changes are reported."),
    ] = "skip"
    horizon: Annotated[int, Meta(ge=0, le=2000), doc("Forecast steps; 0 for none.")] = 12
    forecast_interval: Annotated[Duration, doc("Least stream time between forecasts; `0s` for every value.")] = "10s"
    repair: Annotated[
        Literal["earned", "always", "never"],
        doc("Whether a doubted reading is replaced: on evidence, from the first surprise, or for no reason at all."),
    ] = "earned"
    witnesses: Annotated[
        Literal["auto", "off"], doc("Whether the pipeline's streams find their related ones, and vouch for each other.")
    ] = "auto"
    confirm: Annotated[int, Meta(ge=0, le=10), doc("How many later values a doubtful one may wait for.")] = 0
    limits: Annotated[Limits, doc("What the sensor cannot really read.")] = Limits()
    stale_after: Annotated[DurationAutoOrOff, doc("The silence after which a stream is stale.")] = "auto"
    max_estimates: Annotated[
        int, Meta(ge=10, le=100_000), doc("The most estimates in a row, after which values are `bad`.")
    ] = 100
    tags: Annotated[
        list[Tag] | str, doc("What is known of single streams, or a CSV or .xlsx file with these keys as columns.")
    ] = []
    batch: Annotated[bool, doc("Publish the values of one input message as one message.")] = False
    params: Annotated[dict[str, Any], doc("The algorithm's own settings.")] = {}

    def sources(self) -> dict[str, Input]:
        """The `inputs`, each in its long form."""
        return {key: Input(topic=it) if isinstance(it, str) else it for key, it in (self.inputs or {}).items()}

    def structure(self) -> dict[str, Any]:
        """The settings that shape a model. Saved state fits as long as these are the same."""
        params, tunable = msgspec.to_builtins(self.typed_params()), algorithms.get(self.algorithm).tunable
        structure = {
            "algorithm": self.algorithm,
            "inputs": list(self.inputs or []),
            "targets": list(self.targets()),
            "params": {key: value for key, value in params.items() if key not in tunable},
        }
        plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(structure))
        return plain

    def targets(self) -> tuple[int, ...]:
        """The places of the targets among the signals: all of them, unless `target` is set."""
        keys = list(self.inputs or ["value"])
        named = [self.target] if isinstance(self.target, str) else self.target or keys
        return tuple(keys.index(key) for key in named)

    def typed_params(self) -> Params:
        return msgspec.convert(self.params, algorithms.get(self.algorithm).params)
