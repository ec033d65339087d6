"""The two working models of a sample: each fitted on its arm's rows, and predicted for all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import Rows
from pyrobincid._data.scans import Job, together
from pyrobincid._data.triangles import Triangles
from pyrobincid._design.samples import PAIR, Sample
from pyrobincid._errors import DataError, Log, ModelWarning, listing
from pyrobincid._formula.syntax import deparse
from pyrobincid._models.families import family_of
from pyrobincid._models.glm import Fit, Problem, Response, fit_glm, fit_linear, observed
from pyrobincid._models.learners import cross_fit
from pyrobincid._models.links import LINKS
from pyrobincid._models.matrix import ModelMatrix, lay_out, learn_bases
from pyrobincid._models.negative_binomial import fit_negative_binomial
from pyrobincid._plan.family import LINEAR
from pyrobincid._plan.keys import Keys


class WorkingModel(Protocol):
    @property
    def matrix(self) -> ModelMatrix: ...

    def predict(self, rows: Rows, columns: Floats) -> Floats:
        """The predicted mean, less the arm's origin, from the rows' model matrix."""


@frozen
class Glm:
    """`remainder` is the part of the arm's origin that was not taken off the outcome before fitting."""

    matrix: ModelMatrix
    fit: Fit
    remainder: float = 0.0
    theta: float | None = None

    def _eta(self, rows: Rows, columns: Floats) -> Floats:
        eta = self.fit.coefficients @ columns
        if self.matrix.formula.offsets:
            eta += self.matrix.offset(rows)
        return eta

    def predict(self, rows: Rows, columns: Floats) -> Floats:
        mu = LINKS[self.fit.family.link].inverse(self._eta(rows, columns))
        return mu - self.remainder if self.remainder else mu

    def linear_form(self, triangles: Triangles) -> Floats:
        """With the identity link: the prediction, before `remainder` is taken off, as a mix of the columns."""
        columns, offset = self.matrix.mix(triangles)
        return np.asarray(self.fit.coefficients @ columns + offset)

    def slopes(self, rows: Rows, columns: Floats) -> tuple[Floats | float, Floats | float]:
        """μ′ and μ′/V(μ), whose product is the working weight."""
        if self.fit.family == LINEAR:
            return 1.0, 1.0
        link, eta = LINKS[self.fit.family.link], self._eta(rows, columns)
        mu = link.inverse(eta)
        slope = link.slope(eta, mu)
        return slope, slope / family_of(self.fit.family).variance(mu)


@frozen
class ModelPair:
    control: WorkingModel
    treatment: WorkingModel

    def __iter__(self) -> Iterator[WorkingModel]:
        return iter((self.control, self.treatment))

    @property
    def width(self) -> int:
        return self.control.matrix.width

    def predict(self, rows: Rows) -> tuple[Floats, Floats]:
        columns = self.control.matrix.build(rows)
        control = self.control.predict(rows, columns)
        if self.treatment.matrix is not self.control.matrix:
            columns = self.treatment.matrix.build(rows)
        return control, self.treatment.predict(rows, columns)


def fit_arms(
    plan: Keys,
    census: Census,
    sample: Sample,
    origins: Floats,
    log: Log,
    responses: Sequence[Response] = (observed, observed),
    usable: Mask | bool = True,
    roles: Sequence[int] = PAIR,
) -> Job[list[WorkingModel]]:
    """`origins` are the two arms'. Only the `usable` groups are fitted on."""
    comparison = sample.comparison
    matrix = yield from lay_out(plan.formula, census, sample.member, str(comparison), log)
    problems = [
        Problem(
            matrix=matrix,
            groups=sample.arm_groups(role) & usable,
            family=plan.family,
            epsilon=plan.epsilon,
            maxit=plan.maxit,
            context=f"{comparison}, arm {comparison.names[role]}",
            response=responses[role],
        )
        for role in roles
    ]
    learned = plan.learner is not None and sample.grouping != "substudy"
    jobs = [
        _fit_arm(plan, census, problem, float(origins[role]), learned, log)
        for problem, role in zip(problems, roles, strict=True)
    ]
    return (yield from together(jobs))


def fit_pair(
    plan: Keys,
    census: Census,
    sample: Sample,
    origins: Floats,
    log: Log,
    responses: Sequence[Response] = (observed, observed),
    usable: Mask | bool = True,
) -> Job[ModelPair]:
    return ModelPair(*(yield from fit_arms(plan, census, sample, origins, log, responses, usable)))


def _fit_arm(plan: Keys, census: Census, problem: Problem, origin: float, learned: bool, log: Log) -> Job[WorkingModel]:
    groups, context, size = problem.groups, problem.context, int(census.count @ problem.groups)
    matrix = yield from learn_bases(problem.matrix, groups, context, log)
    if learned:
        return (yield from cross_fit(plan, matrix, groups, problem.response, origin, context))
    problem, shift, theta = replace(problem, matrix=matrix), 0.0, None
    if plan.family == LINEAR:
        shift = origin if plan.formula.intercept else 0.0
        fit = yield from fit_linear(problem, shift, census.triangles)
    else:
        _check_outcome(plan, census, groups, context, log)
        if plan.family.estimates_theta:
            fit, theta = yield from fit_negative_binomial(problem, size)
            log.note(f"{context}: theta is estimated as {theta:.6g}.")
        else:
            fit = yield from fit_glm(problem)
    problems = list(fit.problems)
    if not fit.kept.all():
        dropped = listing(name for name, kept in zip(matrix.names, fit.kept, strict=True) if not kept)
        problems.append(f"drops {dropped}: collinear with earlier columns, or a level absent from this arm")
    if np.count_nonzero(fit.kept) >= size:
        problems.append(f"has a coefficient for each of its {size} patients, so standard errors are too small")
    for text in problems:
        log.warn(ModelWarning, f"{context}: the working model {text}.")
    return Glm(matrix=matrix, fit=fit, remainder=origin - shift, theta=theta)


def _check_outcome(plan: Keys, census: Census, groups: Mask, context: str, log: Log) -> None:
    family, outcome = family_of(plan.family), deparse(plan.formula.outcome)
    low, high = float(census.low[groups].min()), float(census.high[groups].max())
    if not family.accepts(low, high):
        raise DataError(
            f"{context}: the {plan.family.name} family needs outcomes {family.outcomes}, but {outcome} runs "
            f"from {low:g} to {high:g}."
        )
    if family.discrete and not plan.family.name.startswith("quasi") and census.fractional[groups].any():
        log.warn(ModelWarning, f"{outcome} has non-integer values, which a {plan.family.name} outcome has not.")
