"""The small-sample variance: each patient's term corrected by its leverage, and Welch's degrees of freedom."""

import math
from typing import NamedTuple

import numpy as np

from pyrobincid._arrays import Floats, Ints, sum_by
from pyrobincid._classes import frozen
from pyrobincid._estimators.means import Estimate, Groups

LONE = 1e-8  # a row that keeps less of its error's variance has no residual


@frozen
class Weights:
    """By group, for an arm's rows: the weight c in its mean, the share ℓ in the centre, and 1 − 2ℓ + Σℓ²."""

    c: Floats
    share: Floats
    kept: Floats
    pool: Ints


def weights_of(g: Groups, e: Estimate, role: int) -> Weights:
    c = g.mass * e.w[:, role]
    if e.pool is None:
        return Weights(c=c, share=np.zeros_like(c), kept=np.ones_like(c), pool=np.zeros_like(g.role))
    count = g.moments.count
    c = c / (c @ count)
    share = c / np.bincount(e.pool, c * count)[e.pool]
    return Weights(c=c, share=share, kept=1 - 2 * share + np.bincount(e.pool, share**2 * count)[e.pool], pool=e.pool)


def model_terms(g: Groups, w: Weights, slopes: Floats, places: Floats) -> tuple[Floats, Floats]:
    """d = ⟨D⟩ − Σ cD, and each pool's Σ ℓx, from the groups' sums of D and of x, (column, group)."""
    pools = int(w.pool.max()) + 1
    return slopes @ (g.mass - w.c), np.array([sum_by(w.pool, w.share * x, pools) for x in places]).reshape(-1, pools)


class Terms(NamedTuple):
    """One arm's terms by row, or their sums. All but the last two are 0 for a lone row."""

    u2: Floats
    a2: Floats
    a4: Floats
    kappa: Floats
    rows: Floats
    error2: Floats  # e²/κ
    lone_a2: Floats
    plain2: Floats  # the term before its correction, squared


def corrected(e: Floats, a: Floats, kappa: Floats, plain: Floats) -> tuple[Floats, Floats, Terms]:
    """Each row's u, its a if it is lone, and what is summed over the rows."""
    usual = kappa >= LONE
    error, lone = e / np.sqrt(np.where(usual, kappa, np.inf)), np.where(usual, 0.0, a)
    u, a2 = a * error, a * a * usual
    terms = Terms(
        u2=u * u,
        a2=a2,
        a4=a2 * a2,
        kappa=kappa * usual,
        rows=usual * 1.0,
        error2=error * error,
        lone_a2=lone * lone,
        plain2=plain * plain,
    )
    return u, lone, terms


@frozen
class ArmParts:
    """An arm's two parts of the variance, and their degrees of freedom."""

    error_variance: float  # σ²; undefined if every row is lone
    usual: float
    usual_df: float
    lone: float
    lone_df: float


def arm_parts(by_group: Floats) -> ArmParts:
    """From an arm's `Terms`, summed by group."""
    u2, a2, a4, kappa, rows, error2, lone_a2, _ = by_group.sum(axis=1).tolist()
    if not rows:
        return ArmParts(error_variance=math.nan, usual=0, usual_df=1, lone=math.nan, lone_df=1)
    spread, usual_df = error2 / rows, a2 * a2 / a4 * kappa / rows if a4 else math.inf
    return ArmParts(error_variance=spread, usual=u2, usual_df=usual_df, lone=lone_a2 * spread, lone_df=kappa)


def degrees_of_freedom(arms: list[ArmParts], gradient: tuple[float, float]) -> float:
    parts = [
        (slope * slope * variance, df)
        for arm, slope in zip(arms, gradient, strict=True)
        for variance, df in ((arm.usual, arm.usual_df), (arm.lone, arm.lone_df))
    ]
    total = sum(variance for variance, _ in parts)
    if not total > 0:  # no residual varies, so only the counts can say
        return max(1.0, sum(arm.lone_df for arm, slope in zip(arms, gradient, strict=True) if slope))
    return max(1.0, 1 / sum((variance / total) ** 2 / df for variance, df in parts))
