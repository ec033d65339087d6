"""Missing outcomes, at one visit or several, replaced by their conditional means."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import frozen
from pyrobincid._data.readers import NumberReader, Outcomes
from pyrobincid._data.scans import Job
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR, Sample, missing_outcomes
from pyrobincid._errors import DataError, Log, ModelWarning, PlanError, quoted, suggestion
from pyrobincid._files.inputs import Input
from pyrobincid._formula.evaluate import Columns
from pyrobincid._formula.syntax import deparse
from pyrobincid._formula.terms import Formula
from pyrobincid._formula.values import as_factor, as_numbers, for_model, without_blanks
from pyrobincid._inference.contrasts import Contrast
from pyrobincid._labels import match
from pyrobincid._outcomes.imputation import STRATEGIES, Imputation
from pyrobincid._outcomes.imputation_model import ImputationModel, design_of, fit_imputation
from pyrobincid._outcomes.kind import Earlier, InR, Kind, Settled
from pyrobincid._outcomes.observed import Observed
from pyrobincid._outcomes.stage import Responses, Setting
from pyrobincid._outcomes.words import Stated, Words
from pyrobincid._plan import values
from pyrobincid._plan.family import LINEAR
from pyrobincid._plan.key import key
from pyrobincid._plan.keys import Keys

_ASSUMED = {
    "mar": "Values are taken to be missing at random.",
    "jump-to-reference": "A treated patient who leaves has the control arm's means from then on.",
    "copy-reference": "A treated patient who leaves has the control arm's means at every visit.",
    "copy-increments": "A treated patient who leaves keeps the benefit so far, and then changes as controls do.",
}


@frozen
class _VisitsReader:
    """Beside the outcome go its value at each visit, and then the number of the patient's strategy."""

    outcome: NumberReader
    visits: tuple[str, ...]
    assume: str

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.outcome.columns, *self.visits, *({self.assume} - set(STRATEGIES)))

    @property
    def compared_columns(self) -> tuple[str, ...]:
        return self.outcome.compared_columns

    def read(self, columns: Columns, rows: Ints) -> Outcomes:
        outcomes = self.outcome.read(columns, rows)
        at_visits = [as_numbers(for_model(columns[name]), name) for name in self.visits]
        for name, found in zip(self.visits, at_visits, strict=True):
            if np.isinf(found).any():
                raise DataError(f"{name} is infinite for the patient in row {rows[np.isinf(found)][0]:,}. Correct it.")
        at_visits = at_visits or [np.where(outcomes.blank, np.nan, outcomes.y)]
        return replace(outcomes, beside=(*at_visits, self._strategies(columns, len(rows))))

    def _strategies(self, columns: Columns, size: int) -> Floats:
        numbers = {name: float(at) for at, name in enumerate(STRATEGIES)}
        if self.assume in numbers:
            return np.full(size, numbers[self.assume])
        named = without_blanks(as_factor(columns[self.assume]))
        if unknown := [text for text in named.counts() if text and text not in numbers]:
            raise DataError(
                f"The `assume` column {self.assume} holds {unknown[0]!r}. {suggestion(unknown[0], numbers)}"
            )
        return named.per_row([numbers.get(text or "mar", 0.0) for text in named.labels])


@dataclass(frozen=True, kw_only=True)
class Imputed(Observed):
    assume: str = key("text", values.text, f"How to impute: {', '.join(STRATEGIES)}, or a column of those.", "mar")
    delta: Mapping[str, float] | None = key(
        "numbers", values.numbers_by_label, "By arm, what is added to the values imputed after a patient has left."
    )
    fits: Mapping[object, ImputationModel | None] = field(default_factory=dict)  # those made already, by sample
    shifts: tuple[float, float] = (0.0, 0.0)  # for control and treatment, on top of `delta`

    what: ClassVar[str] = "imputed outcomes"
    how: ClassVar[str] = 'Set missing="impute".'
    derived: ClassVar[bool] = True
    missing: ClassVar[tuple[str, ...]] = ("impute",)
    always_fits: ClassVar[bool] = True
    can_shuffle: ClassVar[bool] = False
    tallies: ClassVar[Mapping[str, type]] = {"missing": int}

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return given.get("missing") == "impute"

    def refusal(self, plan: Keys) -> str | None:
        if plan.family != LINEAR:
            return (
                f'missing="impute" is for a measurement with a linear model, not for the {plan.family.name} family. '
                'Use missing="weight".'
            )
        used = {
            "`learner`": plan.learner is not None,
            "`calibrate`": plan.calibrate,
            "`cluster`": plan.cluster,
            "`within`": plan.within,
            "`event`": plan.event,
            "An offset()": plan.formula.offsets,
        }
        if name := next(filter(used.get, used), None):
            return f'{name} is not offered with missing="impute". Leave it out, or use missing="drop".'
        return Kind.refusal(self, plan)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return () if self.assume in STRATEGIES else (self.assume,)

    def bound(self, plan: Keys, source: Input, log: Log) -> tuple[Formula, Input]:
        if self.value_columns and self.assume not in dict(plan.derive) and source.find(self.assume) is None:
            raise PlanError(f"assume={self.assume!r} is no strategy or column. {suggestion(self.assume, STRATEGIES)}")
        if plan.schedule and len(plan.schedule.labels) > _limits.IMPUTED_VISITS:
            raise PlanError(
                f"There are {len(plan.schedule.labels)} visits, and the limit for imputing is "
                f"{_limits.IMPUTED_VISITS}. Name fewer in `visits`."
            )
        return super().bound(plan, source, log)

    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        settled = super().settle(plan, stream, log)
        assert isinstance(settled.reader, NumberReader)
        if settled.reader.event is not None:
            name = deparse(plan.formula.outcome)
            raise DataError(f'missing="impute" is for a measurement, but {name} has levels. Use missing="weight".')
        return replace(settled, reader=replace(self.reader(plan), outcome=settled.reader))

    def reader(self, plan: Keys) -> _VisitsReader:
        visits = plan.schedule.columns if plan.schedule else ()
        return _VisitsReader(NumberReader(plan.formula.outcome), visits, self.assume)

    def stated_shifts(self, roster: Roster, sample: Sample) -> tuple[float, ...]:
        given, arms = self.delta or {}, roster.arm.labels
        named = roster.census.key_orderings[0].codebook.spell(list(given))
        found = match(named, arms)
        if unknown := [name for name in named if name not in found]:
            raise PlanError(f"`delta` names {quoted(unknown)}, which is no arm. {suggestion(unknown[0], arms)}")
        by_arm = {found[name]: delta for name, delta in zip(named, given.values(), strict=True)}
        return tuple(by_arm.get(arm, 0.0) for arm in sample.comparison.names)

    def stage(self, setting: Setting) -> Job[Responses]:
        plan, roster, sample, schedule = setting.plan, setting.roster, setting.sample, setting.plan.schedule
        deltas, place = np.add(self.stated_shifts(roster, sample), self.shifts), (sample.comparison, sample.grouping)
        visits = [f"{plan.visit} {text}" for text in schedule.labels] if schedule else ["the one visit"]
        fit = self.fits[place] if place in self.fits else (yield from fit_imputation(setting, visits))
        tallies = {"missing": [missing_outcomes(roster, sample, role) for role in PAIR]}
        if fit is None:
            return replace((yield from super().stage(setting)), tallies=tallies)
        if super().name(roster) == "binary":
            setting.log.warn(
                ModelWarning,
                f'{deparse(plan.formula.outcome)} is 0 or 1, but is imputed as a measurement. Use missing="weight".',
            )
        weights = np.array(schedule.weights if schedule else [1.0])
        imputation = Imputation(design_of(sample, fit.matrix, len(visits)), fit, weights)
        return Responses(
            origin=setting.origins,
            derived=tuple(partial(imputation.outcome, delta) for delta in deltas),
            fitted=imputation,
            tallies=tallies,
            of_fit={"log-likelihood": fit.log_likelihood, "arm's last coefficient": float(imputation.effects[-1])},
        )

    def require_means(self, roster: Roster, sample: Sample, contrast: Contrast, context: str) -> None:
        """A measurement has no events to count."""

    def again(self, earlier: Earlier) -> "Imputed":
        fitted = {(sample.comparison, sample.grouping): responses.fitted for sample, responses in earlier}
        return replace(
            self, fits={at: each.fit if isinstance(each, Imputation) else None for at, each in fitted.items()}
        )

    def shifted(self, control: float, treatment: float) -> "Imputed":
        return replace(self, shifts=(control, treatment))

    def name(self, roster: Roster) -> str:
        return "number"

    def words(self, stated: Stated) -> Words:
        assumed = _ASSUMED.get(self.assume, f"What is assumed of a treated patient who leaves is in {self.assume}.")
        under = {"mar": "as missing at random"}.get(self.assume, f"by {self.assume}")
        added = ", ".join(f"{delta:g} in {arm}" for arm, delta in (self.delta or {}).items())
        return replace(
            super().words(stated),
            settings={
                "Missing": f"outcomes are imputed {under if self.assume in _ASSUMED else f'as {self.assume} says'}",
                "Delta": added and f"{added}, added after a patient has left",
            },
            methods=(
                "Each missing value is replaced by its conditional mean given the patient's observed values, from a "
                "mixed model for repeated measures on the arm, post-strata and covariates, with an unstructured "
                f"covariance. {assumed} The standard errors allow for fitting that model.",
            ),
            missing="are imputed",
        )

    def simulated_column(self, plan: Keys, variables: list[str]) -> str:
        raise PlanError('missing="impute" is not offered in a simulation. Use missing="weight".')

    def in_r(self) -> InR:
        by_arm = {"delta_arms": tuple(self.delta), "delta": tuple(self.delta.values())} if self.delta else {}
        named = {"missing": "impute", "assume": self.assume, **by_arm}
        return InR(estimating=named, package="nlme", unadjusted="fit_by_gls")
