"""Variances that are zero but for round-off."""

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._estimators.means import Groups

_OF_VARIANCE, _OF_MEAN = 1e-13, 1e-13


def _variances(g: Groups) -> tuple[Floats, Floats]:
    """Each arm's patients, and the variance of their outcomes."""
    count, y = g.moments.count, g.moments.mean[:, 0]
    patients = count @ g.own
    gap = y - g.own @ ((count * y) @ g.own / patients)
    return patients, (g.moments.co[:, 0, 0] + count * gap**2) @ g.own / patients


def _of_size(g: Groups) -> float:
    return float(_OF_MEAN * max(map(abs, g.origin.tolist()))) ** 2


def is_constant(g: Groups) -> bool:
    """Whether the outcome varies within neither arm."""
    return bool((_variances(g)[1] <= _of_size(g)).all())


def round_off(g: Groups) -> Floats:
    """For each arm, the variance of its mean that round-off alone could give.

    A residual's variance is a difference of co-moments, so it errs by a share of the outcome's; and an outcome errs
    by a share of its size.
    """
    patients, variance = _variances(g)
    return np.asarray((_OF_VARIANCE * variance + _of_size(g)) / patients)
