"""A forecast must pay its way. What is published is `last + weight * (model - last)`."""

from dataclasses import dataclass, field

from edgeagent.engine.verdict.tuning import TUNING

_MISS = 0.05


@dataclass(slots=True)
class Fallback:
    """The discounted absolute errors that three weights would have made, and the best of them so far."""

    none: float = 0.0
    half: float = 0.0
    full: float = 0.0
    weight: float = 1.0

    def observe(self, lead: float, move: float) -> None:
        """The model foresaw a change of `lead` from the last value, and the signal changed by `move`."""
        discount = TUNING.discount
        self.none = none = discount * self.none + abs(move)
        self.half = half = discount * self.half + abs(move - 0.5 * lead)
        self.full = full = discount * self.full + abs(move - lead)
        self.weight = 1.0 if full < half else 0.5 if half < none else 0.0


@dataclass(slots=True)
class Horizon:
    """Each step of a forecast gets its own weight and width, by checking forecasts against what then happened.

    One forecast at a time is kept as a probe. A miss widens its step a lot, and a hit narrows it a little.
    """

    fallbacks: list[Fallback] = field(default_factory=list)  # by step
    factors: list[float] = field(default_factory=list)  # of the model's widths, by step
    probes: int = 0
    step: int = 0  # rows since the probe was made
    origin: float = 0.0  # the last value then
    leads: list[float] = field(default_factory=list)  # the model's forecasts, less that
    widths: list[float] = field(default_factory=list)

    def shape(
        self, last: float, leads: list[float], widths: list[float], first: float, probe: bool
    ) -> tuple[list[float], list[float]]:
        """The values and half-widths to publish. `first` is the first step's weight, which every value teaches."""
        for _ in range(len(leads) - len(self.factors)):
            self.fallbacks.append(Fallback())
            self.factors.append(self.factors[-1] if self.factors else 1.0)
        self.fallbacks[0].weight = first
        widths = [width * factor for width, factor in zip(widths, self.factors, strict=False)]
        # Waiting one row longer than the horizon keeps the probes from locking on to a cycle of that length.
        if probe and (self.step > len(self.leads) or not self.leads):
            self.origin, self.leads, self.widths, self.step = last, leads, widths, 0
            self.probes += 1
        return [last + step.weight * lead for step, lead in zip(self.fallbacks, leads, strict=False)], widths

    def observe(self, value: float) -> None:
        """Take the next row's believed value, or NaN."""
        step = self.step
        self.step += 1
        if not 0 < step < len(self.leads) or value != value:
            return
        fallback, lead, move = self.fallbacks[step], self.leads[step], value - self.origin
        missed = abs(move - fallback.weight * lead) > self.widths[step]
        fallback.observe(lead, move)
        rate = 0.05 if self.probes > 32 else 2 / (self.probes + 8)
        factor = self.factors[step] * (1 + rate * (missed - _MISS))
        if 0.2 < factor < 20:
            self.factors[step] = factor
