"""What is saved of one signal, beside its model."""

from dataclasses import dataclass, field

from edgeagent.engine.checks.codes import Codes
from edgeagent.engine.checks.limits import Rate
from edgeagent.engine.checks.totals import Total
from edgeagent.engine.events import Clean
from edgeagent.engine.kinds import Nature
from edgeagent.engine.output.alarm import AlarmState
from edgeagent.engine.output.fallback import Fallback, Horizon
from edgeagent.engine.output.health import Uptime
from edgeagent.engine.timing.silence import Silence
from edgeagent.engine.verdict.phases import Judge


@dataclass(slots=True)
class StreamState:
    judge: Judge = field(default_factory=Judge)
    fallback: Fallback = field(default_factory=Fallback)
    horizon: Horizon = field(default_factory=Horizon)
    nature: Nature = field(default_factory=Nature)
    codes: Codes = field(default_factory=Codes)
    total: Total = field(default_factory=Total)
    rate: Rate = field(default_factory=Rate)
    alarm: AlarmState = field(default_factory=AlarmState)
    uptime: Uptime = field(default_factory=Uptime)
    silence: Silence = field(default_factory=Silence)
    unlearn: bool = False  # a young model has been taught what is now known for a fault code
    run: int = 0
    seq: int = 0
    last: Clean | None = None
    surprised: int = 0  # the time of the latest surprise
    stopped: int | None = None  # since when it has stood unusually still
    estimates: int = 0  # in a row
    waiting: list[Clean] = field(default_factory=list)  # under `confirm`; their `seq` is given when they go
    forecast_ts: int | None = None
    fitted_wait: int = 0  # values until the next `model` message
    fitted_count: int = 0
