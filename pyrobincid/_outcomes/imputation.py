"""Each missing value's conditional mean, and how an arm's mean moves with the model that gave it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints, sum_by
from pyrobincid._classes import cached, frozen
from pyrobincid._data.chunks import Rows
from pyrobincid._outcomes.imputation_model import Design, ImputationModel

# A treated patient's means are their own arm's less S times the arm's effects. Each function gives S, from which
# visits the patient has left at.


def _own_arm(left: Floats) -> Floats:
    return np.zeros((len(left), len(left)))


def _jump(left: Floats) -> Floats:
    return np.diag(left)


def _copy(left: Floats) -> Floats:
    return np.eye(len(left)) * left.any()


def _increments(left: Floats) -> Floats:
    last_seen = np.diff(left, append=1)
    return np.diag(left) - np.outer(left, last_seen)


STRATEGIES = {"mar": _own_arm, "jump-to-reference": _jump, "copy-reference": _copy, "copy-increments": _increments}


def visits_stayed(values: Floats) -> Ints:
    """How many visits came before each patient left."""
    return np.asarray((~np.isnan(values) * np.arange(1, len(values) + 1)[:, None]).max(axis=0))


@frozen
class _Completed:
    """Some patients, on the model's scale. `case` is a patient's strategy and visits stayed, as one number."""

    x: Floats
    means: Floats
    z: Floats
    places: Ints
    stayed: Ints
    case: Ints


@frozen
class Imputation:
    """The outcome is the completed values times `weights`. A row's strategy stands beside its values."""

    design: Design
    fit: ImputationModel
    weights: Floats

    @cached
    def _shifts(self) -> Floats:
        """S for each case. Case 0 has none, and serves for controls."""
        visits = np.arange(self.design.visits)
        left = [(visits >= stayed) * 1.0 for stayed in range(len(visits) + 1)]
        scale = self.fit.scale
        return np.array([strategy(each) for strategy in STRATEGIES.values() for each in left]) * scale.T / scale

    @property
    def _arm(self) -> Floats:
        """What being treated adds to x."""
        return self.fit.whitening[:, self.design.strata]

    @property
    def effects(self) -> Floats:
        """The arm's coefficient at each visit."""
        return np.asarray(self._arm @ self.fit.model.coefficients * self.fit.scale[:, 0])

    def _completed(self, rows: Rows) -> _Completed:
        (x, y), model, visits = self.fit.standardized(self.design, rows), self.fit.model, self.design.visits
        stayed, places = visits_stayed(y), model.places(y)
        case = (rows.beside(visits).astype(np.intp) * (visits + 1) + stayed) * rows.per_row(self.design.treated)
        means = model.coefficients.T @ x - (self._shifts @ (self._arm @ model.coefficients))[case].T
        return _Completed(x, means, model.times_precision(places, y - means), places, stayed, case)

    def outcome(self, delta: float, rows: Rows) -> Floats:
        found, values, fit = self._completed(rows), self.design.values(rows), self.fit
        expected = fit.centre + fit.scale * (found.means + fit.model.covariance @ found.z)
        left = np.arange(len(values))[:, None] >= found.stayed
        return np.asarray(self.weights @ (np.where(np.isnan(values), expected, values) + delta * left))

    def gradient(self, rows: Rows, a: Floats) -> Floats:
        """Of Σ a Ŷ, in B and then in Σ, stacked. With q = a (w − K Σ w), Ŷ moves by qᵀ d(means) + qᵀ dΣ z."""
        found, model, weights = self._completed(rows), self.fit.model, self.weights * self.fit.scale[:, 0]
        q = a * (weights - model.precisions @ (model.covariance @ weights))[found.places].T
        by_case = np.array([sum_by(found.case, each, len(self._shifts)) for each in q])
        of_effects = np.einsum("vc,cvu->u", by_case, self._shifts)
        return np.vstack([found.x @ q.T - np.outer(self._arm, of_effects), q @ found.z.T])

    def influence(self, gradient: Floats) -> Callable[[Rows], Floats]:
        return partial(self._terms, *self.fit.model.directions(*np.split(gradient, [-self.design.visits])))

    def _terms(self, for_b: Floats, for_sigma: Floats, rows: Rows) -> Floats:
        """The scores are x zᵀ for B, and (z zᵀ − K)/2 for Σ."""
        (x, y), model = self.fit.standardized(self.design, rows), self.fit.model
        places = model.places(y)
        z = model.times_precision(places, y - model.coefficients.T @ x)
        traces = (model.precisions * for_sigma).sum(axis=(1, 2))
        return np.asarray(((for_b.T @ x + for_sigma @ z / 2) * z).sum(axis=0) - traces[places] / 2)
