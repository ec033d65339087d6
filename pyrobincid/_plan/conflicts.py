"""Keys that cannot go together."""

from typing import TYPE_CHECKING

from pyrobincid._plan.choices import HAZARD_RATIO, RATIOS, SMALL_SAMPLE, WINS
from pyrobincid._plan.family import LINEAR
from pyrobincid._plan.methods import METHODS

if TYPE_CHECKING:
    from pyrobincid._plan.plan import Plan


def conflict(plan: "Plan") -> str | None:
    return _design_conflict(plan) or _outcome_conflict(plan)


def _design_conflict(plan: "Plan") -> str | None:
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
    if plan.exponentiate and not plan.contrast_name.startswith("log_"):
        return "Only log_risk_ratio, log_odds_ratio, log_hazard_ratio and log_win_odds can be exponentiated."
    if plan.contrast in RATIOS and plan.null is not None and plan.null < 0:
        return f"A ratio cannot be {plan.null}. State `null` on the ratio's own scale."
    if (plan.calibrate or plan.learner is not None) and not any(m.adjusted and not m.comparator for m in methods):
        return "`calibrate` and `learner` change the working models, so they need aipw, saipw or aps."
    if plan.learner is not None and (plan.formula.offsets or not plan.formula.terms):
        return "A learner needs a formula with covariates and without an offset."
    return None


def _outcome_conflict(plan: "Plan") -> str | None:
    kind, hazard = plan.outcome_kind, plan.contrast == HAZARD_RATIO
    what = "a time to event" if kind == "censored" else plan.contrast_name
    if kind != "censored" and (hazard or plan.measure or plan.horizon or plan.censoring_by):
        given = HAZARD_RATIO if hazard else "measure" if plan.measure else "horizon" if plan.horizon else "censoring_by"
        return f"`{given}` is for a time to event. Write the formula as Surv(time, event) ~ covariates."
    if kind == "censored" and plan.contrast in WINS:
        return f"{plan.contrast} cannot rank censored times. Use {HAZARD_RATIO}, or a `measure` with a `horizon`."
    if kind == "censored" and not hazard and not (plan.measure and plan.horizon):
        return (
            "A time to event needs an estimand. Give a `horizon` and a `measure` (risk, survival or rmst, the "
            f'restricted mean), or set contrast="{HAZARD_RATIO}".'
        )
    if hazard and (plan.measure or plan.censoring_by):
        return (
            f"{HAZARD_RATIO} cannot take `{'measure' if plan.measure else 'censoring_by'}`, which is for risk, "
            "survival and rmst at a horizon. Leave one of the two out."
        )
    if plan.measure == "rmst" and plan.contrast in ("odds_ratio", "log_odds_ratio") and (plan.horizon or 0) > 1:
        return f"A restricted mean up to {plan.horizon:g} is no proportion, so it has no odds. Use risk_ratio."
    if plan.arm in plan.censoring_by:
        return f"Censoring is always taken within each arm, so leave {plan.arm!r} out of `censoring_by`."
    if kind in ("censored", "ranked"):
        if unstable := [name for name in plan.method if METHODS[name].form == "weighted"]:
            return f"{unstable[0]} is not offered for {what}, whose weights must sum to 1. Use s{unstable[0]}."
        if plan.family != LINEAR:
            return f"The working model for {what} is linear, so leave `family` out."
        if plan.missing == "weight":
            return f'missing="weight" is not offered for {what}. Use missing="drop".'
    if kind == "incomplete" and plan.learner is not None:
        return 'missing="weight" needs a glm as its working model, so it cannot take a `learner`.'
    if plan.contrast == "win_probability" and plan.null is not None and not 0 < plan.null < 1:
        return f"A win probability cannot be {plan.null:g}. State `null` between 0 and 1; no effect is 0.5."
    if plan.cluster and plan.learner is not None:
        return "`cluster` cannot take a `learner`, whose folds would split a patient's episodes."
    if plan.cluster and plan.cluster in (plan.id, *plan.label_columns):
        return f"{plan.cluster!r} is the `cluster` column, so it cannot also be `id`, the arm or in `by`."
    if plan.calibrate and plan.asked_variance == SMALL_SAMPLE:
        return (
            "`calibrate` cannot take the small-sample variance, which is also the default with `cluster`, "
            'a time to event, a win probability or missing="weight". Set variance="influence".'
        )
    return None
