"""Generalized linear models, step for step as R's glm.fit iterates, so that both stop at the same point."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import cached, frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.qr import merge_triangles, triangle
from pyrobincid._data.scans import Job, Scan
from pyrobincid._data.triangles import OUTCOME, Triangles
from pyrobincid._errors import EstimationError
from pyrobincid._models.families import family_of
from pyrobincid._models.least_squares import solve
from pyrobincid._models.links import EPS, LINKS
from pyrobincid._models.matrix import ModelMatrix
from pyrobincid._plan.family import FamilySpec

_DRIFT = 0.02
Response = Callable[[Rows], Floats]


def observed(rows: Rows) -> Floats:
    return rows.y


@frozen
class Problem:
    """One arm's regression. `context` names it in messages."""

    matrix: ModelMatrix
    groups: Mask
    family: FamilySpec
    epsilon: float
    maxit: int
    context: str
    response: Response = observed

    @property
    def tolerance(self) -> float:
        return min(1e-7, self.epsilon / 1000)

    def mean(self, rows: Rows, coefficients: Floats) -> Floats:
        eta = coefficients @ self.matrix.build(rows) + self.matrix.offset(rows)
        return LINKS[self.family.link].inverse(eta)

    def failure(self, reason: str) -> EstimationError:
        return EstimationError(
            f"{self.context}: the {self.family} model cannot be fitted: {reason}. Try another link or fewer terms."
        )


@frozen
class Fit:
    """A dropped column has coefficient 0. `problems` are for the user to hear of."""

    coefficients: Floats
    kept: Mask
    family: FamilySpec
    factor: Floats  # triangular, of the weighted columns and the working response, at the solution
    problems: tuple[str, ...] = ()
    separated: bool = False

    @cached
    def whitening(self) -> Floats:
        """A matrix M for which MᵀM is (XᵀWX)⁻¹ on the kept columns, and 0 elsewhere."""
        whitening = np.zeros((np.count_nonzero(self.kept), len(self.kept)))
        if len(whitening):
            factor = self.factor[:-1, :-1] if self.kept.all() else triangle(self.factor.T[:-1][self.kept])
            whitening[:, self.kept] = np.linalg.inv(factor).T
        return whitening


@frozen
class _State:
    """The model at some coefficients, with the weighted regression that gives the next ones."""

    deviance: float
    valid: bool
    low: float
    high: float
    factor: Floats

    def merge(self, other: "_State") -> "_State":
        return _State(
            self.deviance + other.deviance,
            self.valid and other.valid,
            min(self.low, other.low),
            max(self.high, other.high),
            merge_triangles(self.factor, other.factor),
        )


def _linear_factor(problem: Problem, shift: float, chunk: Chunk) -> Floats | None:
    if (rows := chunk.select(problem.groups)) is None:
        return None
    columns = problem.matrix.build(rows, spare=1)
    np.subtract(problem.response(rows), problem.matrix.offset(rows) + shift, out=columns[-1])
    return triangle(columns)


def fit_linear(problem: Problem, shift: float, triangles: Triangles | None) -> Job[Fit]:
    """Regress y − shift. With the gaussian family and identity link, R's second step repeats its first."""
    if triangles is not None:
        columns, offset = problem.matrix.mix(triangles)
        mix = np.vstack([columns, triangles.mix([OUTCOME]) - offset])
        return _solved(problem, triangles.joined(problem.groups, mix, np.append(np.zeros(len(columns)), shift)))
    factor = yield Scan(partial(_linear_factor, problem, shift), merge_triangles, problem.matrix.width + 1)
    return _solved(problem, factor)


def _solved(problem: Problem, factor: Floats) -> Fit:
    if not np.abs(factor).max() < 1e150:
        raise problem.failure("its values or weights overflow or are undefined")
    return Fit(*solve(factor, problem.tolerance), family=problem.family, factor=factor)


def _state(problem: Problem, coefficients: Floats | None, chunk: Chunk) -> _State | None:
    if (rows := chunk.select(problem.groups)) is None:
        return None
    family, link = family_of(problem.family), LINKS[problem.family.link]
    columns, offset, y = problem.matrix.build(rows, spare=1), problem.matrix.offset(rows), problem.response(rows)
    with np.errstate(all="ignore"):
        eta = link.link(family.start(y)) if coefficients is None else coefficients @ columns[:-1] + offset
        mu = link.inverse(eta)
        low, high = float(mu.min()), float(mu.max())
        valid = family.means[0] < low and high < family.means[1] and link.valid(eta)
        if coefficients is None:
            valid = valid and bool(np.isfinite(eta).all())
        slope = link.slope(eta, mu)
        columns[-1] = (eta - offset) + (y - mu) / slope
        columns *= np.sqrt(slope * slope / family.variance(mu))
        return _State(float(family.deviance(y, mu).sum()), valid, low, high, triangle(columns))


def _at(problem: Problem, coefficients: Floats | None) -> Scan[_State]:
    return Scan(partial(_state, problem, coefficients), _State.merge, problem.matrix.width + 1)


def fit_glm(problem: Problem, start: Floats | None = None) -> Job[Fit]:
    """Iteratively reweighted least squares, from the family's starting means unless `start` is given."""
    state = first = yield _at(problem, start)
    if not state.valid:
        raise problem.failure(f"the {problem.family.link} link is undefined at some outcomes, so it cannot start")
    previous, converged, halved = None, False, False
    for _ in range(problem.maxit):
        fit, before = _solved(problem, state.factor), state.deviance
        coefficients = fit.coefficients
        state = yield _at(problem, coefficients)
        halvings = 0
        while not (state.valid and math.isfinite(state.deviance)):
            if previous is None or halvings == 2 * problem.maxit:
                raise problem.failure("no valid set of coefficients was found")
            coefficients, halvings, halved = (coefficients + previous) / 2, halvings + 1, True
            state = yield _at(problem, coefficients)
        previous = coefficients
        if converged := abs(state.deviance - before) / (0.1 + abs(state.deviance)) < problem.epsilon:
            break
    problems = [] if converged else [f"did not converge in {problem.maxit} iterations"]
    problems += ["had to shorten steps that left the range of valid means"] * halved
    if separated := (yield from _separated(problem, coefficients, state, first)):
        problems.append("shows separation: some fitted means are numerically 0 or 1, or heading there")
    return replace(
        fit,
        coefficients=np.where(fit.kept, coefficients, 0),
        factor=state.factor,
        problems=tuple(problems),
        separated=separated,
    )


def _drifting(problem: Problem, coefficients: Floats, step: Floats, chunk: Chunk) -> bool:
    if (rows := chunk.select(problem.groups)) is None:
        return False
    mu, ceiling = problem.mean(rows, coefficients), family_of(problem.family).means[1]
    extreme = (mu < _DRIFT) | (mu > ceiling - _DRIFT)
    return bool((extreme & (np.abs(step @ problem.matrix.build(rows)) > _DRIFT)).any())


def _separated(problem: Problem, coefficients: Floats, state: _State, first: _State) -> Job[bool]:
    """R's test, and one for what it misses: the deviance has settled, but extreme rows would move on."""
    family = family_of(problem.family)
    if not family.discrete or not np.isfinite(state.factor).all():
        return False
    if state.low < 10 * EPS or state.high > family.means[1] - 10 * EPS:
        return True
    step = solve(state.factor, problem.tolerance)[0] - coefficients
    if np.linalg.norm(first.factor[:-1, :-1] @ step) < _DRIFT / 10:
        return False
    return bool((yield Scan(partial(_drifting, problem, coefficients, step), max, problem.matrix.width + 1)))
