"""The whole trial in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from pyrobincid._document.balance import described_columns
from pyrobincid._document.influence import influence_table
from pyrobincid._document.patients import document_of
from pyrobincid._engine.trial import run_plan
from pyrobincid._errors import Log
from pyrobincid._patients.opening import Patients, open_patients, trial_of
from pyrobincid._plan.files import without_version
from pyrobincid._planning import Plan, make_plan
from pyrobincid._result import Result

MethodName = Literal["ipw", "sipw", "aipw", "saipw", "ps", "aps", "naive", "anova", "ancova"]
ContrastName = Literal[
    "difference",
    "risk_ratio",
    "odds_ratio",
    "log_risk_ratio",
    "log_odds_ratio",
    "log_hazard_ratio",
    "win_probability",
    "log_win_odds",
]
Label = str | float
Names = str | Sequence[str]


def analyze(
    data: Any,
    formula: str | None = None,
    *,
    arm: str | None = None,
    control: Label | None = None,
    by: Names | None = None,
    table: Any = None,
    treatments: Label | Sequence[Label] | None = None,
    pairs: Literal["control", "all"] = "control",
    method: MethodName | Sequence[MethodName] = "aps",
    variance: Literal["robincid", "influence", "small-sample"] = "robincid",
    estimated_propensity: bool | None = None,
    stratify_by: str | None = None,
    ratios: bool = False,
    substudy: str | None = None,
    within: Label | Sequence[Label] | None = None,
    id: str | None = None,
    cluster: str | None = None,
    records: Any = None,
    records_name: str | None = None,
    records_where: str | None = None,
    summarize: Mapping[str, str] | None = None,
    visit: str | None = None,
    visits: Label | Sequence[Label] | None = None,
    at: Label | None = None,
    replicates: Literal["mean"] | None = None,
    title: str | None = None,
    family: Any = "gaussian",
    event: Label | None = None,
    cause: Label | None = None,
    exposure: str | None = None,
    measure: Literal["risk", "survival", "rmst", "time_lost", "mean", "auc", "slope"] | None = None,
    horizon: float | None = None,
    censoring_by: Names = (),
    missing: Literal["error", "drop", "weight", "impute"] = "error",
    assume: str = "mar",
    delta: Mapping[Any, float] | None = None,
    contrast: ContrastName | Callable[..., Any] = "difference",
    contrast_jac: Callable[..., Any] | None = None,
    exponentiate: bool = False,
    alpha: float = 0.05,
    null: float | None = None,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
    subgroup: str | None = None,
    adjust: Literal["max-t", "holm", "bonferroni"] | None = None,
    interim: Mapping[str, Any] | None = None,
    permutations: int | None = None,
    baseline: Names = (),
    influence: bool = False,
    derive: Mapping[str, str] | None = None,
    where: str | None = None,
    name: str | None = None,
    table_name: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    calibrate: bool = False,
    learner: Any = None,
    folds: int = 5,
    seed: int = 0,
    epsilon: float = 1e-8,
    maxit: int = 25,
    client: Any = None,
    **other: Any,
) -> Result:
    """Compare each arm with control, over the patients who were concurrently eligible for both.

    Args:
        data: A path, a Polars DataFrame or LazyFrame, a pandas DataFrame or an Arrow table.
        formula: The outcome and working model, as in R: "y ~ age + factor(site)", "Surv(time, event) ~ age". Required.
        arm: The column of assigned arms. Required.
        control: The control arm. Required unless `pairs="all"`.
        by: The randomization variables, whose joint levels are the cells.
        table: Each arm's probability in each cell, wide or long, in any form that `data` takes.
        treatments: The arms to compare; by default, every other arm.
        pairs: Compare each arm with control, or all pairs of arms.
        method: One or several estimators. The default is adjusted post-stratification; saipw is stabilized
            augmented inverse probability weighting; naive, anova and ancova are comparators.
        variance: Where RobinCID has no variance, the default gives way to "small-sample".
        estimated_propensity: Use arm shares as probabilities; by default, only when there is no table.
        stratify_by: A column whose levels are the post-strata of ps and aps.
        ratios: The table states allocation ratios, not probabilities.
        substudy: The column of sub-studies in a two-stage design.
        within: Use only the rows of these sub-studies.
        id: The column of patient ids. Only records may repeat one.
        cluster: A column of patient ids that may repeat, for re-enrollment.
        records: Any number of rows for each `id`, in any form that `data` takes. Without it, `records_where`,
            `summarize` or `visit` means that `data` is itself the records.
        records_name: The sheet or R object that holds the records.
        records_where: A condition that picks the records. It removes no patient.
        summarize: New columns, each from a patient's records, as {"events": "n()", "worst": "max(grade)"}.
        visit: The records' column of visits. The formula's left side is then computed on each record.
        visits: The visits used, in order; by default, all.
        at: The visit analysed; by default, the last.
        replicates: Average several records at one visit, which are otherwise an error.
        title: The outcome's name in words; by default, its label in the file.
        family: R's spelling, such as 'binomial(link = "probit")', or a statsmodels family.
        event: The level of a two-level outcome that counts as 1, or the status that is not censoring.
        cause: The status of interest, among competing events. 0, or the first level, is censoring.
        exposure: A column of times at risk. The arm means are then rates.
        measure: What to estimate at a time to event's horizon; "rmst" is the restricted mean, and "time_lost" the
            area under a cause's cumulative incidence. Over visits: their mean, the area under them, or their slope.
        horizon: The time up to which events count.
        censoring_by: Columns within whose levels censoring is independent.
        missing: Refuse incomplete rows, drop them, weight for missing outcomes, or impute those from all visits.
        assume: How to impute: "mar", "jump-to-reference", "copy-reference", "copy-increments", or a column of those.
        delta: By arm, what is added to the values imputed after a patient has left.
        contrast: A name, or a function of the array (control mean, treatment mean).
        contrast_jac: That function's gradient; by default, found numerically.
        exponentiate: Show a log contrast and its interval as a ratio.
        alpha: One minus the confidence level.
        null: The null value or non-inferiority margin, on the contrast's scale; by default, no effect.
        alternative: Where the effect lies if the null is false.
        subgroup: A baseline column; effects are estimated within its levels.
        adjust: The multiplicity adjustment, across one method's comparisons.
        interim: Interim looks, as {"date": column of entry, "looks": earlier dates, "planned": patients}, with
            "spending", "delay", "final" and "spent" as needed. It adds `p_sequential` and `Result.looks()`.
        permutations: The number of shuffles for a randomization test, which adds `p_randomization`.
        baseline: More columns for the balance table.
        influence: Keep `Result.influence()` even for data that is streamed.
        derive: New columns, as {name: expression}, made in order before `where`.
        where: A condition that picks the rows to analyse.
        name: The sheet or R object that holds the data.
        table_name: The sheet or R object that holds the table.
        encoding: The code page of a file that does not declare one.
        decimal: The decimal mark of text files; by default, detected.
        separator: The separator of a text data file; by default, detected.
        calibrate: Refit the outcome on both arms' predictions within post-strata.
        learner: A scikit-learn regressor or classifier to use as the working model.
        folds: The number of folds for cross-fitting a learner.
        seed: The seed for the shuffles, and for a learner's folds.
        epsilon: glm's convergence tolerance.
        maxit: glm's limit on iterations.
        client: A Dask client, or a scheduler's address, on which to scan the data.
        **other: Only a stored plan's `schema_version`. Anything else is an error that suggests what was meant.

    >>> import pyrobincid
    >>> result = pyrobincid.analyze(
    ...     pyrobincid.example_path("trial.csv"), "y ~ xb + xc", arm="treatment", control="trt.1",
    ...     by=["t", "subtype"], table=pyrobincid.example_path("table.csv"),
    ... )
    >>> result.tidy()["treatment"].to_list()
    ['trt.2', 'trt.3', 'trt.4']
    """
    given = {key: value for key, value in locals().items() if key not in ("data", "client", "other")}
    log = Log()
    result = analyze_plan(data, make_plan(given | without_version(other, "plan")), client, log)
    log.issue()
    return result


def analyze_plan(data: Any, plan: Plan, client: Any, log: Log) -> Result:
    return analyze_patients(open_patients(data, plan, log), client, log)


def analyze_patients(patients: Patients, client: Any, log: Log) -> Result:
    with trial_of(patients, client, log, described_columns(patients.plan)) as trial:
        findings = run_plan(trial, log)
        return Result(document_of(patients, trial, findings, log), influence_table(trial, findings.effects))
