"""The whole trial in one call."""

from collections.abc import Callable, Sequence
from typing import Any

from pyrobincid._engine.trial import open_trial, run_plan
from pyrobincid._errors import Log
from pyrobincid._plan.files import without_version
from pyrobincid._plan.plan import Plan, make_plan
from pyrobincid._report.result import Result
from pyrobincid._results.balance import described_columns
from pyrobincid._results.document import assemble
from pyrobincid._results.influence import influence_table


def analyze(
    data: Any,
    formula: str | None = None,
    *,
    arm: str | None = None,
    control: str | float | None = None,
    by: str | Sequence[str] | None = None,
    table: Any = None,
    treatments: str | Sequence[str | float] | None = None,
    method: str | Sequence[str] = "aps",
    family: Any = "gaussian",
    contrast: str | Callable[..., Any] = "difference",
    variance: str = "robincid",
    estimated_propensity: bool | None = None,
    stratify_by: str | None = None,
    alpha: float = 0.05,
    null: float | None = None,
    alternative: str = "two-sided",
    missing: str = "error",
    id: str | None = None,
    client: Any = None,
    **options: Any,
) -> Result:
    """Compare each arm with control, over the patients who were concurrently eligible for both.

    Args:
        data: A path, a Polars DataFrame or LazyFrame, a pandas DataFrame or an Arrow table.
        formula: The working model, as in R: "y ~ age + factor(site)". Required.
        arm: The column of assigned arms. Required.
        control: The control arm. Required unless `pairs="all"`.
        by: The randomization variables, whose joint levels are the cells.
        table: Each arm's probability in each cell, wide or long, in any form that `data` takes.
        treatments: The arms to compare; by default, every other arm.
        method: One or several of ipw, sipw, aipw, saipw, ps, aps and the comparators naive, anova, ancova.
        family: R's spelling, such as 'binomial(link = "probit")', or a statsmodels family.
        contrast: difference, risk_ratio, odds_ratio, log_risk_ratio, log_odds_ratio, or a function of the
            array (control mean, treatment mean).
        variance: "robincid" or "influence".
        estimated_propensity: Use arm shares as probabilities; by default, only when there is no table.
        stratify_by: A column whose levels are the post-strata of ps and aps.
        alpha: One minus the confidence level.
        null: The null value or non-inferiority margin; by default, the contrast at equal means.
        alternative: "two-sided", "less" or "greater".
        missing: "error" or "drop".
        id: A column of patient ids; a repeated one is an error.
        client: A Dask client, or a scheduler's address, on which to scan the data.
        **options: The plan's other keys (docs/reference.md): where, name, ratios, exponentiate, substudy,
            within, pairs, subgroup, adjust, calibrate, learner and more.

    >>> import pyrobincid
    >>> result = pyrobincid.analyze(
    ...     pyrobincid.example_path("trial.csv"), "y ~ xb + xc", arm="treatment", control="trt.1",
    ...     by=["t", "subtype"], table=pyrobincid.example_path("table.csv"),
    ... )
    >>> result.tidy()["treatment"].to_list()
    ['trt.2', 'trt.3', 'trt.4']
    """
    given = {key: value for key, value in locals().items() if key not in ("data", "client", "options")}
    log = Log()
    result = analyze_plan(data, make_plan(given | without_version(options, "plan")), client, log)
    log.issue()
    return result


def analyze_plan(data: Any, plan: Plan, client: Any, log: Log) -> Result:
    with open_trial(data, plan, client, log, described_columns(plan)) as trial:
        findings = run_plan(trial, log)
        return Result(assemble(trial, findings, log), influence_table(trial, findings.effects))
