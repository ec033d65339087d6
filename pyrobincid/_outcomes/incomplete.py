"""Outcomes missing at random: the working model, and weights from a logistic model of being observed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.scans import Job, Scan, answer, together
from pyrobincid._design.dependence import terms_to_add
from pyrobincid._design.samples import PAIR, NoOverlap, missing_outcomes
from pyrobincid._errors import ModelWarning, counted
from pyrobincid._models.glm import Problem, Response, fit_glm, observed
from pyrobincid._models.working import Glm, fit_pair
from pyrobincid._outcomes.kind import InR
from pyrobincid._outcomes.observed import Observed
from pyrobincid._outcomes.stage import Responses, Setting
from pyrobincid._outcomes.words import Stated, Words
from pyrobincid._plan.family import FamilySpec
from pyrobincid._plan.keys import Keys

RARELY_OBSERVED = 0.05
_NEVER_OBSERVED = 1e-6
_LOGISTIC = FamilySpec("binomial", "logit")


@frozen
class _Completed:
    """Ỹ of one arm. `weights` and `seen` run over the trial's groups; the two tilts are G Σ… and H Σ…."""

    model: Glm
    chance: Glm
    origin: float
    weights: Floats
    seen: Floats
    model_tilt: Floats
    chance_tilt: Floats

    def fitted(self, rows: Rows) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """x, O, m, r and p."""
        x, seen = self.model.matrix.build(rows), rows.per_row(self.seen)
        m = self.model.predict(rows, x)
        return x, seen, m, np.where(seen, rows.y - self.origin - m, 0), self.chance.predict(rows, x)

    def sums(self, chunk: Chunk) -> Floats | None:
        """The bracket's two sums, counts of patients whose chance of being observed is low, and sums by group."""
        if (rows := chunk.select(self.weights > 0)) is None:
            return None
        (x, seen, _, r, p), c = self.fitted(rows), rows.per_row(self.weights)
        slope, _ = self.model.slopes(rows, x)
        low = [seen @ (p < RARELY_OBSERVED), (1 - seen) @ (p < _NEVER_OBSERVED)]
        by_group = np.zeros((2, len(self.weights)))
        by_group[:, rows.ids] = rows.by_group(np.array([seen - p, p * (1 - p)]))
        return np.concatenate([x @ (c * (1 - seen / p) * slope), x @ (c * r * (1 - p) / p), low, *by_group])

    def __call__(self, rows: Rows) -> Floats:
        x, seen, m, r, p = self.fitted(rows)
        _, gain = self.model.slopes(rows, x)
        bracket = self.model_tilt @ x * r * gain - self.chance_tilt @ x * (seen - p)
        return np.asarray(self.origin + (m + r / p + bracket / rows.per_row(self.weights)))


def _arm(setting: Setting, role: int, model: Glm, origin: float, seen: Mask) -> Job[tuple[Response, Floats]]:
    """Ỹ; and for each group of the trial, its sums of O − p and of p (1 − p)."""
    plan, weights = setting.plan, setting.weights(role)
    if seen[weights > 0].all():
        return observed, np.zeros((2, len(weights)))
    matrix = replace(model.matrix, formula=replace(plan.formula, offsets=()))
    problem = Problem(
        matrix=matrix,
        groups=weights > 0,
        family=_LOGISTIC,
        epsilon=plan.epsilon,
        maxit=plan.maxit,
        context=f"{setting.arm(role)}, for who has an outcome",
        response=partial(Rows.per_row, per_group=seen * 1.0),
    )
    chance, zero = Glm(matrix, (yield from fit_glm(problem))), np.zeros(matrix.width)
    completed = _Completed(
        model=model, chance=chance, origin=origin, weights=weights, seen=seen * 1.0, model_tilt=zero, chance_tilt=zero
    )
    sums = yield from answer(Scan(completed.sums, np.add, matrix.width + 8))
    sums, by_group = sums[: -2 * len(weights)], sums[-2 * len(weights) :].reshape(2, -1)
    _warn(setting, role, chance, rare=int(sums[-2]), never=int(sums[-1]))
    g, h = (each.fit.whitening for each in (model, chance))
    for_model, for_chance = np.split(sums[:-2], 2)
    return replace(completed, model_tilt=g.T @ (g @ for_model), chance_tilt=h.T @ (h @ for_chance)), by_group


def _warn(setting: Setting, role: int, chance: Glm, rare: int, never: int) -> None:
    problems = {
        f"has {counted(rare, 'observed patient')} with a fitted chance of being observed under {RARELY_OBSERVED}, "
        "who may sway the estimate. Use fewer covariates": rare,
        f"has {counted(never, 'patient')} without an outcome whose like were never observed, so only the working "
        "model speaks for them": never,
        "has a model of who is observed that did not converge. Use fewer covariates": not chance.fit.separated
        and chance.fit.problems,
    }
    for text in filter(problems.get, problems):
        setting.log.warn(ModelWarning, f"{setting.arm(role)} {text}.")


def _warn_of_cells(setting: Setting, by_group: Floats) -> None:
    if setting.reported and (terms := terms_to_add(setting.plan, setting.roster.census, *by_group)):
        setting.log.warn(
            ModelWarning,
            f"{setting.sample.comparison}: who has an outcome depends on the cells in a way that the formula does not "
            f'hold, so missing="weight" is biased. Add {terms} to the formula.',
        )


@dataclass(frozen=True, kw_only=True)
class Incomplete(Observed):
    what: ClassVar[str] = "outcomes weighted for being missing"
    derived: ClassVar[bool] = True
    missing: ClassVar[tuple[str, ...]] = ("weight",)
    always_fits: ClassVar[bool] = True
    tallies: ClassVar[Mapping[str, type]] = {"missing": int}

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return given.get("missing") == "weight"

    def refusal(self, plan: Keys) -> str | None:
        if plan.learner is not None:
            return 'missing="weight" needs a glm as its working model, so it cannot take a `learner`.'
        return None

    def stage(self, setting: Setting) -> Job[Responses]:
        roster, sample, seen = setting.roster, setting.sample, ~setting.roster.blank
        for role in PAIR:
            if not (sample.arm_groups(role) & seen).any():
                raise NoOverlap(f"{setting.arm(role)} has no patients with an outcome in the ECE sample.")
        models = yield from fit_pair(setting.plan, roster.census, sample, setting.origins, setting.log, usable=seen)
        jobs = []
        for role, model in enumerate(models):
            assert isinstance(model, Glm)
            jobs.append(_arm(setting, role, model, float(setting.origins[role]), seen))
        arms = yield from together(jobs)
        _warn_of_cells(setting, np.add(*(by_group for _, by_group in arms)))
        return replace(
            (yield from super().stage(setting)),
            derived=tuple(response for response, _ in arms),
            models=models,
            tallies={"missing": [missing_outcomes(roster, sample, role) for role in PAIR]},
        )

    def words(self, stated: Stated) -> Words:
        return replace(
            super().words(stated),
            settings={"Missing": "outcomes are weighted for, as missing at random"},
            methods=(
                "Missing outcomes are taken to be missing at random given arm and covariates: each observed residual "
                "is weighted by the inverse of its fitted chance of being observed.",
            ),
            missing="are weighted for",
        )

    def in_r(self) -> InR:
        return InR(estimating={"missing": "weight"})
