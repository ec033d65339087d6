"""Boundaries for repeated tests, from an error spending function and the looks' own correlation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pyrobincid._arrays import Floats, special
from pyrobincid._inference.wald import upper_quantile, upper_tail

# Each gives the error that one side, of level a, has spent by the fraction t.
SPENDING: dict[str, Callable[[float, float], float]] = {
    "obrien-fleming": lambda a, t: 2 * upper_tail(upper_quantile(a / 2) / math.sqrt(t)),
    "pocock": lambda a, t: a * math.log(1 + (math.e - 1) * t),
}
_ROUGH, _FINE = 9, 17  # powers of 2: the points that find a root, and those that correct it
_MANY = 10  # after so many looks, it takes twice the points again
_LEAST = 1e-300
_STEP = 0.01


@lru_cache(maxsize=4)
def _points(power: int, size: int) -> Floats:
    """Evenly spread in the unit cube, and the same in every run: (dimension, point)."""
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(size, rng=np.random.default_rng(0)).random_base2(power).T)


def _first_crossing(bound: float, earlier: Floats, factor: Floats, sides: int, points: Floats) -> float:
    """The chance that a look is at or above `bound`, and that no earlier one crossed.

    By Genz's method: each statistic is drawn given those before it, within its limits, and the chances of those
    limits are multiplied. The look itself comes first, and then the earlier ones backward.
    """
    cdf, quantile = special().ndtr, special().ndtri
    chance, draws = np.full(points.shape[1], upper_tail(bound)), np.empty((len(earlier), points.shape[1]))
    draws[0] = -quantile(np.maximum(points[0] * chance, _LEAST))
    for at, limit in enumerate(earlier.tolist(), 1):
        mean, spread = factor[at, :at] @ draws[:at], factor[at, at]
        low = cdf((-limit - mean) / spread) if sides == 2 else 0.0
        inside = cdf((limit - mean) / spread) - low
        chance *= inside
        if at < len(earlier):
            draws[at] = quantile(np.clip(low + points[at] * inside, _LEAST, 1 - 1e-16))
    return float(chance.mean())


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Of a falling function; or the nearer end, if it has none between them."""
    from scipy.optimize import brentq

    return low if function(low) <= 0 else high if function(high) >= 0 else float(brentq(function, low, high, xtol=1e-5))


@dataclass(frozen=True)
class Tests:
    """One comparison's looks that could be estimated. `evidence` is z, turned so that large values reject."""

    evidence: Floats
    fraction: Floats
    correlation: Floats
    sides: int
    spending: str
    recorded: tuple[float | None, ...]  # for each look, any share of one side's level that is on record as spent
    precise: bool = True  # to 1e-4; else to about 1e-3, at a small part of the cost

    def spent(self, alpha: float) -> Floats:
        """By one side, up to each look."""
        a, spend = alpha / self.sides, SPENDING[self.spending]
        shares = zip(self.fraction.tolist(), self.recorded, strict=True)
        return np.maximum.accumulate(
            [a * share if share is not None else a if t >= 1 else spend(a, t) for t, share in shares]
        )

    def boundaries(self, alpha: float) -> Floats:
        """Infinite at a look that has nothing to spend."""
        spent, bounds = self.spent(alpha), np.full(len(self.fraction), math.inf)
        for look, new in enumerate(np.diff(spent, prepend=0.0).tolist()):
            if new > max(_LEAST, 1e-12 * spent[look]):
                bounds[look] = self._boundary(look, bounds, new, float(spent[look]))
        return bounds

    def _boundary(self, look: int, bounds: Floats, new: float, spent: float) -> float:
        before = np.isfinite(bounds).nonzero()[0][::-1]
        if not len(before):
            return upper_quantile(new)
        order = [look, *before]
        factor = np.linalg.cholesky(self.correlation[np.ix_(order, order)] + 1e-12 * np.eye(len(order)))

        def excess(bound: float, power: int = _ROUGH) -> float:
            chance = _first_crossing(bound, bounds[before], factor, self.sides, _points(power, len(before)))
            return math.log(max(chance / new, 1e-9))

        bound = _root(excess, upper_quantile(min(self.sides * spent, 0.999)) - _STEP, upper_quantile(new) + _STEP)
        for _ in range(5 if self.precise else 0):  # Newton's steps, of which one is usually enough
            slope = (excess(bound) - excess(bound - _STEP / 4)) / (_STEP / 4)
            step = -excess(bound, min(_FINE + (len(before) >= _MANY), 13 + 2 * len(before))) / min(slope, -0.5)
            bound += step
            if abs(step) < 1e-3:
                break
        return bound

    def first_crossed(self, alpha: float) -> int | None:
        crossed = (self.evidence >= self.boundaries(alpha)).nonzero()[0]
        return int(crossed[0]) if len(crossed) else None

    def p_value(self) -> float:
        """The least alpha at which some look would have crossed. It is sought as that alpha's normal deviate."""
        rough, top = replace(self, precise=False), min(float(self.evidence.max()), 37.0)

        def margin(deviate: float, tests: Tests = rough) -> float:
            gaps = self.evidence - tests.boundaries(self.sides * upper_tail(deviate))
            return max(float(gaps.max()), -50.0)

        floor = 1e-6 if self.sides == 2 else -5.0
        if top <= floor or margin(floor) <= 0:
            return 1.0
        deviate = _root(margin, floor, top)
        if self.precise and deviate < top:
            deviate -= margin(deviate, self) * _STEP / (margin(deviate + _STEP) - margin(deviate))
        return min(self.sides * upper_tail(deviate), 1.0)

    def conditional_power(self, look: int, alpha: float) -> float:
        """The chance of crossing, were the next look the final one and the trend so far the truth."""
        t, kept = float(self.fraction[look]), slice(look + 1)
        if t >= 1:
            return math.nan
        correlation = np.ones((look + 2, look + 2))
        correlation[kept, kept] = self.correlation[kept, kept]
        correlation[-1, kept] = correlation[kept, -1] = self.correlation[look, kept] * math.sqrt(t)
        fraction, recorded = np.append(self.fraction[kept], 1), (*self.recorded[kept], None)
        ending = replace(self, fraction=fraction, correlation=correlation, recorded=recorded, precise=False)
        return upper_tail((ending.boundaries(alpha)[-1] - self.evidence[look] / math.sqrt(t)) / math.sqrt(1 - t))
