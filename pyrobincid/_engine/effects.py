"""One method on one sample: from the moments to a tested effect, with the checks on the way."""

from dataclasses import dataclass, replace

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.census import Census
from pyrobincid._design.samples import Sample
from pyrobincid._errors import EstimationError, Log, ModelWarning, UnstableVarianceWarning
from pyrobincid._estimators.calibration import calibrate
from pyrobincid._estimators.means import Estimate, Groups, estimate
from pyrobincid._estimators.variance import influence_covariance, robincid_covariance
from pyrobincid._inference.contrasts import Contrast
from pyrobincid._inference.wald import Wald, contrast_variance, delta_method, standard_error
from pyrobincid._moments import Moments
from pyrobincid._plan.methods import Method
from pyrobincid._plan.plan import Plan

UNSTABLE = 0.15


@dataclass(frozen=True)
class Effect:
    """`variables` are the places of (Y, μ_j, μ_k) in the table of moments; `linear` maps them to those used."""

    sample: Sample
    method: Method
    variance: str
    covariance: Floats
    test: Wald
    gradient: tuple[float, float]
    groups: Groups
    estimate: Estimate
    variables: tuple[int, int, int]
    linear: Floats
    unstable: bool

    @property
    def means(self) -> Floats:
        return self.groups.origin + self.estimate.theta


_ALL: Floats = np.eye(3)
_OUTCOME_ONLY: Floats = np.diag([1.0, 0.0, 0.0])


def sample_groups(sample: Sample, table: Moments, variables: tuple[int, int, int], origins: Floats) -> Groups:
    return Groups(
        table.subset(sample.groups, variables), origins[list(sample.comparison.arms)], sample.role, sample.pi,
        sample.v, sample.stratum, sample.unit, sample.estimated,
    )  # fmt: skip


def _without_models(g: Groups, method: Method) -> Groups:
    """μ = 0, measured from the origin. Only ipw can tell one constant μ from another."""
    mean = g.moments.mean * _OUTCOME_ONLY[0]
    if method.form == "weighted":
        mean[:, 1:] = -g.origin
    return replace(g, moments=Moments(g.moments.count, mean, g.moments.co * _OUTCOME_ONLY))


def variance_kind(plan: Plan, method: Method) -> str:
    learned = plan.learner is not None and method.adjusted
    return "influence" if (plan.within or learned) and not method.comparator else plan.variance


def estimate_effect(
    plan: Plan, census: Census, contrast: Contrast, sample: Sample, method: Method, g: Groups,
    variables: tuple[int, int, int], log: Log,
) -> Effect:  # fmt: skip
    context, linear = f"{sample.comparison}, {method.name}", _ALL
    if not np.isfinite(g.moments.co).all():
        raise EstimationError(
            f"{context}: an outcome or prediction overflows or is undefined for some eligible patients. "
            "Rescale the outcome, or try another link."
        )
    if not method.adjusted:
        g, linear = _without_models(g, method), _OUTCOME_ONLY
    if method.comparator:
        g = replace(g, stratum=np.zeros_like(g.stratum), v=np.ones_like(g.v))
    if method.form == "stratified":
        require_patients(sample, g, 2, context, "a variance")
    if plan.calibrate and method.adjusted and not method.comparator:
        require_patients(sample, g, 2, context, "calibration")
        g, linear, coefficients = calibrate(g)
        require_patients(sample, g, coefficients + 1, context, "calibration")
    if contrast.means[0] == 0:
        _require_events(census, sample, contrast, context)

    found, kind = estimate(method.form, g), variance_kind(plan, method)
    if kind == "influence":
        covariance = influence_covariance(g, found)
    else:
        covariance = robincid_covariance(method.form, method.adjusted, g)
    test, gradient = delta_method(
        contrast, g.origin, found.theta, covariance, plan.null, plan.alternative, context, log
    )
    unstable = False
    if kind == "robincid" and method.name in ("aipw", "saipw") and not g.estimated:
        unstable = warn_if_unstable(covariance, influence_covariance(g, found), gradient, context, log)
    if not unstable and not (test.variance > 0 and covariance[0, 0] >= 0 and covariance[1, 1] >= 0):
        advice = 'Try variance="influence".' if test.variance else "The outcome does not vary."
        log.warn(ModelWarning, f"{context}: a standard error is zero or undefined. {advice}")
    if min(sample.sizes[:2]) < 2:
        log.warn(ModelWarning, f"{sample.comparison}: an arm has one patient, so the standard error is too small.")
    return Effect(sample, method, kind, covariance, test, gradient, g, found, variables, linear, unstable)


def require_patients(sample: Sample, g: Groups, least: int | Ints, context: str, purpose: str) -> None:
    counts = g.strata.count.reshape(-1, 3)[:, :2]
    if (short := counts < least).any():
        stratum, role = np.argwhere(short)[0]
        arm = sample.comparison.names[role]
        raise EstimationError(
            f"{context}: the post-stratum made of {sample.units.describe(np.unique(g.cell[g.stratum == stratum]))} "
            f"has {int(counts[stratum, role])} patient(s) of arm {arm!r}, and {purpose} needs "
            f"{np.broadcast_to(least, counts.shape)[stratum, role]}. Ways out: weight instead (method saipw, or "
            "robin_wt), give a randomization table so that cells of equal probabilities merge, or merge them "
            "with stratify_by."
        )


def _require_events(census: Census, sample: Sample, contrast: Contrast, context: str) -> None:
    for role, arm in enumerate(sample.comparison.names):
        groups = sample.groups[sample.role == role]
        low, high = census.low[groups].min(), census.high[groups].max()
        if low == high and low in contrast.means:
            raise EstimationError(
                f"{context}: the {contrast.name} cannot be formed, because arm {arm!r} has "
                f"{'only events' if low else 'no events'} in the ECE sample. The difference can."
            )


def warn_if_unstable(default: Floats, influence: Floats, gradient: tuple[float, float], context: str, log: Log) -> bool:
    ours, theirs = (
        [standard_error(x) for x in (contrast_variance(gradient, covariance), *covariance.diagonal())]
        for covariance in (default, influence)
    )
    for what, se, other in zip(("effect", "control mean", "treatment mean"), ours, theirs, strict=True):
        if not abs(se - other) <= UNSTABLE * other + 1e-8 * theirs[0]:
            log.warn(
                UnstableVarianceWarning,
                f"{context}: RobinCID's standard error of the {what} is {'undefined' if se != se else f'{se:.4g}'}, "
                f"against {other:.4g} from influence values. With known probabilities it depends on the "
                'outcome\'s location. Use variance="influence", or the method aps.',
            )
            return True
    return False
