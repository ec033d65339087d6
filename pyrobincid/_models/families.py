"""Families as small records of functions, with R's starting means and deviances."""

import math
from collections.abc import Callable

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._plan.family import NEGATIVE_BINOMIAL, FamilySpec

_TINY = 1e-300


@frozen
class Family:
    """A fitted mean must lie strictly inside `means`; `accepts` tests the least and greatest outcome."""

    start: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]
    means: tuple[float, float] = (-math.inf, math.inf)
    accepts: Callable[[float, float], bool] = lambda low, high: True
    outcomes: str = ""
    discrete: bool = False


def _y_log_ratio(y: Floats, mu: Floats) -> Floats:
    """y log(y / μ), which is 0 at y = 0."""
    return np.asarray(y * np.log(np.maximum(y, _TINY) / mu))


def _binomial_deviance(y: Floats, mu: Floats) -> Floats:
    if not (y * (1 - y)).any():
        return np.asarray(-2 * np.log(np.abs(1 - y - mu)))
    return 2 * (_y_log_ratio(y, mu) + _y_log_ratio(1 - y, 1 - mu))


_BINOMIAL = Family(
    lambda y: (y + 0.5) / 2,
    lambda mu: mu * (1 - mu),
    _binomial_deviance,
    (0, 1),
    lambda low, high: low >= 0 and high <= 1,
    "from 0 to 1",
    discrete=True,
)
_POISSON = Family(
    lambda y: y + 0.1,
    lambda mu: mu,
    lambda y, mu: 2 * (_y_log_ratio(y, mu) - (y - mu)),
    (0, math.inf),
    lambda low, _: low >= 0,
    "of 0 or more",
    discrete=True,
)
_FAMILIES = {
    "gaussian": Family(lambda y: y, np.ones_like, lambda y, mu: (y - mu) ** 2),
    "binomial": _BINOMIAL,
    "quasibinomial": _BINOMIAL,
    "poisson": _POISSON,
    "quasipoisson": _POISSON,
    "Gamma": Family(
        lambda y: y,
        np.square,
        lambda y, mu: -2 * (np.log(y / mu) - (y - mu) / mu),
        (0, math.inf),
        lambda low, _: low > 0,
        "above 0",
    ),
    "inverse.gaussian": Family(
        lambda y: y,
        lambda mu: mu**3,
        lambda y, mu: (y - mu) ** 2 / (y * mu**2),
        accepts=lambda low, _: low > 0,
        outcomes="above 0",
    ),
}


def family_of(spec: FamilySpec) -> Family:
    """The record for a family. Until theta is estimated, the negative binomial is the Poisson."""
    if spec.name != NEGATIVE_BINOMIAL:
        return _FAMILIES[spec.name]
    if (theta := spec.theta) is None:
        return _POISSON
    return Family(
        lambda y: y + (y == 0) / 6,
        lambda mu: mu + mu**2 / theta,
        lambda y, mu: 2 * (y * np.log(np.maximum(y, 1) / mu) - (y + theta) * np.log((y + theta) / (mu + theta))),
        _POISSON.means,
        _POISSON.accepts,
        _POISSON.outcomes,
        discrete=True,
    )
