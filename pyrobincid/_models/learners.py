"""scikit-learn estimators as working models, cross-fitted so that no row is predicted from its own outcome."""

import threading
from functools import partial
from typing import Any

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.scans import Job, Scan
from pyrobincid._data.threads import ONE_BLAS_THREAD
from pyrobincid._errors import EstimationError, PlanError, import_extra
from pyrobincid._models.glm import Response
from pyrobincid._models.matrix import ModelMatrix
from pyrobincid._plan.keys import Keys

_ONE_AT_A_TIME = threading.Lock()  # a user's learner need not be safe in threads


@frozen
class CrossFitted:
    """`models[f]` never saw fold f. `own` lists the arm's rows in order, and `fold` their folds."""

    matrix: ModelMatrix
    models: list[Any]
    classifier: bool
    own: Ints
    fold: Ints
    origin: float
    context: str

    def predict(self, rows: Rows, columns: Floats) -> Floats:
        positions, features = rows.positions, _features(self.matrix, columns)
        at = np.minimum(np.searchsorted(self.own, positions), len(self.own) - 1)
        fold = np.where(self.own[at] == positions, self.fold[at], positions % len(self.models))
        mu = np.empty(len(positions))
        for number in np.unique(fold):
            model, x = self.models[number], features[fold == number]
            try:
                with _ONE_AT_A_TIME, ONE_BLAS_THREAD:
                    mu[fold == number] = model.predict_proba(x)[:, 1] if self.classifier else model.predict(x).ravel()
            except ValueError as error:
                raise EstimationError(f"{self.context}: the learner cannot predict: {error}") from error
        return mu - self.origin


def _features(matrix: ModelMatrix, columns: Floats) -> Floats:
    return columns[int(matrix.formula.intercept) :].T


def _training_rows(
    matrix: ModelMatrix, groups: Mask, response: Response, chunk: Chunk
) -> list[tuple[Ints, Floats, Floats]] | None:
    rows = chunk.select(groups)
    return None if rows is None else [(rows.positions, _features(matrix, matrix.build(rows)), response(rows))]


def cross_fit(
    plan: Keys, matrix: ModelMatrix, groups: Mask, response: Response, origin: float, context: str
) -> Job[CrossFitted]:
    """A learner needs all its training rows at once, so one arm's model columns are gathered in memory."""
    base = import_extra("sklearn.base", "learners")
    parts = yield Scan(partial(_training_rows, matrix, groups, response), list.__add__, matrix.width + 1)
    positions, x, y = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = positions.argsort()
    positions, x, y = positions[order], x[order], y[order]
    classifier = base.is_classifier(plan.learner)
    if classifier and not (hasattr(plan.learner, "predict_proba") and np.isin(y, (0, 1)).all()):
        raise PlanError("A classifier needs predict_proba and an outcome of 0 and 1. Else use a regressor.")
    if len(y) < plan.folds:
        raise EstimationError(f"{context}: {len(y)} patients are too few for {plan.folds} folds.")
    fold = np.random.default_rng(plan.seed).permutation(len(y)) % plan.folds
    models = []
    for number in range(plan.folds):
        model, train = base.clone(plan.learner), fold != number
        unseeded = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
        model.set_params(**dict.fromkeys(unseeded, plan.seed))
        if classifier and len(np.unique(y[train])) < 2:
            raise EstimationError(f"{context}: a training fold has one class only. Use a regressor or a GLM.")
        try:
            with ONE_BLAS_THREAD:
                models.append(model.fit(x[train], y[train].astype(int) if classifier else y[train]))
        except (ValueError, TypeError) as error:
            raise EstimationError(f"{context}: the learner cannot be fitted: {error}") from error
    return CrossFitted(matrix, models, classifier, positions, fold, origin, context)
