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
    products = np.zeros((len(columns), len(columns)))
    products[:-1], products[-1, -1] = columns[:-1] @ columns.T, columns[-1] @ columns[-1]  # BLAS's syrk is slower
    lengths = np.sqrt(products.diagonal())
    used = (lengths > 1e-100) & (lengths < 1e100)
    if not used.any() or any(columns[at].any() for at in (~used).nonzero()[0]):
        return None
    block = np.ix_(used, used)
    if not np.linalg.eigvalsh(products[block] / lengths[used] / lengths[used, None], "U")[0] > _WELL_CONDITIONED:
        return None
    factor = np.zeros_like(products)
    factor[block] = np.linalg.cholesky(products[block].T).T
    return factor


def merge_triangles(left: Floats, right: Floats) -> Floats:
    return triangle(np.hstack([left.T, right.T]))
