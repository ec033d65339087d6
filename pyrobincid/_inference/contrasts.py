"""Contrasts of two means: the named ones, and a user's function."""

import inspect
import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._errors import EstimationError, PlanError, PyRobinCIDError


@frozen
class Contrast:
    """Functions of (control mean, treatment mean). The means must lie strictly inside `means`."""

    name: str
    value: Callable[[Any, Any], Any]
    gradient: Callable[[Any, Any], tuple[Any, Any]]
    means: tuple[float, float] = (-math.inf, math.inf)
    no_effect: float | None = 0.0  # unknown for a user's function
    of_means: bool = True  # false if only the difference of the two means has a meaning
    obstacle: Callable[[float, float], str | None] | None = None  # why it cannot be formed from two means

    def null(self, j: float, k: float) -> float | None:
        """The contrast at equal means, or None if that depends on which mean they equal."""
        if self.no_effect is not None:
            return self.no_effect
        try:
            at_j, at_k = self.value(j, j), self.value(k, k)
        except EstimationError:
            return None
        return float(f"{at_j:.14g}") if math.isclose(at_j, at_k, rel_tol=1e-12, abs_tol=1e-12) else None


def _difference(j: Any, k: Any) -> Any:
    return k - j


def _difference_gradient(j: Any, k: Any) -> tuple[float, float]:
    return -1.0, 1.0


def difference_of_derived(name: str, no_effect: float = 0.0) -> Contrast:
    """For derived outcomes whose difference in means is the estimand."""
    return Contrast(name, _difference, _difference_gradient, no_effect=no_effect, of_means=False)


def _odds_ratio(j: Any, k: Any) -> Any:
    return k / (1 - k) / (j / (1 - j))


CONTRASTS_OF_MEANS = {
    contrast.name: contrast
    for contrast in (
        Contrast("difference", _difference, _difference_gradient),
        Contrast("risk_ratio", lambda j, k: k / j, lambda j, k: (-k / j**2, 1 / j), (0, math.inf), no_effect=1.0),
        Contrast(
            "odds_ratio",
            _odds_ratio,
            lambda j, k: (-k / ((1 - k) * j**2), (1 - j) / (j * (1 - k) ** 2)),
            (0, 1),
            no_effect=1.0,
        ),
        Contrast("log_risk_ratio", lambda j, k: np.log(k / j), lambda j, k: (-1 / j, 1 / k), (0, math.inf)),
        Contrast(
            "log_odds_ratio",
            lambda j, k: np.log(_odds_ratio(j, k)),
            lambda j, k: (-1 / (j * (1 - j)), 1 / (k * (1 - k))),
            (0, 1),
        ),
    )
}


def call_with_means(function: Callable[..., Any], j: float, k: float, size: int) -> Floats:
    """Call a user's function with the array of two means, as in R, or with two arguments if it needs two."""
    try:
        inspect.signature(function).bind(None)
        arguments: tuple[Any, ...] = (np.array([j, k]),)
    except TypeError:
        arguments = (np.float64(j), np.float64(k))
    except ValueError:  # a built-in with no signature
        arguments = (np.array([j, k]),)
    what = "contrast" if size == 1 else "contrast's Jacobian"
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(function(*arguments), dtype=float).ravel()
    except (ArithmeticError, ValueError, TypeError, LookupError, PyRobinCIDError) as error:
        raise EstimationError(f"The {what} fails at the means ({j:g}, {k:g}): {error!r}") from error
    if len(result) != size:
        raise PlanError(f"The {what} must return {size} number(s) for two means, not {len(result)}.")
    return result


def _numeric_gradient(value: Callable[[float, float], float], j: float, k: float) -> tuple[float, float]:
    """Central differences at four halved steps, extrapolated to step 0 (Richardson)."""
    slopes = []
    for step_j, step_k in ((_step(j), 0.0), (0.0, _step(k))):
        table = [
            (value(j + step_j * h, k + step_k * h) - value(j - step_j * h, k - step_k * h))
            / (2 * h * (step_j + step_k))
            for h in (1, 0.5, 0.25, 0.125)
        ]
        for power in (4, 16, 64):
            table = [(fine * power - coarse) / (power - 1) for coarse, fine in pairwise(table)]
        slopes.append(table[0])
    return slopes[0], slopes[1]


def _step(mean: float) -> float:
    return 1e-4 * abs(mean) if abs(mean) > 1e-12 else 1e-4


def make_contrast(
    contrast: str | Callable[..., Any],
    jacobian: Callable[..., Any] | None,
    named: Mapping[str, Contrast] = CONTRASTS_OF_MEANS,
) -> Contrast:
    """As in RobinCID, a named contrast ignores `jacobian`."""
    if isinstance(contrast, str):
        return named[contrast]

    def value(j: float, k: float) -> float:
        return float(call_with_means(contrast, j, k, 1)[0])

    def gradient(j: float, k: float) -> tuple[float, float]:
        if jacobian is None:
            return _numeric_gradient(value, j, k)
        slopes = call_with_means(jacobian, j, k, 2)
        return slopes[0], slopes[1]

    return Contrast("custom", value, gradient, no_effect=None)
