"""The plan's keys. Python, the command line and HTTP all read them from here."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import Any

from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import Formula, parse_filter, parse_formula
from pyrobincid._plan import values
from pyrobincid._plan.family import FamilySpec, family_spec
from pyrobincid._plan.methods import METHODS

CONTRASTS = ("difference", "risk_ratio", "odds_ratio", "log_risk_ratio", "log_odds_ratio")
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
        FamilySpec("gaussian", "identity"),
    )
    contrast: str | Function = _key("text", _contrast, f"One of {', '.join(CONTRASTS)}.", "difference")
    contrast_jac: Function | None = _key("python", _function, "The gradient of a contrast given as a function.")
    variance: str = _key("text", ("robincid", "influence"), "The variance estimator.", "robincid")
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
    missing: str = _key("text", ("error", "drop"), "What to do with incomplete rows.", "error")
    id: str | None = _key("text", values.text, "A column of patient ids; a repeated one is an error.")
    exponentiate: bool = _key("flag", values.flag, "Show a log contrast and its interval as a ratio.", False)
    epsilon: float = _key("number", values.fraction, "glm's convergence tolerance.", 1e-8)
    maxit: int = _key("whole", partial(values.whole, least=1, most=100_000), "glm's limit on iterations.", 25)
    where: Node | None = _key(
        "text", lambda k, v: parse_filter(values.text(k, v)), "A condition that picks the rows to analyse."
    )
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

    @property
    def cell_columns(self) -> tuple[str, ...]:
        return self.by or ()

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that sort rows into groups, the arm first."""
        named = (self.arm, *self.cell_columns, self.stratify_by, self.substudy, self.subgroup)
        return tuple(dict.fromkeys(name for name in named if name is not None))

    @property
    def contrast_name(self) -> str:
        return self.contrast if isinstance(self.contrast, str) else "custom"

    @property
    def estimated(self) -> bool:
        return self.table is None if self.estimated_propensity is None else self.estimated_propensity


KEYS = {key.name: key for key in fields(Plan)}


def make_plan(given: Mapping[str, Any]) -> Plan:
    """Check a plan's keys, one by one and against each other. None stands for a key's default."""
    checked = {
        name: KEYS[name].metadata["check"](name, value)
        for name, value in given.items()
        if choose("option", name, KEYS) and value is not None
    }
    for name in ("formula", "arm", *["control"] * (checked.get("pairs") != "all")):
        if name not in checked:
            raise PlanError(f"The plan needs `{name}`. {KEYS[name].metadata['about']}")
    plan = Plan(**checked)
    if problem := _conflict(plan):
        raise PlanError(problem)
    return plan


def _conflict(plan: Plan) -> str | None:
    methods = [METHODS[name] for name in plan.method]
    baseline = {*plan.cell_columns, plan.stratify_by, plan.subgroup}
    if plan.control in (plan.treatments or ()):
        return f"The same arm, {plan.control!r}, is both control and treatment. Compare two different arms."
    if plan.arm in baseline or plan.arm == plan.substudy:
        return f"The arm column {plan.arm!r} cannot also be in by, stratify_by, subgroup or substudy."
    if plan.substudy is not None and plan.substudy in baseline:
        return f"{plan.substudy!r} is assigned at random, so it cannot also be in by, stratify_by or subgroup."
    if plan.table is None and (plan.estimated_propensity is False or plan.ratios):
        return "Known probabilities need a randomization table. Give one, or let them be estimated."
    if plan.within and (plan.substudy is None or plan.estimated or plan.stratify_by):
        return "`within` needs `substudy` and a table's known probabilities, and cannot take `stratify_by`."
    if plan.substudy is None and any(method.in_substudy for method in methods):
        return "anova and ancova work within a sub-study. Name its column with `substudy`."
    if plan.exponentiate and plan.contrast not in ("log_risk_ratio", "log_odds_ratio"):
        return "Only log_risk_ratio and log_odds_ratio can be exponentiated."
    if plan.contrast in ("risk_ratio", "odds_ratio") and plan.null is not None and plan.null < 0:
        return f"A ratio cannot be {plan.null}. State `null` on the ratio's own scale."
    if (plan.calibrate or plan.learner is not None) and not any(m.adjusted and not m.comparator for m in methods):
        return "`calibrate` and `learner` change the working models, so they need aipw, saipw or aps."
    if plan.learner is not None and (plan.formula.offsets or not plan.formula.terms):
        return "A learner needs a formula with covariates and without an offset."
    return None
