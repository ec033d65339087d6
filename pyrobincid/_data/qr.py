"""Triangular factors, which merge across chunks as accurately as one QR decomposition."""

from functools import lru_cache

import numpy as np

from pyrobincid._arrays import Floats, Mask

_TALL = 3_000
_WELL_CONDITIONED = 1e-3  # the least eigenvalue of the columns' cosines, which bounds the digits lost to three


@lru_cache(maxsize=8)
def _upper(size: int) -> Mask:
    return np.triu(np.ones((size, size), dtype=bool))


def triangle(columns: Floats) -> Floats:
    """R of the QR decomposition of the matrix whose columns are the rows of `columns`."""
    size, rows = columns.shape
    if rows >= _TALL and (factor := _by_cholesky(columns)) is not None:
        return factor
    packed = np.linalg.qr(columns.T, "raw")[0].T[:size]
    if rows < size:
        packed = np.vstack([packed, np.zeros((size - rows, size))])
    return np.where(_upper(size), packed, 0.0)


def _by_cholesky(columns: Floats) -> Floats | None:
    """The same factor several times faster, but only where the columns are so far from collinear that it is as good."""
    size = len(columns)
    products = np.zeros((size, size))
    products[:, :-1], products[-1, -1] = columns @ columns[:-1].T, columns[-1] @ columns[-1]  # BLAS's syrk is slower
    lengths = np.sqrt(products.diagonal())
    for at, length in enumerate(lengths.tolist()):
        if not 1e-100 < length < 1e100 and columns[at].any():
            return None
    units = np.where(lengths > 0, lengths, 1)
    cosines = np.array([products / units / units[:, None]] * 2)
    cosines.reshape(2, -1)[:, :: size + 1] = 1
    cosines[1] -= _WELL_CONDITIONED * np.eye(size)  # this has a factor only if they are well conditioned
    try:
        return np.asarray(np.linalg.cholesky(cosines)[0].T * lengths)
    except np.linalg.LinAlgError:
        return None


def merge_triangles(left: Floats, right: Floats) -> Floats:
    return triangle(np.hstack([left.T, right.T]))
