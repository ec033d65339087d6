"""The negative binomial with θ estimated, alternating as MASS::glm.nb does and stopping where it stops."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, special
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan
from pyrobincid._models.glm import Fit, Problem, fit_glm
from pyrobincid._models.links import EPS

_Terms = Callable[[Floats, Floats], list[Floats]]


def _sum(problem: Problem, coefficients: Floats, terms: _Terms, chunk: Chunk) -> Floats | None:
    if (rows := chunk.select(problem.groups)) is None:
        return None
    with np.errstate(all="ignore"):
        return np.array([term.sum() for term in terms(rows.y, problem.mean(rows, coefficients))])


def _sums(problem: Problem, fit: Fit, terms: _Terms) -> Scan[Floats]:
    return Scan(partial(_sum, problem, fit.coefficients, terms), np.add, problem.matrix.width + 1)


def _dispersion(y: Floats, mu: Floats) -> list[Floats]:
    return [(y / mu - 1) ** 2]


def _score_and_information(theta: float, y: Floats, mu: Floats) -> list[Floats]:
    counts, position = np.unique(y, return_inverse=True)  # the gamma functions are slow, and counts repeat
    first = (special().digamma(theta + counts) - special().digamma(theta))[position]
    second = (special().zeta(2, theta) - special().zeta(2, theta + counts))[position]
    total = mu + theta
    return [
        first + np.log(theta) + 1 - np.log(total) - (y + theta) / total,
        second - 1 / theta + 2 / total - (y + theta) / total**2,
    ]


def _log_likelihood(theta: float, y: Floats, mu: Floats) -> list[Floats]:
    ways = special().gammaln(theta + y) - special().gammaln(theta) - special().gammaln(y + 1)
    return [ways + theta * np.log(theta) + y * np.log(mu + (y == 0)) - (theta + y) * np.log(theta + mu)]


def _theta(problem: Problem, fit: Fit, size: int) -> Job[tuple[float, bool]]:
    """Newton's method from a moment estimate: θ at a fit's means, and whether it settled."""
    theta, step = size / (yield _sums(problem, fit, _dispersion))[0], 1.0
    for _ in range(problem.maxit - 1):
        if not abs(step) > EPS**0.25:
            break
        score, information = yield _sums(problem, fit, partial(_score_and_information, abs(theta)))
        step = score / information
        theta = abs(theta) + step
    if not 0 < theta < math.inf:
        raise problem.failure("theta has no positive, finite estimate, as when counts are not overdispersed")
    return float(theta), abs(step) <= EPS**0.25


def fit_negative_binomial(problem: Problem, size: int) -> Job[tuple[Fit, float]]:
    fit = yield from fit_glm(problem)
    theta, settled = yield from _theta(problem, fit, size)
    scale = math.sqrt(2 * max(1, size - int(fit.kept.sum())))
    (likelihood,) = yield _sums(problem, fit, partial(_log_likelihood, theta))
    for _ in range(problem.maxit):
        earlier, theta_before, likelihood_before = fit, theta, likelihood
        fit = yield from fit_glm(replace(problem, family=replace(problem.family, theta=theta)), fit.coefficients)
        theta, settled = yield from _theta(problem, earlier, size)  # glm.nb's θ lags one fit behind
        (likelihood,) = yield _sums(problem, fit, partial(_log_likelihood, theta))
        if abs(likelihood - likelihood_before) / scale + abs(theta - theta_before) <= problem.epsilon:
            break
    else:
        settled = False
    unsettled = (f"did not converge on theta (last {theta:.4g}); the counts may not be overdispersed",)
    return replace(fit, problems=fit.problems + unsettled * (not settled)), theta
