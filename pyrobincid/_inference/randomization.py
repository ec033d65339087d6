"""The randomization test of two arms, and the skewness that calls for it."""

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen

_TIE = 1e-9
_VALUES_AT_ONCE = 1 << 21


@frozen
class Allocated:
    """Patients in cells that hold both arms. `weight` is (arm, cell): one patient's c in that arm's mean."""

    cell: Ints
    treated: Mask
    weight: Floats


def weight_skew(weight: Floats, count: Floats) -> float:
    """Σ±c³/(Σc²)^1.5, with + for the treated. Both arguments are (arm, cell)."""
    control, treated = (count * weight**3).sum(axis=1)
    return float((treated - control) / (count * weight**2).sum() ** 1.5)


def skewness(e: Floats) -> float:
    return float((e**3).mean() / (e**2).mean() ** 1.5) if e.any() else 0.0


def residuals(scores: Floats, cell: Ints, columns: Floats) -> Floats:
    """By least squares on the cells and some columns, (column, patient). They are all 0 if only round-off is left."""
    values, sizes = np.vstack([scores, columns]), np.bincount(cell)
    centred = values - np.array([np.bincount(cell, each) / sizes for each in values])[:, cell]
    lengths = np.linalg.norm(centred, axis=1)
    varies = lengths > 1e-13 * np.linalg.norm(values, axis=1)
    if not varies[0]:
        return np.zeros(len(scores))
    x = (centred[1:][varies[1:]] / lengths[1:][varies[1:], None]).T
    e = centred[0] - x @ np.linalg.lstsq(x, centred[0], rcond=1e-9)[0] if x.size else centred[0]
    return np.asarray(e if np.linalg.norm(e) > 1e-9 * lengths[0] else np.zeros(len(e)))


def _statistic(weight: Floats, count: Floats, sums: Floats, squares: Floats) -> Floats:
    """T, from Σe and Σe² of each (shuffle, arm, cell). It is infinite if the arms differ and neither varies."""
    mean = (weight * sums).sum(axis=2, keepdims=True)
    spread = (weight**2 * (squares - 2 * mean * sums + count * mean**2)).sum(axis=(1, 2))
    gap, scale = mean[:, 1, 0] - mean[:, 0, 0], (weight**2 * squares).sum(axis=(1, 2))
    gap[np.abs(gap) <= 1e-12 * np.sqrt(scale)] = 0
    return np.asarray(np.where(gap == 0, 0, gap / np.sqrt(np.where(spread > 1e-12 * scale, spread, 0))))


def tails(e: Floats, patients: Allocated, shuffles: int, seed: int) -> tuple[float, float]:
    """The chances of a statistic at or below the observed one, and at or above it."""
    if not e.any():
        return 1.0, 1.0
    order = np.lexsort((e, patients.cell))  # so that the order of the rows has no say
    e, cell, treated = e[order], patients.cell[order], patients.treated[order]
    cells, rng = np.split(e, np.bincount(cell).cumsum()[:-1]), np.random.default_rng(seed)
    count = np.array([np.bincount(cell, arm) for arm in (~treated, treated)], dtype=float)
    totals = np.array([np.bincount(cell, e), np.bincount(cell, e * e)])[:, None]

    def statistic(of_treated: Floats) -> Floats:
        """From the treated patients' Σe and Σe², each (shuffle, cell)."""
        return _statistic(patients.weight, count, *np.stack([totals - of_treated, of_treated], axis=2))

    observed = statistic(np.array([np.bincount(cell, treated * e**power)[None] for power in (1, 2)]))[0]
    below, above, batch = 1, 1, max(_VALUES_AT_ONCE // len(e), 1)
    for done in range(0, shuffles, batch):
        sums = np.empty((2, min(batch, shuffles - done), len(cells)))
        for at, values in enumerate(cells):
            drawn = rng.permuted(np.tile(values, (sums.shape[1], 1)), axis=1)[:, : int(count[1, at])]
            sums[:, :, at] = drawn.sum(axis=1), (drawn * drawn).sum(axis=1)
        shuffled = statistic(sums)
        below += int((shuffled <= observed + _TIE).sum())
        above += int((shuffled >= observed - _TIE).sum())
    return below / (shuffles + 1), above / (shuffles + 1)
