"""RobinCID's later steps: predict, estimate the means, take their contrast."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._design.samples import Units
from pyrobincid._engine.advice import warn_if_unstable
from pyrobincid._engine.degenerate import NO_TEST
from pyrobincid._errors import Log, ModelWarning, PlanError, choose
from pyrobincid._estimators.means import estimate
from pyrobincid._estimators.round_off import is_constant, round_off
from pyrobincid._estimators.variance import influence_covariance, robincid_covariance
from pyrobincid._files.reading import open_input, read_whole
from pyrobincid._inference.contrasts import make_contrast
from pyrobincid._inference.wald import contrast_variance, delta_method
from pyrobincid._plan import values
from pyrobincid._plan.choices import OF_MEANS
from pyrobincid._plan.methods import Form
from pyrobincid._robin.arrays import groups_from_rows, numbers, pair_columns
from pyrobincid._robin.contrasts import by_name, h_diff
from pyrobincid._robin.effect import METHOD_NAMES, Details, NamedFields, TreatmentEffect
from pyrobincid._robin.estimates import pair_of
from pyrobincid._robin.predictions import predict

_SETTINGS = {"method": "wt", "estimated_propensity": False, "stratify_by": None, "rand_table": True}


@dataclass(frozen=True, eq=False)
class Estimation(NamedFields):
    """Two arm means and their covariance."""

    estimate: Floats
    inner_variance: Floats
    method: str


@dataclass(frozen=True, eq=False)
class Counterfactual(NamedFields):
    """Both arms' predictions for every row, and the means estimated from them."""

    estimation: Estimation
    sample_size: int
    fit_j: Any
    fit_k: Any
    predictions: Floats
    settings: dict[str, Any]
    _pair: tuple[str, ...]
    _model: tuple[str, str, str]  # estimator, formula, family
    _units: Units
    _log: Log


def _estimate(
    mu: Any,
    y: Any,
    treatment: str,
    pair: tuple[str, ...],
    frame: pl.DataFrame,
    prob_mat: Any,
    post_strata: str | None,
    stabilize: bool,
    method: str,
    log: Log,
) -> tuple[Estimation, Units]:
    stratified, rows = choose("method", method, METHOD_NAMES) == "ps", frame.height
    g, units = groups_from_rows(
        pair_columns("The predictions", mu, pair, rows),
        numbers("y", y, (rows,)),
        pair_columns("prob_mat", prob_mat, pair, rows),
        frame,
        treatment,
        pair,
        post_strata,
        stratified,
    )
    form: Form = "stratified" if stratified else "stabilized"
    found = estimate(form if stratified or values.flag("stabilize", stabilize) else "weighted", g)
    covariance = robincid_covariance(form, True, g)  # RobinCID's, even without stabilizing
    plain = influence_covariance(g, found)
    if contrast_variance((-1, 1), plain) <= round_off(g).sum() or is_constant(g):
        log.warn(
            ModelWarning, f"{pair[1]} vs {pair[0]}: the outcome does not vary, or is predicted exactly, {NO_TEST}."
        )
        covariance = np.zeros((2, 2))
    elif not stratified and not np.allclose(g.share @ (g.own / g.pi), 1, rtol=1e-12):
        warn_if_unstable(covariance, plain, (-1, 1), f"{pair[1]} vs {pair[0]}", log)
    return Estimation(g.origin + found.theta, covariance, METHOD_NAMES[method]), units


def estimate_effect(
    ret: Any,
    y: Any,
    treatment: str,
    treatments_for_compare: Sequence[Any],
    data: Any,
    prob_mat: Any,
    post_strata: str | None = None,
    stabilize: bool = True,
    *,
    method: str | None = None,
) -> Estimation:
    """Two arm means and their covariance, from predictions for the rows of the ECE sample.

    Args:
        ret: The predictions: a row for each row of `data`, a column for each compared arm.
        y: The outcomes.
        treatment: The arm column of `data`.
        treatments_for_compare: The pair (reference, treatment).
        data: The ECE sample.
        prob_mat: The pair's probabilities, shaped like `ret`.
        post_strata: A column of post-strata; by default they are the distinct rows of `prob_mat`.
        stabilize: When weighting, saipw's estimate or aipw's. As in RobinCID, the variance is saipw's.
        method: "wt" or "ps", which R reads from the class of `ret`. By default "ps" if `post_strata` is given.

    >>> data = {"arm": ["a", "a", "b", "b"]}
    >>> estimate_effect([[0, 0]] * 4, [1, 3, 4, 8], "arm", ["a", "b"], data, [[0.5, 0.5]] * 4).estimate
    array([2., 6.])
    """
    log, pair = Log(), pair_of("treatments_for_compare", treatments_for_compare)
    frame, method = (
        read_whole(open_input(data, None, None, None, log)),
        method or ("ps" if post_strata else "wt"),
    )
    estimation, _ = _estimate(ret, y, treatment, pair, frame, prob_mat, post_strata, stabilize, method, log)
    log.issue()
    return estimation


def predict_counterfactual(
    fit_j: Any,
    fit_k: Any,
    treatment: str,
    treatments_for_compare: Sequence[Any],
    prob_mat: Any,
    post_strata: str | None,
    data: Any,
    stabilize: bool = True,
    settings: Mapping[str, Any] | None = None,
) -> Counterfactual:
    """Predict both arms' outcomes for the ECE sample, and estimate the arm means.

    Args:
        fit_j, fit_k: Each arm's model: fitted with statsmodels, or a formula or `outcome_model` to fit here.
        treatment, treatments_for_compare, prob_mat, post_strata, data, stabilize: As for `estimate_effect`.
        settings: A dict whose `method` is "wt" or "ps".

    >>> data = {"arm": ["a", "a", "b", "b"], "y": [1, 3, 4, 8]}
    >>> predict_counterfactual("y ~ 1", "y ~ 1", "arm", ["a", "b"], [[0.5, 0.5]] * 4, None, data).predictions[0]
    array([2., 6.])
    """
    log, pair = Log(), pair_of("treatments_for_compare", treatments_for_compare)
    used = (
        _SETTINGS | {"method": "ps" if post_strata else "wt"} | values.options("settings", settings, tuple(_SETTINGS))
    )
    frame, method = read_whole(open_input(data, None, None, None, log)), str(used["method"])
    j, k = (predict(fit, role, frame, treatment, pair, log) for role, fit in enumerate((fit_j, fit_k)))
    if j.outcome != k.outcome:
        raise PlanError(f"The two models have different outcomes, {j.outcome} and {k.outcome}.")
    mu = np.column_stack([j.mu, k.mu])
    estimation, units = _estimate(mu, j.y, treatment, pair, frame, prob_mat, post_strata, stabilize, method, log)
    log.issue()
    model = ("aps" if method == "ps" else "saipw" if stabilize else "aipw", j.formula, j.family)
    return Counterfactual(estimation, frame.height, fit_j, fit_k, mu, used, pair, model, units, log)


def treatment_effect(
    object: Counterfactual,
    pair: Sequence[str | int] | None = None,
    eff_measure: str | Callable[..., Any] = h_diff,
    eff_jacobian: Callable[..., Any] | None = None,
    alpha: float = 0.05,
    *,
    null: float | None = None,
) -> TreatmentEffect:
    """A contrast of the two means of `predict_counterfactual`, with its variance by the delta method.

    Args:
        object: What `predict_counterfactual` returned.
        pair: The arms as (reference, treatment): their names or, as in R, their positions from 1.
        eff_measure: A function of the two means, or the name of a contrast.
        eff_jacobian: Its Jacobian; by default, found numerically.
        alpha: One minus the confidence level.
        null: The value tested against; by default, the contrast at equal means.

    >>> data = {"arm": ["a", "a", "b", "b"], "y": [1, 3, 4, 8]}
    >>> means = predict_counterfactual("y ~ 1", "y ~ 1", "arm", ["a", "b"], [[0.5, 0.5]] * 4, None, data)
    >>> round(treatment_effect(means, eff_measure="risk_ratio").trt_effect, 6)
    3.0
    """
    if not isinstance(object, Counterfactual):
        raise PlanError("treatment_effect needs the result of predict_counterfactual.")
    arms, log = object._pair, Log()
    named = [
        arms[at - 1] if not isinstance(at, str) and at in (1, 2) else at for at in (arms if pair is None else pair)
    ]
    order = [arms.index(choose("arm", name, arms)) for name in pair_of("pair", named)]
    measure = by_name(eff_measure) if callable(eff_measure) else choose("eff_measure", eff_measure, OF_MEANS)
    contrast = make_contrast(measure, eff_jacobian)
    means, covariance = (
        object.estimation.estimate[order],
        object.estimation.inner_variance[np.ix_(order, order)],
    )
    null = None if null is None else values.number("null", null)
    test, _ = delta_method(contrast, np.zeros(2), means, covariance, null, "two-sided", "treatment_effect", log)
    log.issue()
    units = replace(object._units, counts=object._units.counts[:, [*order, 2]], pi=object._units.pi[:, order])
    estimator, formula, family = object._model
    details = Details(test, contrast.name, estimator, values.fraction("alpha", alpha), formula, family, units)
    warnings, names = object._log.lines() + log.lines(), [arms[at] for at in order]
    return TreatmentEffect(names, means, covariance, dict(object.settings), warnings, object._log.notes, details)
