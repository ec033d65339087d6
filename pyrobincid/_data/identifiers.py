"""Find repeated patients in bounded memory."""

from functools import partial

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._data.stream import Piece, Stream
from pyrobincid._errors import DataError, listing
from pyrobincid._labels import label

HASHES_PER_PASS = 5_000_000


def _hashes(column: str, passes: int, share: int, piece: Piece) -> list[Ints]:
    hashes = piece.identities(column).drop_nulls().hash().to_numpy()
    return [hashes[hashes % passes == share]]


def _suspects(column: str, hashes: Ints, piece: Piece) -> list[pl.DataFrame]:
    ids = piece.identities(column)
    found = pl.DataFrame({"id": ids, "row": piece.rows}).filter(np.isin(ids.hash().to_numpy(), hashes))
    return [found.drop_nulls().group_by("id", maintain_order=True).head(3)]


def check_unique(stream: Stream, column: str) -> None:
    """Hashes find the suspects, a share in each pass; their values then settle it."""
    passes = (stream.rows or 0) // HASHES_PER_PASS + 1
    for share in range(passes):
        hashes = np.concatenate(stream.fold(partial(_hashes, column, passes, share), list.__add__))
        hashes.sort()
        if not (again := hashes[1:] == hashes[:-1]).any():
            continue
        repeated = np.unique(hashes[1:][again])[:100]
        found = pl.concat(list(stream.fold(partial(_suspects, column, repeated), list.__add__)))
        for patient, rows in found.group_by("id", maintain_order=True).agg("row").iter_rows():
            if len(rows) > 1:
                raise DataError(
                    f"Patient {label(patient)!r} of column {column!r} is repeated, in rows {listing(rows[:3])}. "
                    "The analysis needs one row for each patient, and `where` can pick one visit. If patients were "
                    "randomized more than once, name this column as `cluster`, not as `id`."
                )
