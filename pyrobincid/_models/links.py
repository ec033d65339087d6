"""Link functions, clamped where R clamps them."""

from collections.abc import Callable

import numpy as np

from pyrobincid._arrays import Floats, special
from pyrobincid._classes import frozen

EPS = float(np.finfo(float).eps)
_PROBIT_LIMIT = 8.125890664701906  # the normal quantile of 1 − EPS
_CAUCHIT_LIMIT = 1 / np.tan(np.pi * EPS)


@frozen
class Link:
    """`slope` is dμ/dη, given η and μ."""

    link: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats, Floats], Floats]
    valid: Callable[[Floats], bool] = lambda eta: True


def _odds(eta: Floats) -> Floats:
    odds = np.exp(eta)
    if eta.min() < -30 or eta.max() > 30:
        odds = np.where(eta < -30, EPS, np.where(eta > 30, 1 / EPS, odds))
    return np.asarray(odds)


def _logistic(eta: Floats) -> Floats:
    odds = _odds(eta)
    return odds / (1 + odds)


def _logistic_slope(eta: Floats, mu: Floats) -> Floats:
    if mu.max() < 0.99:
        return mu * (1 - mu)
    odds = _odds(eta)  # 1 − μ has no digits left near 1
    return odds / (1 + odds) ** 2


def _cauchy(eta: Floats) -> Floats:
    eta = np.clip(eta, -_CAUCHIT_LIMIT, _CAUCHIT_LIMIT)
    return np.asarray(np.arctan2(1, -eta) / np.pi)


def _positive(eta: Floats) -> bool:
    return bool(np.isfinite(eta).all() and eta.min() > 0)


LINKS = {
    "identity": Link(lambda mu: mu, lambda eta: eta, lambda eta, _: np.ones_like(eta)),
    "log": Link(np.log, lambda eta: np.maximum(np.exp(eta), EPS), lambda _, mu: mu),
    "logit": Link(lambda mu: np.log(mu / (1 - mu)), _logistic, _logistic_slope),
    "probit": Link(
        lambda mu: special().ndtri(mu),
        lambda eta: special().ndtr(np.clip(eta, -_PROBIT_LIMIT, _PROBIT_LIMIT)),
        lambda eta, _: np.maximum(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), EPS),
    ),
    "cauchit": Link(
        lambda mu: np.tan(np.pi * (mu - 0.5)),
        _cauchy,
        lambda eta, _: np.maximum(1 / (np.pi * (1 + eta**2)), EPS),
    ),
    "cloglog": Link(
        lambda mu: np.log(-np.log(1 - mu)),
        lambda eta: np.clip(-np.expm1(-np.exp(eta)), EPS, 1 - EPS),
        lambda eta, _: np.maximum((rate := np.exp(np.minimum(eta, 700))) * np.exp(-rate), EPS),
    ),
    "sqrt": Link(np.sqrt, np.square, lambda eta, _: 2 * eta, _positive),
    "inverse": Link(
        lambda mu: 1 / mu, lambda eta: 1 / eta, lambda eta, _: -1 / eta**2, lambda eta: _positive(np.abs(eta))
    ),
    "1/mu^2": Link(lambda mu: 1 / mu**2, lambda eta: 1 / np.sqrt(eta), lambda eta, _: -1 / (2 * eta**1.5), _positive),
}
