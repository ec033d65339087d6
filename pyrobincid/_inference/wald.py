"""Wald tests and intervals, on the normal distribution or on t."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from pyrobincid._arrays import Floats, special
from pyrobincid._errors import EstimationError, Log, ModelWarning
from pyrobincid._inference.contrasts import Contrast

_NORMAL = NormalDist()


def standard_error(variance: float) -> float:
    return math.sqrt(variance) if variance >= 0 else math.nan


def upper_tail(x: float, df: float = math.inf) -> float:
    if df == math.inf:
        return math.erfc(x / math.sqrt(2)) / 2

    return float(special().stdtr(df, -x))


def upper_quantile(tail: float, df: float = math.inf) -> float:
    if df == math.inf:
        return -_NORMAL.inv_cdf(tail)

    return -float(special().stdtrit(df, tail))


def contrast_variance(gradient: tuple[float, float], covariance: Floats) -> float:
    a, b = gradient
    (jj, jk), (_, kk) = covariance.tolist()
    return float(a * a * jj + 2 * a * b * jk + b * b * kk)


@dataclass(frozen=True)
class Wald:
    estimate: float
    variance: float
    null: float = 0.0
    alternative: str = "two-sided"
    df: float = math.inf

    @property
    def std_error(self) -> float:
        return standard_error(self.variance)

    @property
    def statistic(self) -> float:
        return (self.estimate - self.null) / self.std_error if self.variance else math.nan

    @property
    def evidence(self) -> float:
        """The statistic, turned so that large values speak against the null."""
        return self._turned(self.statistic)

    @property
    def normal_statistic(self) -> float:
        """The normal deviate with the same tail as the statistic, so that tests of unlike df compare."""
        if self.df == math.inf or math.isnan(self.statistic):
            return self.statistic
        return math.copysign(upper_quantile(max(upper_tail(abs(self.statistic), self.df), 1e-300)), self.statistic)

    @property
    def normal_evidence(self) -> float:
        return self._turned(self.normal_statistic)

    def _turned(self, z: float) -> float:
        return {"two-sided": abs(z), "greater": z, "less": -z}[self.alternative]

    @property
    def sides(self) -> int:
        return 2 if self.alternative == "two-sided" else 1

    @property
    def p_value(self) -> float:
        return self.sides * upper_tail(self.evidence, self.df)

    def interval(self, alpha: float) -> tuple[float, float]:
        return self.bounds(upper_quantile(alpha / self.sides, self.df))

    def bounds(self, critical: float) -> tuple[float, float]:
        """A one-sided test has one finite bound. A variance of 0 gives none."""
        if not self.variance:
            return math.nan, math.nan
        reach = critical * self.std_error
        low = -math.inf if self.alternative == "less" else self.estimate - reach
        return low, math.inf if self.alternative == "greater" else self.estimate + reach


def delta_method(
    contrast: Contrast,
    origin: Floats,
    theta: Floats,
    covariance: Floats,
    null: float | None,
    alternative: str,
    context: str,
    log: Log,
) -> tuple[Wald, tuple[float, float]]:
    """The test of a contrast of the means `origin + theta`, and the contrast's gradient there."""
    j, k = (origin + theta).tolist()
    low, high = contrast.means
    if not (low < j < high and low < k < high):
        needed = "between 0 and 1" if high == 1 else "above 0" if low == 0 else "that are finite"
        raise EstimationError(
            f"{context}: the {contrast.name} cannot be formed. It needs arm means {needed}, not {j:g} and {k:g}."
        )
    if obstacle := contrast.obstacle and contrast.obstacle(j, k):
        raise EstimationError(f"{context}: {contrast.name} cannot be formed {obstacle}.")
    difference = (origin[1] - origin[0]) + (theta[1] - theta[0])  # k - j, without losing digits to the origins
    value = difference if contrast.name == "difference" else contrast.value(j, k)
    a, b = map(float, contrast.gradient(j, k))
    if not math.isfinite(value + a + b):
        raise EstimationError(f"{context}: the contrast or its Jacobian is not finite at the means {j:g}, {k:g}.")
    if null is None and (null := contrast.null(j, k)) is None:
        null = 0.0
        log.warn(
            ModelWarning,
            "The contrast has no one value at equal means, so it is tested against 0. Set `null`.",
        )
    return Wald(float(value), contrast_variance((a, b), covariance), null, alternative), (a, b)
