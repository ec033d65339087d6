"""The two working models of a sample: each fitted on its arm's rows, and predicted for all."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import Rows
from pyrobincid._data.scans import Job, together
from pyrobincid._design.samples import Sample
from pyrobincid._errors import DataError, Log, ModelWarning, listing
from pyrobincid._formula.syntax import deparse
from pyrobincid._models.families import family_of
from pyrobincid._models.glm import Problem, fit_glm, fit_linear
from pyrobincid._models.learners import cross_fit
from pyrobincid._models.links import LINKS
from pyrobincid._models.matrix import ModelMatrix, lay_out, learn_bases
from pyrobincid._models.negative_binomial import fit_negative_binomial
from pyrobincid._plan.family import FamilySpec
from pyrobincid._plan.plan import Plan

_LINEAR = FamilySpec("gaussian", "identity")


class WorkingModel(Protocol):
    @property
    def matrix(self) -> ModelMatrix: ...

    def predict(self, rows: Rows, columns: Floats) -> Floats:
        """The predicted mean, less the arm's origin, from the rows' model matrix."""


@dataclass(frozen=True)
class Glm:
    """`remainder` is the part of the arm's origin that was not taken off the outcome before fitting."""

    matrix: ModelMatrix
    coefficients: Floats
    link: str
    remainder: float
    theta: float | None = None

    def predict(self, rows: Rows, columns: Floats) -> Floats:
        eta = self.coefficients @ columns
        if self.matrix.formula.offsets:
            eta += self.matrix.offset(rows)
        mu = LINKS[self.link].inverse(eta)
        return mu - self.remainder if self.remainder else mu


@dataclass(frozen=True)
class ModelPair:
    control: WorkingModel
    treatment: WorkingModel

    @property
    def width(self) -> int:
        return self.control.matrix.width

    def predict(self, rows: Rows) -> tuple[Floats, Floats]:
        columns = self.control.matrix.build(rows)
        control = self.control.predict(rows, columns)
        if self.treatment.matrix is not self.control.matrix:
            columns = self.treatment.matrix.build(rows)
        return control, self.treatment.predict(rows, columns)


def fit_pair(plan: Plan, census: Census, sample: Sample, origins: Floats, log: Log) -> Job[ModelPair]:
    comparison = sample.comparison
    matrix = yield from lay_out(plan.formula, census, sample.member, str(comparison), log)
    jobs = [
        _fit_arm(plan, census, matrix, sample, role, float(origins[arm]), log)
        for role, arm in enumerate(comparison.arms)
    ]
    return ModelPair(*(yield from together(jobs)))


def _fit_arm(
    plan: Plan, census: Census, matrix: ModelMatrix, sample: Sample, role: int, origin: float, log: Log
) -> Job[WorkingModel]:
    comparison, groups, size = sample.comparison, sample.arm_groups(role), sample.sizes[role]
    context = f"{comparison}, arm {comparison.names[role]}"
    matrix = yield from learn_bases(matrix, groups, context)
    if plan.learner is not None and sample.kind != "substudy":
        return (yield from cross_fit(plan, matrix, groups, origin, context))
    problem, shift, theta = Problem(matrix, groups, plan.family, plan.epsilon, plan.maxit, context), 0.0, None
    if plan.family == _LINEAR:
        shift = origin if plan.formula.intercept else 0.0
        fit = yield from fit_linear(problem, shift)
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
    return Glm(matrix, fit.coefficients, plan.family.link, origin - shift, theta)


def _check_outcome(plan: Plan, census: Census, groups: Mask, context: str, log: Log) -> None:
    family, outcome = family_of(plan.family), deparse(plan.formula.outcome)
    low, high = float(census.low[groups].min()), float(census.high[groups].max())
    if not family.accepts(low, high):
        raise DataError(
            f"{context}: the {plan.family.name} family needs outcomes {family.outcomes}, but {outcome} runs "
            f"from {low:g} to {high:g}."
        )
    if family.discrete and not plan.family.name.startswith("quasi") and census.fractional[groups].any():
        log.warn(ModelWarning, f"{outcome} has non-integer values, which a {plan.family.name} outcome has not.")
