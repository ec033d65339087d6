"""The plan's keys. Python, the command line and HTTP all read them from here."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any, Literal

from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import Formula, parse_filter, parse_formula
from pyrobincid._plan import values
from pyrobincid._plan.choices import CONTRASTS, HAZARD_RATIO, ROBINCID, SMALL_SAMPLE, VARIANCES, WINS
from pyrobincid._plan.conflicts import conflict
from pyrobincid._plan.derive import expressions, refuse_arguments_of_glm
from pyrobincid._plan.family import LINEAR, FamilySpec, family_spec
from pyrobincid._plan.methods import METHODS

Function = Callable[..., Any]
Check = Callable[[str, Any], Any]


def _methods(key: str, value: Any) -> tuple[str, ...]:
    return tuple(choose(key, name, METHODS) for name in values.labels(key, value))


def _function(key: str, value: Any) -> Any:
    if not callable(value):
        raise PlanError(f"{key} must be a Python function, not {value!r}.")
    return value


def _contrast(key: str, value: Any) -> Any:
    return value if callable(value) else choose(key, value, CONTRASTS)


def _learner(key: str, value: Any) -> Any:
    if isinstance(value, type) or not all(hasattr(value, name) for name in ("fit", "predict", "get_params")):
        raise PlanError(f"{key} must be an instance of a scikit-learn regressor or classifier, not {value!r}.")
    return value


def _key(kind: str, check: Check | tuple[str, ...], about: str, default: Any = None) -> Any:
    """`kind` is the key's type in a plan file, or "python" if only Python can give it."""
    choices = check if isinstance(check, tuple) else None
    checker = check if callable(check) else partial(choose, valid=check)
    return field(default=default, metadata={"kind": kind, "check": checker, "about": about, "choices": choices})


@dataclass(frozen=True)
class Plan:
    formula: Formula = _key(
        "text", lambda k, v: parse_formula(values.text(k, v)), "The working model, as an R formula.", MISSING
    )
    arm: str = _key("text", values.text, "The column of assigned arms.", MISSING)
    control: str | None = _key("label", values.one_label, "The arm that the others are compared with.")
    by: tuple[str, ...] | None = _key(
        "texts", values.texts, "The randomization variables, whose joint levels are the cells."
    )
    table: Any = _key("table", lambda _, v: v, "The randomization table: each arm's probability in each cell.")
    treatments: tuple[str, ...] | None = _key("labels", values.labels, "The arms to compare. Default: every other arm.")
    method: tuple[str, ...] = _key("texts", _methods, f"One or more of {', '.join(METHODS)}.", ("aps",))
    family: FamilySpec = _key(
        "text",
        lambda _, v: family_spec(v),
        "The working model's family, as R spells it.",
        LINEAR,
    )
    contrast: str | Function = _key("text", _contrast, f"One of {', '.join(CONTRASTS)}.", "difference")
    contrast_jac: Function | None = _key("python", _function, "The gradient of a contrast given as a function.")
    variance: str = _key(
        "text", VARIANCES, "The variance estimator. Where RobinCID has none, small-sample is used.", ROBINCID
    )
    estimated_propensity: bool | None = _key(
        "flag", values.flag, "Use arm shares as probabilities. Default: only without a table."
    )
    stratify_by: str | None = _key("text", values.text, "A column whose levels are the post-strata of ps and aps.")
    alpha: float = _key("number", values.fraction, "One minus the confidence level.", 0.05)
    null: float | None = _key(
        "number", values.number, "The null value or margin, on the contrast's scale. Default: equal means."
    )
    alternative: str = _key(
        "text", ("two-sided", "less", "greater"), "Where the effect lies if the null is false.", "two-sided"
    )
    missing: str = _key(
        "text",
        ("error", "drop", "weight"),
        "Refuse incomplete rows, drop them, or weight for missing outcomes.",
        "error",
    )
    id: str | None = _key("text", values.text, "A column of patient ids; a repeated one is an error.")
    exponentiate: bool = _key("flag", values.flag, "Show a log contrast and its interval as a ratio.", False)
    epsilon: float = _key("number", values.fraction, "glm's convergence tolerance.", 1e-8)
    maxit: int = _key("whole", partial(values.whole, least=1, most=100_000), "glm's limit on iterations.", 25)
    where: Node | None = _key(
        "text", lambda k, v: parse_filter(values.text(k, v)), "A condition that picks the rows to analyse."
    )
    derive: tuple[tuple[str, Node], ...] = _key(
        "expressions", expressions, "New columns, made in order before `where`, each from an expression.", ()
    )
    event: str | None = _key("label", values.one_label, "The level of a two-level outcome that counts as 1.")
    name: str | None = _key("text", values.text, "The sheet or R object that holds the data.")
    table_name: str | None = _key("text", values.text, "The sheet or R object that holds the table.")
    encoding: str | None = _key("text", values.text, "The code page of text files. Default: detected.")
    decimal: str | None = _key("text", (".", ","), "The decimal mark of text files. Default: detected.")
    separator: str | None = _key("text", values.separator, "The separator of a text data file. Default: detected.")
    ratios: bool = _key("flag", values.flag, "The table states allocation ratios, not probabilities.", False)
    substudy: str | None = _key("text", values.text, "The column of sub-studies in a two-stage design.")
    within: tuple[str, ...] | None = _key("labels", values.labels, "Use only the rows of these sub-studies.")
    pairs: str = _key("text", ("control", "all"), "Compare each arm with control, or all pairs of arms.", "control")
    subgroup: str | None = _key("text", values.text, "A baseline column; effects are estimated within its levels.")
    adjust: str | None = _key(
        "text",
        ("max-t", "holm", "bonferroni"),
        "The multiplicity adjustment, across one method's comparisons.",
    )
    baseline: tuple[str, ...] = _key("texts", values.texts, "More columns for the balance table.", ())
    calibrate: bool = _key(
        "flag", values.flag, "Refit the outcome on both arms' predictions within post-strata.", False
    )
    learner: Any = _key("python", _learner, "A scikit-learn regressor or classifier to use as the working model.")
    folds: int = _key(
        "whole",
        partial(values.whole, least=2, most=1_000),
        "The number of folds for cross-fitting a learner.",
        5,
    )
    seed: int = _key("whole", values.whole, "The seed for a learner's folds.", 0)
    cluster: str | None = _key("text", values.text, "A column of patient ids that may repeat, for re-enrollment.")
    measure: str | None = _key("text", ("risk", "survival", "rmst"), "What to estimate at a time to event's horizon.")
    horizon: float | None = _key("number", values.positive, "The time up to which events count.")
    censoring_by: tuple[str, ...] = _key(
        "texts", values.texts, "Columns within whose levels censoring is independent.", ()
    )
    influence: bool = _key("flag", values.flag, "Keep influence values by row, even for data that is streamed.", False)

    @property
    def cell_columns(self) -> tuple[str, ...]:
        return self.by or ()

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that sort rows into groups, the arm first."""
        named = (self.arm, *self.cell_columns, self.stratify_by, self.substudy, self.subgroup, *self.censoring_by)
        return tuple(dict.fromkeys(name for name in named if name is not None))

    @property
    def contrast_name(self) -> str:
        return self.contrast if isinstance(self.contrast, str) else "custom"

    @property
    def outcome_kind(self) -> Literal["observed", "censored", "ranked", "incomplete"]:
        if self.formula.survival:
            return "censored"
        return "ranked" if self.contrast in WINS else "incomplete" if self.missing == "weight" else "observed"

    @property
    def has_means(self) -> bool:
        return self.contrast not in (HAZARD_RATIO, *WINS)

    @property
    def asked_variance(self) -> str:
        """`variance`, or the small-sample one where RobinCID has no estimate to match."""
        beyond = self.cluster or self.outcome_kind != "observed"
        return SMALL_SAMPLE if beyond and self.variance == ROBINCID else self.variance

    @property
    def estimated(self) -> bool:
        return self.table is None if self.estimated_propensity is None else self.estimated_propensity


KEYS = {key.name: key for key in fields(Plan)}


def make_plan(given: Mapping[str, Any]) -> Plan:
    """Check a plan's keys, one by one and against each other. None stands for a key's default."""
    refuse_arguments_of_glm(given)
    checked = {
        name: KEYS[name].metadata["check"](name, value)
        for name, value in given.items()
        if choose("option", name, KEYS) and value is not None
    }
    for name in ("formula", "arm", *["control"] * (checked.get("pairs") != "all")):
        if name not in checked:
            raise PlanError(f"The plan needs `{name}`. {KEYS[name].metadata['about']}")
    plan = Plan(**checked)
    if problem := conflict(plan):
        raise PlanError(problem)
    return plan
