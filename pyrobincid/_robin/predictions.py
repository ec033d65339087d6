"""Row-by-row predictions and probabilities, for the functions that hand them to the user."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.columns import to_column
from pyrobincid._data.scans import Scan, run
from pyrobincid._design.drawing import draw_sample
from pyrobincid._design.samples import comparisons
from pyrobincid._engine.trial import Trial, open_trial
from pyrobincid._errors import DataError, Log, PlanError, suggestion
from pyrobincid._formula.syntax import deparse
from pyrobincid._formula.values import as_numbers
from pyrobincid._models.working import fit_arms
from pyrobincid._planning import make_plan
from pyrobincid._robin.estimates import family_name, model_keys


@dataclass(frozen=True)
class Predicted:
    """One arm's model on every row. `outcome` is its name, and `y` its values."""

    mu: Floats
    outcome: str
    y: Floats
    formula: str
    family: str


def _placed(values: Callable[[Rows], Floats], everyone: Any, chunk: Chunk) -> list[tuple[Ints, Floats]] | None:
    rows = chunk.select(everyone)
    return None if rows is None else [(rows.positions, values(rows))]


def placed(trial: Trial, values: Callable[[Rows], Floats]) -> tuple[Ints, Floats]:
    """The analysed rows' positions in the input, in order, and values computed for them from chunks."""
    parts = trial.source.scan(Scan(partial(_placed, values, trial.roster.count > 0), list.__add__))
    positions, found = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = positions.argsort()
    return positions[order], found[order]


def predict(fit: Any, role: int, frame: pl.DataFrame, arm: str, pair: tuple[str, ...], log: Log) -> Predicted:
    if isinstance(fit, str | Mapping):
        keys = model_keys({"formula": fit} if isinstance(fit, str) else fit)
        return _native(keys | {"arm": arm, "control": pair[0], "treatments": pair[1:], "by": []}, role, frame, log)
    if not (hasattr(fit, "predict") and hasattr(getattr(fit, "model", None), "endog_names")):
        raise PlanError(f"A fit must be a fitted statsmodels model, a formula or an outcome_model, not {fit!r}.")
    return _statsmodels(fit, frame)


def _native(keys: dict[str, Any], role: int, frame: pl.DataFrame, log: Log) -> Predicted:
    plan = make_plan(keys)
    with open_trial(frame, plan, None, log) as trial:
        roster = trial.roster
        sample = draw_sample(plan, roster, comparisons(plan, roster)[0], "cells", log)
        origins = roster.origins()[list(sample.comparison.arms)]
        (model,) = run(fit_arms(plan, roster.census, sample, origins, log, roles=[role]), trial.source)
        mu, y = placed(trial, lambda rows: np.column_stack([model.predict(rows, model.matrix.build(rows)), rows.y]))[
            1
        ].T
    outcome, origin = deparse(plan.formula.outcome), origins[role]
    return Predicted(mu + origin, outcome, y, plan.formula.text, family_name(plan.family))


def _statsmodels(fit: Any, frame: pl.DataFrame) -> Predicted:
    import pandas as pd

    model, outcome = fit.model, fit.model.endog_names
    if not isinstance(outcome, str) or outcome not in frame.columns:
        raise DataError(
            f"The model's outcome {outcome!r} must be a column of data. {suggestion(outcome, frame.columns)}"
        )
    if any(np.any(getattr(model, name, None)) for name in ("offset", "exposure")):
        raise PlanError(
            "statsmodels does not predict with a model's offset or exposure. Pass the model as "
            '{"formula": "y ~ x + offset(...)", "family": ...} instead.'
        )
    columns = pd.DataFrame({s.name: s.to_numpy() for s in frame.get_columns()})
    formula = getattr(model, "formula", None)
    if formula is None:
        names = list(model.exog_names)
        columns = columns.assign(**{name: 1.0 for name in ("const", "Intercept") if name not in columns})
        if lacking := [name for name in names if name not in columns]:
            raise DataError(f"The model's columns {lacking} are not in data. Fit it on a frame, or by a formula.")
        columns, formula = columns[names].astype(float), f"{outcome} ~ {' + '.join(names)}"
    try:
        mu = np.asarray(fit.predict(columns), dtype=float)
    except Exception as error:  # the formula engines have error trees of their own
        raise DataError(f"The model cannot predict for data: {error}") from error
    family = type(model.family).__name__.lower() if hasattr(model, "family") else type(model).__name__
    return Predicted(mu, outcome, as_numbers(to_column(frame[outcome]), outcome), str(formula), family)
