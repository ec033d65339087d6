"""Least squares from a triangular factor, with R's rule for collinear columns."""

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._data.qr import triangle


def solve(factor: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """Regress the last column on the others: the coefficients, and which columns were kept.

    As in R, a column is dropped when the kept columns before it leave less than `tolerance` of its length.
    """
    lengths = np.sqrt((factor * factor).sum(axis=0))
    kept = lengths > 0
    if len(factor) > 1 and (np.abs(factor.diagonal()) > tolerance * lengths)[:-1].all():
        return np.linalg.solve(factor[:-1, :-1], factor[:-1, -1]), kept[:-1]
    kept[-1] = True
    while True:
        reduced = factor if kept.all() else triangle(factor.T[kept])
        weak = np.abs(reduced.diagonal()[:-1]) < tolerance * lengths[kept][:-1]
        if not weak.any():
            break
        kept[kept.nonzero()[0][weak.argmax()]] = False
    coefficients = np.zeros(len(factor) - 1)
    if len(reduced) > 1:
        coefficients[kept[:-1]] = np.linalg.solve(reduced[:-1, :-1], reduced[:-1, -1])
    return coefficients, kept[:-1]
