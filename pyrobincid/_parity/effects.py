"""Compare one effect with each reference that can give it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pyrobincid._bridge.language import RCall, Symbol, call, expression_call, stated
from pyrobincid._bridge.references import Answer, ask, reference_call, robincid_call
from pyrobincid._bridge.session import session
from pyrobincid._document.rows import Row
from pyrobincid._engine.effects import Effect
from pyrobincid._formula.syntax import deparse
from pyrobincid._inference.wald import Wald
from pyrobincid._outcomes.stage import Unadjusted
from pyrobincid._parity.differences import Difference, differences, further_differences, unadjusted_differences
from pyrobincid._parity.inputs import RTrial
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, NOT_RUN, R_REFERENCE, ROBINCID

_KNOWN_REFUSALS = ("contrasts can be applied only", "has new level")
_NO_VARIANCE = "The variance is zero but for round-off. R tests by it; here there is no statistic, p-value or interval."
_UNADJUSTED = "The unadjusted figures are those of R's {} package, with r_reference's weights."
_OF_FIT = "The imputation model's figures are those of R's {} package, started from r_reference's covariance."
_OLD_KNOTS = "Before 4.3, R leaves a spline's knots on its boundary; here they are moved, as R now does."


@dataclass(frozen=True)
class Check:
    """One reference's answer. `steps` are its assignments in R, and `reported` what it would report."""

    reference: str
    rows: list[Row]
    answer: Answer | None = None
    steps: list[RCall] = field(default_factory=list)
    reported: dict[str, float] | None = None


def quantity_row(difference: Difference, status: str, note: str = "") -> Row:
    return {
        "quantity": difference.quantity,
        "python": float(difference.python),
        "r": float(difference.r),
        "relative_difference": math.nan if math.isnan(difference.r) else difference.relative,
        "status": status,
        "note": note,
    }


def _departing(run: Check, note: str) -> Check:
    rows = [row if row["status"] == AGREES else row | {"status": DEPARTURE, "note": note} for row in run.rows]
    return replace(run, rows=rows, reported=None)


@dataclass(frozen=True)
class Comparer:
    """`moved` says that the effect's working models had spline knots on a boundary."""

    trial: RTrial
    effect: Effect
    tolerance: float
    moved: bool

    def runs(self, lacking: str | None) -> list[Check]:
        """`lacking` is what RobinCID does not offer for this effect."""
        plan, method, runs = self.trial.plan, self.effect.method, []
        if self.trial.reply.error is not None:
            return [Check("none", self._not_run("R cannot prepare the data."))]
        if plan.learner is not None and method.adjusted and not method.comparator:
            return [
                Check("none", self._not_run("RobinCID cannot run this plan, nor can r_reference: it uses a learner."))
            ]
        formula, old_knots = self.trial.part("formula").raw, self.moved and not session().moves_knots
        if lacking is None:
            run = self._robincid(formula)
            runs.append(_departing(run, _OLD_KNOTS) if old_knots else run)
            lacking = "the knots of R 4.3" if old_knots else None
        if lacking is not None:
            runs.append(self._r_reference(call("with_current_splines", formula) if old_knots else formula, lacking))
            if (ours := self.effect.responses.unadjusted) and (answer := runs[-1].answer) and answer.numbers:
                runs.append(self._by_package(answer, partial(_unadjusted, ours), _UNADJUSTED))
            if (figures := self.effect.responses.of_fit) and (answer := runs[-1].answer) and answer.numbers:
                runs.append(self._by_package(answer, partial(_of_fit, figures, self.effect.test.std_error), _OF_FIT))
        return runs

    @property
    def _ours(self) -> Row:
        effect = self.effect
        return {
            "sample_size": sum(effect.sample.sizes),
            "marginal_mean": effect.means,
            "mmvariance": effect.covariance,
            "trt_effect": effect.test.estimate,
            "variance": effect.test.variance,
            "df": effect.test.df,
            "mean_df": effect.mean_df,
            "patients": effect.patients and effect.patients[-1],
        }

    def _not_run(self, note: str) -> list[Row]:
        return [quantity_row(Difference("effect", self.effect.test.estimate, math.nan), NOT_RUN, note)]

    def _judged(self, found: Iterable[Difference], note: str) -> list[Row]:
        return [quantity_row(each, AGREES if each.within(self.tolerance) else DIFFERS, note) for each in found]

    def _fit(self, expression: RCall, reference: str) -> tuple[Answer, list[RCall]]:
        plan, level, wide = self.trial.plan, self.effect.sample.comparison.subgroup, reference == ROBINCID
        rows = stated(
            "trial_rows", Symbol("trial"), column=level and plan.subgroup, level=level, blank=0.0 if wide else None
        )
        made = {"data": rows}
        if self.trial.design is not None:
            made["table"] = call("wide_table" if wide else "long_table", Symbol("trial"), Symbol("data"))
        values: dict[str, Any] = {}
        for name, step in made.items():
            values[name] = self.trial.ask(step, **values).checked()
        steps = [call("<-", Symbol(name), step) for name, step in (*made.items(), ("fit", expression))]
        return ask(expression, plan, values["data"], values.get("table")), steps

    def _run(self, expression: RCall, reference: str, note: str = "") -> Check:
        plan, (answer, steps) = self.trial.plan, self._fit(expression, reference)
        scale = {"null": self.effect.test.null, "alternative": plan.alternative, "exponentiate": plan.exponentiate}
        steps.append(call("reported", Symbol("fit"), alpha=plan.alpha, **scale))
        if answer.numbers is None:
            known = any(text in (answer.error or "") for text in _KNOWN_REFUSALS)
            departure = " Known departure: here such a factor is treated as collinear." if known else ""
            problem = f"{reference} cannot run this plan: {(answer.error or '').rstrip('.')}.{departure}"
            return Check(reference, self._not_run(problem), answer, steps)
        if not self.effect.test.variance:
            rows = self._without_variance(answer.numbers, note)
            return Check(reference, rows, answer, steps, self._reported(steps[-1], answer))
        if np.isnan(np.hstack([np.ravel(value) for value in answer.numbers.values()])).any():
            return Check(reference, self._not_run(f"{reference} cannot run this plan: it returns NA."), answer, steps)
        found = [*differences(self._ours, answer.numbers, plan.has_means)]
        found += further_differences(self._ours, answer.numbers, plan.has_means)
        return Check(
            reference,
            self._judged(self._beside_constant_arms(found), note),
            answer,
            steps,
            self._reported(steps[-1], answer),
        )

    def _reported(self, step: RCall, answer: Answer) -> dict[str, float]:
        figures = session().evaluate(step, fit=answer.raw).value
        return {name: math.nan if value is None else value for name, (value,) in figures.items()}

    def _without_variance(self, theirs: Row, note: str) -> list[Row]:
        """With no standard error to judge by, the effect is judged by its size, or by 1."""
        size, effect, variance = differences(self._ours, theirs, means=False)
        return [
            *self._judged([size, replace(effect, floor=1.0)], note),
            quantity_row(variance, DEPARTURE, _NO_VARIANCE),
        ]

    def _beside_constant_arms(self, found: list[Difference]) -> list[Difference]:
        """An arm whose variance is 0 here has round-off in R, so its figures are judged by the other arm's error."""
        variances = self.effect.covariance.diagonal()
        if variances.all():
            return found
        flat = "control" if variances[1] else "treatment"
        floors = {
            f"{flat} mean": variances.max() ** 0.5,
            f"{flat} variance": variances.max(),
            "covariance": variances.max(),
        }
        return [
            replace(each, floor=floors.get(each.quantity, each.floor))
            for each in found
            if each.quantity != f"{flat} df"
        ]

    def _robincid(self, formula: Any) -> Check:
        plan, test, pair = self.trial.plan, self.effect.test, self.effect.sample.comparison.names
        run = self._run(robincid_call(plan, self.effect.method.name, pair, formula), ROBINCID)
        if not (run.answer and run.answer.numbers and run.reported):
            return run
        if test.null and test.variance:
            theirs = Wald(run.answer.numbers["trt_effect"], run.answer.numbers["variance"]).statistic
            note = f"RobinCID tests against 0; here the null is {test.null:g}."
            run.rows.append(quantity_row(Difference("z statistic", test.statistic, theirs), DEPARTURE, note))
        if plan.formula.transformed:
            names = self.trial.ask(call("names", call("[[", Symbol("trial"), "data"))).value
            written = call("~", expression_call(plan.formula.outcome, names), formula[2])
            numbers = self._fit(robincid_call(plan, self.effect.method.name, pair, written), ROBINCID)[0].numbers
            raw = Difference("effect on the raw column", test.estimate, numbers["trt_effect"] if numbers else math.nan)
            note = (
                f"Given {deparse(plan.formula.outcome)} as the outcome, RobinCID reports the effect on the raw column, "
                "or none. Here the effect is on the outcome as written, so RobinCID was given that as a column."
            )
            run.rows.extend([] if raw.within(self.tolerance) else [quantity_row(raw, DEPARTURE, note)])
        return run

    def _r_reference(self, formula: Any, lacking: str) -> Check:
        effect = self.effect
        expression = reference_call(
            self.trial.plan, effect.method.name, effect.sample.comparison.names, formula, effect.variance
        )
        note = f"RobinCID cannot run this plan, as it does not offer {lacking}; the figure is r_reference's."
        return self._run(expression, R_REFERENCE, note)

    def _by_package(self, fit: Answer, compare: Callable[[Row], Iterable[Difference]], note: str) -> Check:
        in_r = self.trial.plan.kind.in_r()
        expression, package = call(in_r.unadjusted, Symbol("fit")), in_r.package
        reply = session().evaluate(expression, fit=fit.raw)
        answer = Answer(None, reply.error, reply.warnings, session().source(expression), reply.raw)
        if reply.error is not None:
            return Check(package, self._not_run(f"The {package} package gives no figure: {reply.error}."), answer)
        theirs = {name: np.array(values, dtype=float) for name, values in reply.value.items()}
        return Check(package, self._judged(compare(theirs), note.format(package)), answer, [expression])


def _unadjusted(ours: Unadjusted, theirs: Row) -> Iterable[Difference]:
    return unadjusted_differences(ours.values, ours.roots, theirs["unadjusted"], theirs["std_error"])


def _of_fit(ours: Mapping[str, float], floor: float, theirs: Row) -> Iterable[Difference]:
    return [Difference(name, value, theirs[name].item(), floor) for name, value in ours.items()]
