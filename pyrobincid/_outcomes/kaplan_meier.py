"""One weighted Kaplan–Meier curve, and the derived outcomes of its measures."""

import math
from typing import ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import cached, frozen
from pyrobincid._outcomes.distribution import Distribution, from_here_on
from pyrobincid._outcomes.words import ArmColumn

MEDIAN = ArmColumn(
    "median_time",
    "Median time",
    "total",
    gap="not reached",
    footnote="The median time is the exception: it is where the arm's weighted Kaplan–Meier curve falls to one half.",
)


@frozen
class KaplanMeier:
    """Arrays run over the distinct times. The weights are scaled to sum to 1."""

    times: Distribution
    name: ClassVar[str] = "Kaplan–Meier"
    column: ClassVar[str] = "survival"
    states: ClassVar[int] = 2

    @property
    def reach(self) -> float:
        """The time up to which the curve is known: for ever, if nobody is left."""
        return float(self.times.values[-1]) if self.times.count[0, -1] else math.inf

    @cached
    def share(self) -> float:
        """The part of its arm's weight that the curve holds."""
        return float(self.times.weight.sum())

    @cached
    def ends(self) -> tuple[Floats, Floats]:
        """The events of any cause at each time, and R(1 − λ): the weight at risk that outlives it."""
        censored, events = self.times.weight[0] / self.share, self.times.weight[1:].sum(axis=0) / self.share
        return events, censored + np.append(from_here_on(censored + events)[1:], 0)

    @cached
    def hazard(self) -> Floats:
        events, outlives = self.ends
        return np.asarray(events / (events + outlives))

    @cached
    def survival(self) -> Floats:
        return (1 - self.hazard).cumprod()

    def passed(self, times: Floats | float) -> Ints:
        """How many of the distinct times lie at or before each of `times`."""
        return np.asarray(self.times.values.searchsorted(times, "right"))

    def at(self, times: Floats | float) -> Floats:
        """The height of the curve that is drawn."""
        return np.asarray(np.append(1.0, self.survival)[self.passed(times)])

    def martingale(self, integrand: Floats | float) -> Floats:
        """Σ_t integrand dM/(R (1 − λ)) for a patient of each state and time. A time with λ = 1 adds nothing."""
        outlives = self.ends[1]
        jump = integrand / np.where(outlives > 0, outlives, np.inf)
        expected = (jump * self.hazard).cumsum()
        return np.array([-expected] + [jump - expected] * (self.states - 1))

    def addition(self) -> Floats | None:
        """What Ỹ of the curve's height has beside the height times (1 − the martingale), if anything."""
        return None

    def derived(self, measure: str, horizon: float) -> Floats:
        """Ỹ for each state and time."""
        time = self.times.values
        if measure == "rmst":
            steps = np.diff(np.minimum(time, horizon), append=horizon)
            lost = (1 - self.survival) @ steps
            return np.asarray(horizon - lost - self.martingale(from_here_on(self.survival * steps)))
        survival = self.at(horizon) * (1 - self.martingale((time <= horizon) * 1.0))
        return np.asarray(1 - survival if measure == "risk" else survival)
