"""The keys that every plan has, by subject. Users see them flat. A kind of outcome declares its own."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass
from functools import partial
from typing import Any

from pyrobincid._classes import cached
from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import Formula, parse_filter, parse_formula
from pyrobincid._plan import values
from pyrobincid._plan.choices import ROBINCID, VARIANCES
from pyrobincid._plan.derive import expressions
from pyrobincid._plan.family import LINEAR, FamilySpec, family_spec
from pyrobincid._plan.interim import Interim, interim_of
from pyrobincid._plan.key import key
from pyrobincid._plan.methods import METHODS
from pyrobincid._plan.records import RecordKeys

Function = Callable[..., Any]


def _formula(name: str, value: Any) -> Formula:
    return parse_formula(values.text(name, value))


def _filter(name: str, value: Any) -> Node:
    return parse_filter(values.text(name, value))


def _methods(name: str, value: Any) -> tuple[str, ...]:
    return tuple(choose(name, method, METHODS) for method in values.labels(name, value))


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise PlanError(f"{name} must be a Python function, not {value!r}.")
    return value


def _learner(name: str, value: Any) -> Any:
    if isinstance(value, type) or not all(hasattr(value, method) for method in ("fit", "predict", "get_params")):
        raise PlanError(f"{name} must be an instance of a scikit-learn regressor or classifier, not {value!r}.")
    return value


@dataclass(frozen=True, kw_only=True)
class DataKeys:
    name: str | None = key("text", values.text, "The sheet or R object that holds the data.")
    encoding: str | None = key("text", values.text, "The code page of text files. Default: detected.")
    decimal: str | None = key("text", (".", ","), "The decimal mark of text files. Default: detected.")
    separator: str | None = key("text", values.separator, "The separator of a text data file. Default: detected.")
    derive: tuple[tuple[str, Node], ...] = key(
        "expressions", expressions, "New columns, made in order before `where`, each from an expression.", ()
    )
    where: Node | None = key("text", _filter, "A condition that picks the rows to analyse.")
    id: str | None = key("text", values.text, "The column of patient ids. Only records may repeat one.")
    cluster: str | None = key("text", values.text, "A column of patient ids that may repeat, for re-enrollment.")


@dataclass(frozen=True, kw_only=True)
class DesignKeys:
    arm: str = key("text", values.text, "The column of assigned arms.", MISSING)
    control: str | None = key("label", values.one_label, "The arm that the others are compared with.")
    treatments: tuple[str, ...] | None = key("labels", values.labels, "The arms to compare. Default: every other arm.")
    pairs: str = key("text", ("control", "all"), "Compare each arm with control, or all pairs of arms.", "control")
    by: tuple[str, ...] | None = key(
        "texts", values.texts, "The randomization variables, whose joint levels are the cells."
    )
    table: Any = key("table", lambda _, table: table, "The randomization table: each arm's probability in each cell.")
    table_name: str | None = key("text", values.text, "The sheet or R object that holds the table.")
    ratios: bool = key("flag", values.flag, "The table states allocation ratios, not probabilities.", False)
    estimated_propensity: bool | None = key(
        "flag", values.flag, "Use arm shares as probabilities. Default: only without a table."
    )
    stratify_by: str | None = key("text", values.text, "A column whose levels are the post-strata of ps and aps.")
    substudy: str | None = key("text", values.text, "The column of sub-studies in a two-stage design.")
    within: tuple[str, ...] | None = key("labels", values.labels, "Use only the rows of these sub-studies.")

    @cached
    def cell_columns(self) -> tuple[str, ...]:
        return self.by or ()

    @property
    def estimated(self) -> bool:
        return self.table is None if self.estimated_propensity is None else self.estimated_propensity


@dataclass(frozen=True, kw_only=True)
class OutcomeKeys:
    """The kinds of outcome add to the choices of `contrast` and `missing`."""

    formula: Formula = key("text", _formula, "The outcome and the working model, as an R formula.", MISSING)
    title: str | None = key("text", values.text, "The outcome's name in words. Default: its label in the file.")
    event: str | None = key("label", values.one_label, "The level of an outcome or status that is the event.")
    missing: str = key("text", ("error", "drop"), "What to do about missing values.", "error")
    contrast: str | Function = key("text", (), "How two arms are compared.", "difference")
    contrast_jac: Function | None = key("python", _function, "The gradient of a contrast given as a function.")

    @property
    def contrast_name(self) -> str:
        return self.contrast if isinstance(self.contrast, str) else "custom"


@dataclass(frozen=True, kw_only=True)
class ModelKeys:
    method: tuple[str, ...] = key("texts", _methods, f"One or more of {', '.join(METHODS)}.", ("aps",))
    family: FamilySpec = key(
        "text", lambda _, family: family_spec(family), "The working model's family, as R spells it.", LINEAR
    )
    calibrate: bool = key("flag", values.flag, "Refit the outcome on both arms' predictions within post-strata.", False)
    learner: Any = key("python", _learner, "A scikit-learn regressor or classifier to use as the working model.")
    folds: int = key(
        "whole", partial(values.whole, least=2, most=1_000), "The number of folds for cross-fitting a learner.", 5
    )
    epsilon: float = key("number", values.fraction, "glm's convergence tolerance.", 1e-8)
    maxit: int = key("whole", partial(values.whole, least=1, most=100_000), "glm's limit on iterations.", 25)


@dataclass(frozen=True, kw_only=True)
class InferenceKeys:
    variance: str = key(
        "text", VARIANCES, "The variance estimator. Where RobinCID has none, small-sample is used.", ROBINCID
    )
    alpha: float = key("number", values.fraction, "One minus the confidence level.", 0.05)
    null: float | None = key(
        "number", values.number, "The null value or margin, on the contrast's scale. Default: equal means."
    )
    alternative: str = key(
        "text", ("two-sided", "less", "greater"), "Where the effect lies if the null is false.", "two-sided"
    )
    adjust: str | None = key(
        "text", ("max-t", "holm", "bonferroni"), "The multiplicity adjustment, across one method's comparisons."
    )
    subgroup: str | None = key("text", values.text, "A baseline column; effects are estimated within its levels.")
    interim: Interim | None = key("parts", interim_of, "Interim looks: their dates, the planned size and the spending.")
    permutations: int | None = key(
        "whole", partial(values.whole, least=1, most=10**7), "The number of shuffles for a randomization test."
    )
    seed: int = key("whole", values.whole, "The seed for those shuffles, and for a learner's folds.", 0)


@dataclass(frozen=True, kw_only=True)
class ResultKeys:
    exponentiate: bool = key("flag", values.flag, "Show a log contrast and its interval as a ratio.", False)
    baseline: tuple[str, ...] = key("texts", values.texts, "More columns for the balance table.", ())
    influence: bool = key("flag", values.flag, "Keep influence values by row, even for data that is streamed.", False)


SUBJECTS = {
    "Data": DataKeys,
    "Records": RecordKeys,
    "Design": DesignKeys,
    "Outcome": OutcomeKeys,
    "Model": ModelKeys,
    "Inference": InferenceKeys,
    "Result": ResultKeys,
}


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys, RecordKeys, DesignKeys, OutcomeKeys, ModelKeys, InferenceKeys, ResultKeys):
    """All that the stages before the outcome's know of a plan. `Plan` adds the kind of outcome."""

    @property
    def entry_columns(self) -> tuple[str, ...]:
        return (self.interim.date,) if self.interim and self.interim.date else ()

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that sort rows into groups, the arm first."""
        named = (self.arm, *self.cell_columns, self.stratify_by, self.substudy, self.subgroup)
        return tuple(dict.fromkeys(name for name in named if name is not None))

    @property
    def could_weight(self) -> bool:
        """Whether missing="weight" is advice that this plan could take."""
        return self.learner is None and not self.calibrate
