"""A forecast must pay its way. What is published is `last + weight * (model - last)`."""

from dataclasses import dataclass

from edgeagent.engine.verdict.tuning import TUNING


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
