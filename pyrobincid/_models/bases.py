"""`scale`, `poly`, `ns` and `bs`: learned once on one arm's rows, then replayed on any rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.qr import merge_triangles, triangle
from pyrobincid._data.scans import Job, Scan
from pyrobincid._errors import EstimationError, Log, ModelWarning
from pyrobincid._formula.variables import Poly, Scale, Spline
from pyrobincid._models.quantiles import Values, quantiles
from pyrobincid._models.splines import BSpline, NaturalSpline

Basis = Callable[[Floats], Floats]


@frozen
class _Spread:
    count: int
    mean: float
    squares: float
    low: float
    high: float

    def merge(self, other: "_Spread") -> "_Spread":
        count, gap = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + gap * gap * self.count * other.count / count
        mean = self.mean + gap * other.count / count
        return _Spread(count, mean, squares, min(self.low, other.low), max(self.high, other.high))


def _spread(values: Values, chunk: Chunk) -> _Spread | None:
    x = values.of(chunk)
    if not len(x):
        return None
    mean = float(x.mean())
    return _Spread(len(x), mean, float(((x - mean) ** 2).sum()), float(x.min()), float(x.max()))


@frozen
class _Polynomials:
    """Combinations of the powers of (x − center) / unit."""

    center: float
    unit: float
    mix: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.mix @ np.vander((x - self.center) / self.unit, self.mix.shape[1], True).T)


def _triangle_of(values: Values, basis: Basis, chunk: Chunk) -> Floats | None:
    x = values.of(chunk)
    return triangle(basis(x)) if len(x) else None


def learn_basis(spec: Scale | Poly | Spline, values: Values, what: str, log: Log) -> Job[Basis]:
    """`what` names the term and the arm in messages."""
    if isinstance(spec, Poly) and spec.raw:
        return _Polynomials(0, 1, np.eye(spec.width + 1)[1:])
    spread = yield Scan(partial(_spread, values), _Spread.merge)
    if spread.low < spread.high and not 0 < spread.squares < math.inf:
        raise EstimationError(f"{what} cannot be formed: its values are too large or too small. Rescale them.")
    if isinstance(spec, Scale):
        return _scale(spec, spread, what)
    if spread.low == spread.high and (isinstance(spec, Poly) or spec.boundary is None):
        raise EstimationError(f"{what} cannot be formed: the variable has one value there.")
    if isinstance(spec, Spline):
        return (yield from _spline(spec, spread, values, what, log))
    powers = _Polynomials(spread.mean, math.sqrt(spread.squares / spread.count), np.eye(spec.width + 1))
    factor = yield Scan(partial(_triangle_of, values, powers), merge_triangles, spec.width + 1)
    if (np.abs(factor.diagonal()) < 1e-7 * np.linalg.norm(factor, axis=0)).any():
        raise EstimationError(f"{what} cannot be formed: its degree must be below the number of distinct values.")
    return replace(powers, mix=(np.linalg.inv(factor) * np.sign(factor.diagonal())).T[1:])


def _scale(spec: Scale, spread: _Spread, what: str) -> Basis:
    center = spread.mean if spec.center is None else spec.center
    squares = spread.squares + spread.count * (spread.mean - center) ** 2
    unit = math.sqrt(squares / max(spread.count - 1, 1)) if spec.scale is None else spec.scale
    if unit == 0 or (spec.scale is None and spec.center is None and spread.low == spread.high):
        raise EstimationError(f"{what} cannot be formed: it would divide by a spread of 0.")
    return _Polynomials(center, unit, np.array([[0.0, 1.0]]))


def _spline(spec: Spline, spread: _Spread, values: Values, what: str, log: Log) -> Job[Basis]:
    low, high = spec.boundary or (spread.low, spread.high)
    inner = np.array(spec.knots or ())
    if spec.knots is None and spec.inner:
        values = replace(values, low=low, high=high)
        inside = (yield Scan(partial(_spread, values), _Spread.merge)) if spec.boundary else spread
        if inside is None:
            raise EstimationError(f"{what} cannot be formed: no value lies between its Boundary.knots.")
        inner = yield from quantiles(values, inside.count, np.linspace(0, 1, spec.inner + 2)[1:-1])
        inner = _off_boundaries(inner, low, high, spec.natural, what, log)
    if len(inner) and (inner[0] < low or inner[-1] >= high):
        raise EstimationError(
            f"{what} cannot be formed: its knots {inner.tolist()} must lie from {low:g} to below {high:g}, the "
            "boundary there. Use fewer degrees of freedom, or state knots and Boundary.knots."
        )
    knots = np.concatenate([[low] * (spec.degree + 1), inner, [high] * (spec.degree + 1)])
    return NaturalSpline(knots, spec.intercept) if spec.natural else BSpline(knots, spec.degree, spec.intercept)


def _off_boundaries(inner: Floats, low: float, high: float, natural: bool, what: str, log: Log) -> Floats:
    """As from R 4.3: knots on a boundary move inward, by an eighth of the way to the nearest knot that is not."""
    moved = inner.copy()
    for end, side in ((low, "lower"), (high, "upper")):
        on = moved == end
        if on.all() and natural:
            raise EstimationError(
                f"{what} cannot be formed: all its knots fall on the {side} boundary, {end:g}, because so many "
                "values are tied there. State knots, or use a simpler term."
            )
        if on.all():
            log.warn(ModelWarning, f"{what}: all its knots fall on the {side} boundary, {end:g}.")
        elif on.any():
            moved[on] += (moved[~on][np.abs(moved[~on] - end).argmin()] - end) / 8
            log.warn(ModelWarning, f"{what}: knots were moved inward off the {side} boundary, {end:g}, as from R 4.3.")
    return moved
