"""Least squares from triangular factors, which merge across chunks as accurately as one QR."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from pyrobincid._arrays import Floats, Mask


@lru_cache(maxsize=8)
def _upper(size: int) -> Mask:
    return np.triu(np.ones((size, size), dtype=bool))


def triangle(columns: Floats) -> Floats:
    """R of the QR decomposition of the matrix whose columns are the rows of `columns`, which is overwritten."""
    size = len(columns)
    packed = lapack.dgeqrf(columns.T, lwork=64 * size, overwrite_a=True)[0][:size]
    if len(packed) < size:
        packed = np.vstack([packed, np.zeros((size - len(packed), size))])
    return np.where(_upper(size), packed, 0.0)


def merge_triangles(left: Floats, right: Floats) -> Floats:
    return triangle(np.hstack([left.T, right.T]))


def solve(factor: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """Regress the last column on the others: the coefficients, and which columns were kept.

    As in R, a column is dropped when the kept columns before it leave less than `tolerance` of its length.
    """
    lengths = np.sqrt((factor * factor).sum(axis=0))
    kept = lengths > 0
    if len(factor) > 1 and (np.abs(factor.diagonal()) > tolerance * lengths)[:-1].all():
        return lapack.dtrtrs(factor[:-1, :-1], factor[:-1, -1])[0], kept[:-1]
    kept[-1] = True
    while True:
        reduced = factor if kept.all() else triangle(factor.T[kept])
        weak = np.abs(reduced.diagonal()[:-1]) < tolerance * lengths[kept][:-1]
        if not weak.any():
            break
        kept[kept.nonzero()[0][weak.argmax()]] = False
    coefficients = np.zeros(len(factor) - 1)
    if len(reduced) > 1:
        coefficients[kept[:-1]] = lapack.dtrtrs(reduced[:-1, :-1], reduced[:-1, -1])[0]
    return coefficients, kept[:-1]
