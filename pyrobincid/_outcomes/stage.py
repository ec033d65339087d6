"""What an outcome's stage is given, and what it yields."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Rows
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Sample
from pyrobincid._errors import Log
from pyrobincid._models.glm import Response
from pyrobincid._models.working import ModelPair
from pyrobincid._plan.keys import Keys
from pyrobincid._plan.methods import Weighting


@frozen
class Setting:
    """One sample, weighted one way. Without `reported`, as in a simulation, curves and checks are not wanted."""

    plan: Keys
    roster: Roster
    sample: Sample
    weighting: Weighting
    origins: Floats  # near each of the two arms' outcomes as observed
    reported: bool
    log: Log

    def weights(self, role: int) -> Floats:
        return self.sample.weights(self.weighting, role)

    def arm(self, role: int) -> str:
        """How a message about one arm begins."""
        return f"{self.sample.comparison}: arm {self.sample.comparison.names[role]!r}"


@dataclass(frozen=True)
class Unadjusted:
    """The weighted estimates before any working model, each with √Σc²(Ỹ − its mean)²."""

    values: tuple[float, ...]
    roots: tuple[float, ...]


@frozen
class Curve:
    """An arm's curve at some times, with its pointwise standard errors. `column` names its height."""

    column: str
    time: Floats
    height: Floats
    std_error: Floats
    at_risk: Floats
    median: float | None  # where the share without any event falls to one half, if it does


class Fitted(Protocol):
    """Parameters that were fitted on both arms, and that give every patient of theirs an outcome Ŷ. It must pickle."""

    def gradient(self, rows: Rows, a: Floats) -> Floats:
        """That of Σ a Ŷ over these rows, in the parameters."""

    def influence(self, gradient: Floats) -> Callable[[Rows], Floats]:
        """For a sum with this gradient, its derivative in each patient's weight in the fit."""


@frozen
class Responses:
    """Pairs run over the two arms. `origin` is near each one's outcomes; `derived` is None for those observed."""

    origin: Floats
    derived: tuple[Response, ...] | None = None
    models: ModelPair | None = None  # the working models, if deriving the outcome has settled them
    fitted: Fitted | None = None  # adds a term to each patient's influence
    of_fit: Mapping[str, float] = field(default_factory=dict)  # figures of that fit, for `parity`
    unadjusted: Unadjusted | None = None
    curves: tuple[Curve, ...] = ()
    tallies: Mapping[str, Sequence[float]] = field(default_factory=dict)  # those that the kind declares
    limits: tuple[float, float] = (-math.inf, math.inf)  # of an arm's mean; if it has no meaning, of the difference
    farthest: float = 0.0  # about how far an outcome can be from its arm's mean
    constant: tuple[str | None, ...] = (None, None)  # why an arm does not vary, as in "has no events"
