"""Post-strata with too few patients: which variance an effect can have, or why it has none."""

import numpy as np

from pyrobincid._arrays import Ints, Mask
from pyrobincid._design.samples import OTHER, Sample
from pyrobincid._engine.purpose import Purpose
from pyrobincid._errors import EstimationError, Log, ModelWarning, counted, listing
from pyrobincid._plan.choices import INFLUENCE, ROBINCID, SMALL_SAMPLE
from pyrobincid._plan.methods import Method
from pyrobincid._planning import Plan

_MOST_LISTED = 100


class ThinCells(EstimationError):
    """A comparison has too few patients of an arm somewhere."""


def _listed(sample: Sample, pools: Ints, thin: Mask) -> str:
    counts, names = sample.pool_counts(pools), sample.comparison.names
    return listing(
        (
            f"{sample.units.describe(np.unique(sample.unit[pools == pool])).replace('), (', ') with (')} has "
            f"{counted(int(counts[pool, role]), 'patient')} of arm {names[role]!r}"
            for pool, role in np.argwhere(thin)
        ),
        _MOST_LISTED,
    )


def require_for_calibration(sample: Sample, least: int | Ints, context: str) -> None:
    if (thin := sample.pool_counts(sample.stratum)[:, :OTHER] < least).any():
        raise ThinCells(
            f"{context}: calibration needs more patients of each arm than coefficients in every post-stratum, but "
            f"{_listed(sample, sample.stratum, thin)}. Leave `calibrate` out."
        )


def no_residuals(sample: Sample, method: Method, role: int) -> ThinCells:
    """For an arm in which every patient is alone in a post-stratum, or is fitted exactly by the working model."""
    comparison, pools = sample.comparison, sample.pools(method.weighting)
    cause = f"its working model leaves no residual among its {counted(sample.sizes[role], 'patient')}"
    advice = " Use fewer covariates."
    if sample.sizes[role] == 1:
        cause, advice = "it has 1 patient", ""
    elif pools is not None and (counts := sample.pool_counts(pools)[:, :OTHER])[:, role].max() == 1:
        cause = f"each of its patients is alone in a post-stratum: {_listed(sample, pools, counts == 1)}"
        advice = " Weighting by a table's known probabilities (method saipw) needs no post-strata."
    return ThinCells(
        f"{comparison}, {method.name}: arm {comparison.names[role]!r} has no variance, because {cause}.{advice}"
    )


def choose_variance(plan: Plan, sample: Sample, method: Method, purpose: Purpose, log: Log) -> str:
    context, variance = f"{sample.comparison}, {method.name}", plan.asked_variance
    changes_model = method.adjusted and not method.comparator
    if variance == ROBINCID and (
        (plan.within and not method.comparator) or (plan.learner is not None and changes_model)
    ):
        variance = INFLUENCE
    if plan.calibrate and changes_model:
        require_for_calibration(sample, 2, context)
    pools = sample.pools(method.weighting)
    if pools is None or method.form != "stratified":
        return variance
    counts = sample.pool_counts(pools)[:, :OTHER]
    if counts.min() > 1:
        return variance
    thin = _listed(sample, pools, counts < 2)
    if not counts.all():
        raise ThinCells(
            f"{context}: every post-stratum needs both arms, but {thin}. "
            "Ways out: weight instead (method saipw, or robin_wt)."
        )
    if (alone := counts.max(axis=0) == 1).any():
        raise no_residuals(sample, method, int(alone.argmax()))
    if variance != SMALL_SAMPLE:
        if not purpose.falls_back:
            raise ThinCells(
                f"{context}: this variance needs 2 patients of each arm in every post-stratum, but {thin}. "
                'Ways out: variance="small-sample" needs only one.'
            )
        log.warn(ModelWarning, f"{context}: this row has the small-sample variance, because {thin}.")
    return SMALL_SAMPLE
