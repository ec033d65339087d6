"""B-splines and natural cubic splines on fixed knots. A basis has a row for each function."""

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen

_BLOCK = 8_192  # the recursion holds some forty numbers for each x, which should stay near the processor


def b_splines(knots: Floats, degree: int, x: Floats, derivative: int = 0) -> Floats:
    """The Cox–de Boor recursion. Beyond the outer knots, the end polynomials go on."""
    spans = (np.diff(knots) > 0).nonzero()[0]
    span = np.clip(np.searchsorted(knots, x, side="right") - 1, spans[0], spans[-1])
    basis: Floats = (span == np.arange(len(knots) - 1)[:, None]).astype(float)
    t = knots[:, None]
    for k in range(1, degree + 1):
        widths = t[k:] - t[:-k]
        scaled = basis / np.where(widths > 0, widths, np.inf)
        if k > degree - derivative:
            basis = k * (scaled[:-1] - scaled[1:])
        else:
            basis = (x - t[: -k - 1]) * scaled[:-1] + (t[k + 1 :] - x) * scaled[1:]
    return basis


@frozen
class BSpline:
    knots: Floats
    degree: int
    intercept: bool

    def __call__(self, x: Floats) -> Floats:
        blocks = np.array_split(x, len(x) // _BLOCK + 1)
        return np.hstack([b_splines(self.knots, self.degree, block)[0 if self.intercept else 1 :] for block in blocks])


class NaturalSpline:
    """The combinations of cubic B-splines that do not bend at the outer knots, and are straight beyond."""

    def __init__(self, knots: Floats, intercept: bool) -> None:
        self.cubic, self.ends = BSpline(knots, 3, intercept), knots[[0, -1]]
        slopes, bends = (b_splines(knots, 3, self.ends, order)[0 if intercept else 1 :] for order in (1, 2))
        self.mix = np.linalg.qr(bends, mode="complete")[0][:, 2:].T
        self.slopes = self.mix @ slopes

    def __call__(self, x: Floats) -> Floats:
        inside = np.clip(x, *self.ends)
        beyond = np.stack([np.minimum(x - inside, 0), np.maximum(x - inside, 0)])
        return np.asarray(self.mix @ self.cubic(inside) + self.slopes @ beyond)
