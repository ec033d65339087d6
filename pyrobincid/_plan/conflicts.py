"""Keys that cannot go together, whatever the kind of outcome."""

from pyrobincid._plan.choices import RATIOS
from pyrobincid._plan.keys import Keys
from pyrobincid._plan.methods import METHODS


def conflict(plan: Keys) -> str | None:
    return _records_conflict(plan) or _design_conflict(plan) or _model_conflict(plan) or _interim_conflict(plan)


def _records_conflict(plan: Keys) -> str | None:
    of_visits = {
        "`visits`": plan.visits,
        "`at`": plan.at,
        "`replicates`": plan.replicates,
        f'measure="{plan.over_visits}"': plan.over_visits,
    }
    if plan.visit is None and (name := next(filter(of_visits.get, of_visits), None)):
        return f"{name} needs `visit`, the column that says which visit a record is from."
    if plan.records_name and plan.records is None:
        return "`records_name` picks a sheet or object of `records`, which is not given. For the data's, use `name`."
    if plan.has_records and plan.id is None:
        return "Records need `id`, the column that says whose each one is."
    if plan.at and plan.over_visits:
        return f'`at` picks one visit, and measure="{plan.over_visits}" takes them all. Leave one out.'
    if plan.visit and plan.formula.survival:
        return "`visit` is not offered for a time to event. Pick each patient's one record with `records_where`."
    if plan.visit and plan.visit in (plan.id, *plan.label_columns, *plan.formula.covariates):
        return f"{plan.visit!r} is the `visit` column, so it cannot also be `id`, the arm, in `by` or a covariate."
    if plan.id in dict(plan.summarize) or (plan.has_records and plan.id in dict(plan.derive)):
        return f"The records are matched by {plan.id!r} before `summarize` and `derive`, so neither can make it."
    return None


def _design_conflict(plan: Keys) -> str | None:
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
    if plan.substudy is None and any(METHODS[name].in_substudy for name in plan.method):
        return "anova and ancova work within a sub-study. Name its column with `substudy`."
    if plan.cluster and plan.cluster in (plan.id, *plan.label_columns):
        return f"{plan.cluster!r} is the `cluster` column, so it cannot also be `id`, the arm or in `by`."
    return None


def _model_conflict(plan: Keys) -> str | None:
    has_models = any(METHODS[name].adjusted and not METHODS[name].comparator for name in plan.method)
    if plan.exponentiate and not plan.contrast_name.startswith("log_"):
        return "Only log_risk_ratio and the other log contrasts can be exponentiated."
    if plan.contrast in RATIOS and plan.null is not None and plan.null < 0:
        return f"A ratio cannot be {plan.null}. State `null` on the ratio's own scale."
    if (plan.calibrate or plan.learner is not None) and not has_models:
        return "`calibrate` and `learner` change the working models, so they need aipw, saipw or aps."
    if plan.learner is not None and (plan.formula.offsets or not plan.formula.terms):
        return "A learner needs a formula with covariates and without an offset."
    if plan.cluster and plan.learner is not None:
        return "`cluster` cannot take a `learner`, whose folds would split a patient's episodes."
    return None


def _interim_conflict(plan: Keys) -> str | None:
    if plan.interim is None:
        return None
    one_side = plan.alpha / 2 if plan.alternative == "two-sided" else plan.alpha
    if plan.subgroup:
        return (
            "`interim` cannot take `subgroup`, as no size is planned for one. Leave it out, or pick one with `where`."
        )
    if plan.adjust == "max-t":
        return '`interim` cannot take adjust="max-t", which is for one look. Use adjust="holm".'
    if any(level > one_side for spent in plan.interim.spent_lists for level in spent):
        return f"interim spent is the error of one side, so it is at most {one_side:g}."
    return None
