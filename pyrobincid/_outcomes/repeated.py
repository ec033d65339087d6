"""The mixed model for repeated measures: a regression at each visit, with one unstructured covariance.

Patients who were seen at the same visits share a pattern, and the likelihood needs only each pattern's cross-products.
K is the inverse of Σ on a pattern's visits, with 0 elsewhere, and z = K (y − Bᵀx). Over all the patients, the columns
of x are uncorrelated and have mean square 1.
"""

import math

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import cached, frozen

MOST_STEPS = 5_000
_SETTLED = 1e-12  # the change in one step, with each visit's values on a scale of 1
_SINGULAR = 1e-10


def pattern_codes(seen: Mask) -> Ints:
    """One number for each patient, from (visit, patient)."""
    return np.asarray((1 << np.arange(len(seen))) @ seen)


@frozen
class Patterns:
    """`products` are those of (x, y), with 0 for a missing y: (pattern, column, column)."""

    codes: Ints  # ascending
    count: Floats
    products: Floats
    visits: int

    @cached
    def seen(self) -> Mask:
        """(pattern, visit)."""
        return np.asarray(self.codes[:, None] >> np.arange(self.visits) & 1 == 1)

    @cached
    def both_seen(self) -> Mask:
        return self.seen[:, :, None] & self.seen[:, None, :]

    @property
    def width(self) -> int:
        """The number of columns of x."""
        return int(self.products.shape[1]) - self.visits

    def merge(self, other: "Patterns") -> "Patterns":
        codes = np.union1d(self.codes, other.codes)
        count, products = np.zeros(len(codes)), np.zeros((len(codes), *self.products.shape[1:]))
        for part in (self, other):
            count[codes.searchsorted(part.codes)] += part.count
            products[codes.searchsorted(part.codes)] += part.products
        return Patterns(codes, count, products, self.visits)


def patterns_of(x: Floats, y: Floats) -> Patterns:
    """Both are (column, patient), and y is NaN where it is missing."""
    codes = pattern_codes(~np.isnan(y))
    order = codes.argsort(kind="stable")
    distinct, starts, count = np.unique(codes[order], return_index=True, return_counts=True)
    blocks = np.split(np.vstack([x, np.nan_to_num(y)])[:, order], starts[1:], axis=1)
    return Patterns(distinct, count * 1.0, np.array([block @ block.T for block in blocks]), len(y))


@frozen
class Model:
    """The coefficients B, as (column, visit), and the covariance Σ."""

    patterns: Patterns
    coefficients: Floats
    covariance: Floats

    @cached
    def _padded(self) -> Floats:
        return np.where(self.patterns.both_seen, self.covariance, np.eye(self.patterns.visits))

    @cached
    def precisions(self) -> Floats:
        """Each pattern's K."""
        return np.asarray(np.linalg.inv(self._padded) * self.patterns.both_seen)

    @cached
    def _sums(self) -> tuple[Floats, Floats]:
        """Each pattern's Σ x zᵀ and Σ z zᵀ."""
        to_z = np.vstack([-self.coefficients, np.eye(self.patterns.visits)]) @ self.precisions
        with_z = self.patterns.products @ to_z
        return with_z[:, : self.patterns.width], to_z.transpose(0, 2, 1) @ with_z

    def step(self) -> "Model":
        """One step of EM."""
        (xz, zz), count, sigma = self._sums, self.patterns.count, self.covariance
        change = xz.sum(axis=0) @ sigma / count.sum()
        surplus = (zz - count[:, None, None] * self.precisions).sum(axis=0) / count.sum()
        covariance = sigma + sigma @ surplus @ sigma - change.T @ change
        return Model(self.patterns, self.coefficients + change, (covariance + covariance.T) / 2)

    @property
    def is_singular(self) -> bool:
        return not np.linalg.eigvalsh(self.covariance)[0] > _SINGULAR

    @property
    def log_likelihood(self) -> float:
        sizes = self.patterns.seen.sum(axis=1) * math.log(2 * math.pi) + np.linalg.slogdet(self._padded)[1]
        return -float(self.patterns.count @ sizes + (self._sums[1].sum(axis=0) * self.covariance).sum()) / 2

    @cached
    def _free(self) -> Floats:
        """How each entry of Σ follows from those of its upper triangle."""
        visits = self.patterns.visits
        rows, columns = np.triu_indices(visits)
        free = np.zeros((visits, visits, len(rows)))
        free[rows, columns, np.arange(len(rows))] = free[columns, rows, np.arange(len(rows))] = 1
        return free.reshape(visits * visits, -1)

    @cached
    def _information(self) -> Floats:
        """The observed information, for B and then Σ's upper triangle."""
        (xz, zz), k, width = self._sums, self.precisions, self.patterns.width

        def kronecker(left: Floats) -> Floats:
            summed = np.tensordot(left, k, (0, 0)).transpose(0, 2, 1, 3)
            return summed.reshape(left.shape[1] * self.patterns.visits, -1)

        mixed = kronecker(xz) @ self._free
        of_covariance = self._free.T @ kronecker(zz - self.patterns.count[:, None, None] * k / 2) @ self._free
        return np.block([[kronecker(self.patterns.products[:, :width, :width]), mixed], [mixed.T, of_covariance]])

    def directions(self, of_coefficients: Floats, of_covariance: Floats) -> tuple[Floats, Floats]:
        """A gradient in B and Σ, over the information.

        Its product with a patient's score is the derivative in that patient's weight. At EM's fixed point, that is
        ∇ᵀ(I − ∂M/∂ψ)⁻¹ ∂M/∂weight.
        """
        gradient = np.concatenate([of_coefficients.ravel(), of_covariance.ravel() @ self._free])
        for_b, for_sigma = np.split(np.linalg.solve(self._information, gradient), [of_coefficients.size])
        return for_b.reshape(of_coefficients.shape), (self._free @ for_sigma).reshape(of_covariance.shape)

    def places(self, y: Floats) -> Ints:
        """Each patient's pattern."""
        return self.patterns.codes.searchsorted(pattern_codes(~np.isnan(y)))

    def times_precision(self, places: Ints, values: Floats) -> Floats:
        """K times each patient's values, (visit, patient), of which the missing play no part."""
        known, by_visit = np.nan_to_num(values), self.precisions.transpose(1, 0, 2)
        return np.array([np.einsum("ij,ji->i", row[places], known) for row in by_visit])


def fit(patterns: Patterns) -> tuple[Model, bool]:
    """The model at the maximum of the likelihood, and whether that was reached."""
    model = Model(patterns, np.zeros((patterns.width, patterns.visits)), np.eye(patterns.visits))
    for _ in range(MOST_STEPS):
        before, model = model, model.step()
        if model.is_singular:
            break
        changes = (model.coefficients - before.coefficients, model.covariance - before.covariance)
        if max(np.abs(change).max() for change in changes) < _SETTLED:
            return model, True
    return model, False
