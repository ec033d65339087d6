"""One method on one sample: from the moments to a tested effect."""

import math
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Sample
from pyrobincid._engine.thin import require_for_calibration
from pyrobincid._engine.views import Tabled
from pyrobincid._errors import EstimationError, Log
from pyrobincid._estimators.calibration import calibrate
from pyrobincid._estimators.means import Estimate, Groups, estimate
from pyrobincid._estimators.small_sample import ArmParts
from pyrobincid._estimators.variance import influence_covariance, robincid_covariance
from pyrobincid._inference.contrasts import Contrast
from pyrobincid._inference.wald import Wald, delta_method
from pyrobincid._moments import Moments
from pyrobincid._outcomes.stage import Responses
from pyrobincid._plan.choices import ROBINCID
from pyrobincid._plan.methods import Method
from pyrobincid._planning import Plan


@frozen
class Effect:
    """`linear` maps the view's (Y, μ_j, μ_k) to those of `groups`, which the method uses."""

    source: Tabled
    method: Method
    variance: str
    covariance: Floats
    plain_covariance: Floats  # from the influence values as they are, whichever variance was asked for
    test: Wald
    gradient: tuple[float, float]
    groups: Groups
    estimate: Estimate
    linear: Floats
    mean_df: tuple[float, float] = (math.inf, math.inf)
    error_variance: tuple[float, ...] = (0.0, 0.0)  # each arm's σ², which its lone patients are given
    parts: tuple[ArmParts, ...] = ()  # of each arm's small-sample variance
    patients: tuple[int, ...] | None = None  # with `cluster`: in the control arm, the treatment arm and the sample
    unstable: bool = False
    p_randomization: float | None = None

    @property
    def sample(self) -> Sample:
        return self.source.view.sample

    @property
    def means(self) -> Floats:
        return self.groups.origin + self.estimate.theta

    @property
    def responses(self) -> Responses:
        return self.source.view.outcome

    @property
    def context(self) -> str:
        return f"{self.sample.comparison}, {self.method.name}"


_ALL: Floats = np.eye(3)
_OUTCOME_ONLY: Floats = np.diag([1.0, 0.0, 0.0])


def _without_models(g: Groups, method: Method) -> Groups:
    """μ = 0, measured from the origin. Only ipw can tell one constant μ from another."""
    mean = g.moments.mean * _OUTCOME_ONLY[0]
    if method.form == "weighted":
        mean[:, 1:] = -g.origin
    return replace(g, moments=Moments(g.moments.count, mean, g.moments.co * _OUTCOME_ONLY))


def estimate_effect(
    plan: Plan, roster: Roster, contrast: Contrast, source: Tabled, method: Method, variance: str, log: Log
) -> Effect:
    """Where the variance needs a scan of the rows, the influence variance stands in until then."""
    sample, g, linear = source.view.sample, source.groups, _ALL
    context = f"{sample.comparison}, {method.name}"
    if method.adjusted and source.view.unfitted:
        raise source.view.unfitted
    if not np.isfinite(g.moments.co).all():
        raise EstimationError(
            f"{context}: an outcome or prediction overflows or is undefined for some eligible patients. "
            "Rescale the outcome, or try another link."
        )
    if not method.adjusted:
        g, linear = _without_models(g, method), _OUTCOME_ONLY
    if method.comparator:
        g = replace(g, stratum=np.zeros_like(g.stratum), v=np.ones_like(g.v))
    elif plan.calibrate and method.adjusted:
        g, linear, coefficients = calibrate(g)
        require_for_calibration(sample, coefficients + 1, context)
    if contrast.means[0] == 0:
        plan.kind.require_means(roster, sample, contrast, context)

    found = estimate(method.form, g)
    plain = influence_covariance(g, found)
    covariance = robincid_covariance(method.form, method.adjusted, g) if variance == ROBINCID else plain
    test, gradient = delta_method(
        contrast, g.origin, found.theta, covariance, plan.null, plan.alternative, context, log
    )
    return Effect(
        source=source,
        method=method,
        variance=variance,
        covariance=covariance,
        plain_covariance=plain,
        test=test,
        gradient=gradient,
        groups=g,
        estimate=found,
        linear=linear,
    )
