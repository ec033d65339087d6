"""Adjusted p-values and simultaneous intervals for one family of tests."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pyrobincid._arrays import Floats, special
from pyrobincid._classes import frozen
from pyrobincid._inference.wald import Wald, upper_tail

_BINS = 1024


@frozen
class Adjusted:
    p_value: float
    interval: tuple[float, float] | None  # Holm's procedure has none


def adjusted_p_values(stepwise: bool, raw: Floats) -> Floats:
    """Bonferroni's or, if `stepwise`, Holm's."""
    if not stepwise:
        return np.minimum(raw * len(raw), 1)
    order, adjusted = raw.argsort(), np.empty(len(raw))
    adjusted[order] = np.minimum(np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1)), 1)
    return adjusted


def adjust(procedure: str, tests: Sequence[Wald], covariance: Floats | None, alpha: float) -> list[Adjusted]:
    """A test with no p-value keeps none, and still counts in the family."""
    size, raw = len(tests), np.array([test.p_value for test in tests])
    bonferroni = adjusted_p_values(False, raw)
    if procedure == "holm":
        return [Adjusted(p, None) for p in adjusted_p_values(True, raw).tolist()]
    if procedure == "bonferroni" or size == 1:
        return [Adjusted(p, t.interval(alpha / size)) for p, t in zip(bonferroni.tolist(), tests, strict=True)]
    assert covariance is not None
    maximum = _Maximum(covariance, tests[0].sides)
    adjusted = np.clip([maximum.exceeds(test.normal_evidence) for test in tests], raw, bonferroni)
    each = tests[0].sides * upper_tail(maximum.quantile(alpha))
    return [Adjusted(p, test.interval(each)) for p, test in zip(adjusted.tolist(), tests, strict=True)]


@lru_cache(maxsize=2)
def _directions(size: int) -> Floats:
    """Evenly spread unit vectors, the same in every run."""
    from scipy.stats import qmc

    power = max(10, min(17, int(math.log2(2**22 / size))))
    points = special().ndtri(qmc.Sobol(size, rng=np.random.default_rng(0)).random_base2(power).clip(1e-12, 1 - 1e-12))
    return np.ascontiguousarray((points / np.linalg.norm(points, axis=1, keepdims=True)).T)


class _Maximum:
    """The distribution of the largest of correlated normal statistics.

    Z = ρ L u, with u uniform on the sphere and ρ² chi-squared. Along each direction the tail in ρ is exact,
    so only the directions are sampled. A singular correlation, as among all pairs of arms, is no obstacle.
    """

    def __init__(self, covariance: Floats, sides: int) -> None:
        self.size, self.sides = len(covariance), sides
        scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        correlation = covariance / scale / scale[:, None]
        np.fill_diagonal(correlation, 1)
        values, vectors = np.linalg.eigh(correlation)
        z = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ _directions(self.size)
        up, down = z.max(axis=0), -z.min(axis=0)
        reach = np.maximum(up, down) if sides == 2 else np.concatenate([up, down])
        bins = ((reach + 1) * _BINS).astype(np.intp)
        counts = np.bincount(bins)
        self.weight = counts[counts > 0] / len(reach)
        self.reach = np.bincount(bins, reach)[counts > 0] / counts[counts > 0]

    def exceeds(self, bound: float) -> float:
        if math.isnan(bound):
            return math.nan
        same_side = self.reach > 0 if bound >= 0 else self.reach < 0
        with np.errstate(over="ignore"):
            beyond = float(self.weight[same_side] @ special().chdtrc(self.size, (bound / self.reach[same_side]) ** 2))
        return beyond if bound >= 0 else 1 - beyond

    def quantile(self, alpha: float) -> float:
        low, high = -special().ndtri(alpha / self.sides), -special().ndtri(alpha / self.sides / self.size)
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self.exceeds(middle) > alpha else (low, middle)
        return float(high)
