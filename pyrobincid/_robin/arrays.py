"""The engine's groups, made from a user's own row-by-row predictions and probabilities."""

from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.columns import to_factor
from pyrobincid._design.drawing import distinct_rows
from pyrobincid._design.samples import OTHER, Units, counts_by_role
from pyrobincid._errors import DataError, EstimationError, Log, suggestion
from pyrobincid._estimators.means import Groups
from pyrobincid._files.reading import open_input, read_whole
from pyrobincid._formula.values import Factor, is_missing
from pyrobincid._labels import label
from pyrobincid._moments import group_moments


def numbers(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}") from error
    if array.shape != shape:
        raise DataError(f"{name} has shape {array.shape}, but data needs {shape}.")
    return array


def pair_columns(name: str, value: Any, pair: tuple[str, ...], rows: int) -> Floats:
    """Two columns: those named after the arms if a frame has them, else the only two."""
    if hasattr(value, "columns") or isinstance(value, dict):
        frame = read_whole(open_input(value, None, None, None, Log()))
        named = {label(column): column for column in frame.columns}
        value = (frame[[named[arm] for arm in pair]] if set(pair) <= set(named) else frame).to_numpy()
    array = numbers(name, value, (rows, 2))
    if not np.isfinite(array).all():
        raise DataError(f"{name} is missing or infinite in row {np.isfinite(array).all(axis=1).argmin() + 1}.")
    return array


def _labels(frame: pl.DataFrame, column: str) -> Factor:
    if not isinstance(column, str) or column not in frame.columns:
        raise DataError(f"The data has no column {column!r:.80}. {suggestion(column, frame.columns)}")
    factor = to_factor(frame[column])
    if is_missing(factor).any():
        raise DataError(f"Column {column!r} has missing values.")
    return factor


def _roles(frame: pl.DataFrame, treatment: str, pair: tuple[str, ...]) -> Ints:
    arms = _labels(frame, treatment)
    for arm in pair:
        if arm not in arms.counts():
            raise DataError(f"Column {treatment!r} has no arm {arm!r}. {suggestion(arm, arms.counts())}")
    return arms.per_row([pair.index(text) if text in pair else OTHER for text in arms.labels]).astype(np.intp)


def groups_from_rows(
    mu: Floats,
    y: Floats,
    pi: Floats,
    frame: pl.DataFrame,
    treatment: str,
    pair: tuple[str, ...],
    post_strata: str | None,
    stratified: bool,
) -> tuple[Groups, Units]:
    role = _roles(frame, treatment, pair)
    if not ((pi > 0) & (pi <= 1)).all():
        raise DataError("prob_mat must lie above 0 and not above 1. Keep only the rows of the ECE sample.")
    if not np.isfinite(y[role != OTHER]).all():
        raise DataError("The outcome is missing or infinite for a patient of a compared arm.")
    levels = _labels(frame, post_strata) if post_strata and stratified else None
    keys = np.column_stack([levels.codes if levels else 0 * role, pi, role])
    distinct, group = np.unique(keys, axis=0, return_inverse=True)
    origin = np.array([y[role == 0].mean(), y[role == 1].mean()])
    values = np.vstack([np.where(role == OTHER, 0, y - origin[role % 2]), (mu - origin).T])
    bounds = np.concatenate(([0], np.bincount(group).cumsum()))
    moments = group_moments(values[:, group.argsort(kind="stable")], bounds)

    role, pi = distinct[:, 3].astype(np.intp), distinct[:, 1:3]
    stratum = distinct_rows(distinct[:, :1] if levels else pi)
    first = np.unique(stratum, return_index=True)[1]
    counts = counts_by_role(stratum, role, moments.count, len(first))
    names: list[tuple[str, ...]] = [(levels.labels[int(distinct[at, 0])] or "",) if levels else () for at in first]
    units = Units((post_strata or "",) if levels else (), names, counts, pi[first], counts.sum(axis=1) > 0)
    if stratified and (counts[:, :2] < 2).any():
        at, arm = np.argwhere(counts[:, :2] < 2)[0]
        which = units.describe(at[None]) if levels else f"with probabilities {units.pi[at].tolist()}"
        raise EstimationError(
            f"The post-stratum {which} has under 2 patients of arm {pair[arm]!r}. Merge strata, or use weighting."
        )
    return Groups(moments, origin, role, pi, np.ones(len(role)), stratum, stratum, estimated=False), units
