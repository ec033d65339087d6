"""What an outcome's stage is given, and what it yields."""

from dataclasses import dataclass

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Sample
from pyrobincid._errors import Log
from pyrobincid._models.glm import Response
from pyrobincid._models.working import ModelPair
from pyrobincid._plan.methods import Weighting
from pyrobincid._plan.plan import Plan


@frozen
class Setting:
    """One sample, weighted one way. Without `reported`, as in a simulation, curves and checks are not wanted."""

    plan: Plan
    roster: Roster
    sample: Sample
    weighting: Weighting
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
    """A survival curve at some times, with its pointwise standard errors."""

    time: Floats
    survival: Floats
    std_error: Floats
    at_risk: Floats


@frozen
class Responses:
    """Pairs run over the two arms. `origin` is near each one's outcomes; `derived` is None for those observed."""

    origin: Floats
    derived: tuple[Response, ...] | None = None
    models: ModelPair | None = None  # the working models, if deriving the outcome has settled them
    unadjusted: Unadjusted | None = None
    curves: tuple[Curve, ...] = ()
    events: tuple[int, ...] | None = None  # up to the horizon
