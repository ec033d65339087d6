"""robin_wt and robin_ps."""

from collections.abc import Mapping
from typing import Any

from pyrobincid._engine.purpose import MIRROR
from pyrobincid._engine.trial import open_trial, run_plan
from pyrobincid._errors import Log, ModelWarning, PlanError
from pyrobincid._formula.syntax import deparse
from pyrobincid._labels import label
from pyrobincid._plan import values
from pyrobincid._plan.derive import refuse_arguments_of_glm
from pyrobincid._plan.family import NEGATIVE_BINOMIAL, FamilySpec
from pyrobincid._planning import Plan, make_plan
from pyrobincid._robin.contrasts import by_name
from pyrobincid._robin.effect import Details, TreatmentEffect

RList = Mapping[str, Any] | None


def robin_wt(
    data: Any,
    estimand: RList = None,
    design: RList = None,
    estimated_propensity: bool = True,
    outcome_model: RList = None,
    contrast_specs: RList = None,
    alpha: float = 0.05,
    *,
    variance: str = "robincid",
    missing: str = "error",
    control: RList = None,
    null: float | None = None,
    alternative: str = "two-sided",
    client: Any = None,
    **glm: Any,
) -> TreatmentEffect:
    """Compare two arms by stabilized augmented inverse probability weighting, as RobinCID's robin_wt.

    Args:
        data: A path or a frame, as for `analyze`.
        estimand: `tx_colname`, the arm column, and `tx_to_compare`, the pair (reference, treatment).
        design: `randomization_var_colnames` and, optionally, `randomization_table`.
        estimated_propensity: Use each cell's arm shares; if false, the table's probabilities.
        outcome_model: `formula`, and `family` (gaussian if left out).
        contrast_specs: `contrast`, a name or a function of the two means, and optionally `contrast_jac`.
        alpha: One minus the confidence level.
        variance, missing, null, alternative, client: As for `analyze`.
        control: glm's `epsilon` and `maxit`, which may also be given directly.

    >>> import pyrobincid
    >>> fit = pyrobincid.robin_wt(
    ...     pyrobincid.example_path("trial.csv"),
    ...     estimand={"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.2"]},
    ...     design={"randomization_var_colnames": ["t", "subtype"]},
    ...     outcome_model={"formula": "y ~ xb + xc"},
    ... )
    >>> fit.mm_name, fit.sample_size
    (['trt.1', 'trt.2'], 500)
    """
    keys = {"method": "saipw", "estimated_propensity": estimated_propensity, "alpha": alpha}
    keys |= {"variance": variance, "missing": missing, "null": null, "alternative": alternative}
    return _fit(data, _plan(estimand, design, outcome_model, contrast_specs, control, glm, keys), client)


def robin_ps(
    data: Any,
    estimand: RList = None,
    design: RList = None,
    stratify_by: str | None = None,
    outcome_model: RList = None,
    contrast_specs: RList = None,
    alpha: float = 0.05,
    *,
    variance: str = "robincid",
    missing: str = "error",
    control: RList = None,
    null: float | None = None,
    alternative: str = "two-sided",
    client: Any = None,
    **glm: Any,
) -> TreatmentEffect:
    """Compare two arms by adjusted post-stratification, as RobinCID's robin_ps.

    Args:
        stratify_by: A column whose levels are the post-strata. By default they are the sets of cells with
            equal probabilities for the pair: the table's if there is one, else the arm shares.
        data, estimand, design, outcome_model, contrast_specs, alpha, and the keywords: As for `robin_wt`.

    >>> import pyrobincid
    >>> fit = pyrobincid.robin_ps(
    ...     pyrobincid.example_path("trial.csv"),
    ...     estimand={"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.2"]},
    ...     design={"randomization_var_colnames": ["t", "subtype"],
    ...             "randomization_table": pyrobincid.example_path("table.csv")},
    ...     outcome_model={"formula": "y_b ~ xb + xc", "family": "binomial"},
    ...     contrast_specs={"contrast": "risk_ratio"},
    ... )
    >>> fit.contrast, fit.trt_effect > 1
    ('ratio', True)
    """
    keys = {"method": "aps", "stratify_by": stratify_by, "alpha": alpha}
    keys |= {"variance": variance, "missing": missing, "null": null, "alternative": alternative}
    return _fit(data, _plan(estimand, design, outcome_model, contrast_specs, control, glm, keys), client)


def _required(name: str, given: RList, keys: tuple[str, ...], needed: int) -> list[Any]:
    """The elements of one of R's lists, of which the first `needed` must be there."""
    found = values.options(name, given, keys)
    if lacking := [key for key in keys[:needed] if found.get(key) is None]:
        raise PlanError(f"{name} needs {' and '.join(lacking)}.")
    return [found.get(key) for key in keys]


def pair_of(name: str, given: Any) -> tuple[str, ...]:
    pair = values.labels(name, given)
    if len(pair) != 2:
        raise PlanError(f"{name} needs two arms, (reference, treatment), not {len(pair)}.")
    return pair


def design_keys(estimand: RList, design: RList) -> dict[str, Any]:
    arm, compared = _required("estimand", estimand, ("tx_colname", "tx_to_compare"), 2)
    by, table = _required("design", design, ("randomization_var_colnames", "randomization_table"), 1)
    reference, treatment = pair_of("tx_to_compare", compared)
    return {"arm": arm, "control": reference, "treatments": [treatment], "by": by, "table": table}


def model_keys(outcome_model: RList) -> dict[str, Any]:
    keys = ("formula", "family")
    return dict(zip(keys, _required("outcome_model", outcome_model, keys, 1), strict=True))


def _plan(
    estimand: RList,
    design: RList,
    outcome_model: RList,
    contrast_specs: RList,
    control: RList,
    glm: RList,
    keys: dict[str, Any],
) -> Plan:
    contrast, jacobian = _required("contrast_specs", contrast_specs, ("contrast", "contrast_jac"), 0)
    keywords = (
        "epsilon",
        "maxit",
        "variance",
        "missing",
        "control",
        "null",
        "alternative",
        "outcome_model",
        "contrast_specs",
        "estimand",
        "design",
        "alpha",
    )
    refuse_arguments_of_glm(glm or ())
    keys = keys | values.options("control", control, keywords[:2]) | values.options("argument", glm, keywords)
    keys |= {"contrast": contrast if jacobian else by_name(contrast), "contrast_jac": jacobian}
    return make_plan(keys | design_keys(estimand, design) | model_keys(outcome_model))


def family_name(family: FamilySpec) -> str:
    theta = "NA" if family.theta is None else label(round(family.theta, 4))
    return f"Negative Binomial({theta})" if family.name == NEGATIVE_BINOMIAL else family.name


def _fit(data: Any, plan: Plan, client: Any) -> TreatmentEffect:
    log = Log()
    if plan.kind.derived:
        raise PlanError(
            'robin_wt and robin_ps mirror RobinCID, which has no time to event, win probability or missing="weight". '
            "Use analyze."
        )
    if plan.formula.transformed:
        log.warn(
            ModelWarning,
            f"The effect is on the outcome as written, {deparse(plan.formula.outcome)}. "
            "R's RobinCID 1.0.0 differs: it reports the effect on the raw column.",
        )
    with open_trial(data, plan, client, log) as trial:
        (effect,) = run_plan(trial, log, MIRROR).effects
    log.issue(stacklevel=4)
    settings = {
        "method": "ps" if effect.method.name == "aps" else "wt",
        "estimated_propensity": bool(plan.estimated_propensity),
        "stratify_by": plan.stratify_by,
        "rand_table": plan.table is not None,
    }
    details = Details(
        test=effect.test,
        contrast=plan.contrast_name,
        estimator=effect.method.name,
        alpha=plan.alpha,
        formula=plan.formula.text,
        family=family_name(plan.family),
        units=effect.sample.units,
        mean_df=effect.mean_df,
    )
    arms = list(effect.sample.comparison.names)
    return TreatmentEffect(arms, effect.means, effect.covariance, settings, log.lines(), log.notes, details)
