"""RobinCID's contrast functions and their Jacobians, for any number of means."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyrobincid._arrays import Floats, Ints
from pyrobincid._errors import DataError, EstimationError
from pyrobincid._inference.contrasts import CONTRASTS_OF_MEANS


def _pairs(name: str, x: ArrayLike) -> tuple[Floats, Ints, Ints]:
    """The means, and the pairs (1, 2), (1, 3), …, (2, 3), …: the lower triangle, column by column."""
    try:
        means = np.array(x, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise DataError(f"The means must be numbers: {error}") from error
    low, high = CONTRASTS_OF_MEANS[name].means
    if means.ndim != 1 or not np.isfinite(means).all():
        raise DataError(f"The means must be a vector of finite numbers, not {x!r}.")
    if ((means < low) | (means >= high)).any() or (means[:-1] == low).any():
        needed = "between 0 and 1" if high == 1 else "above 0"
        raise EstimationError(f"The {name} cannot be formed: it needs means {needed}, not {means.tolist()}.")
    j, k = np.triu_indices(len(means), 1)
    return means, j, k


def _values(name: str, x: ArrayLike) -> Floats:
    means, j, k = _pairs(name, x)
    return np.asarray(CONTRASTS_OF_MEANS[name].value(means[j], means[k]))


def _jacobian(name: str, x: ArrayLike) -> Floats:
    means, j, k = _pairs(name, x)
    jacobian, row = np.zeros((len(j), len(means))), np.arange(len(j))
    jacobian[row, j], jacobian[row, k] = CONTRASTS_OF_MEANS[name].gradient(means[j], means[k])
    return jacobian


def h_diff(x: ArrayLike) -> Floats:
    """Each later mean in `x` minus each earlier one.

    >>> h_diff([1, 2, 4])
    array([1., 3., 2.])
    """
    return _values("difference", x)


def h_ratio(x: ArrayLike) -> Floats:
    """Each later mean in `x` over each earlier one.

    >>> h_ratio([1, 2, 4])
    array([2., 4., 2.])
    """
    return _values("risk_ratio", x)


def h_odds_ratio(x: ArrayLike) -> Floats:
    """The odds of each later proportion in `x` over those of each earlier one.

    >>> h_odds_ratio([0.5, 0.75])
    array([3.])
    """
    return _values("odds_ratio", x)


def h_jac_diff(x: ArrayLike) -> Floats:
    """The Jacobian of `h_diff` at `x`: a row for each pair, a column for each mean.

    >>> h_jac_diff([1, 2])
    array([[-1.,  1.]])
    """
    return _jacobian("difference", x)


def h_jac_ratio(x: ArrayLike) -> Floats:
    """The Jacobian of `h_ratio` at `x`.

    >>> h_jac_ratio([1, 2])
    array([[-2.,  1.]])
    """
    return _jacobian("risk_ratio", x)


def h_jac_odds_ratio(x: ArrayLike) -> Floats:
    """The Jacobian of `h_odds_ratio` at `x`.

    >>> h_jac_odds_ratio([0.5, 0.75])
    array([[-12.,  16.]])
    """
    return _jacobian("odds_ratio", x)


def by_name(contrast: Any) -> Any:
    """The name of one of these functions; any other contrast unchanged."""
    known = ((h_diff, "difference"), (h_ratio, "risk_ratio"), (h_odds_ratio, "odds_ratio"))
    return next((name for function, name in known if contrast is function), contrast)
