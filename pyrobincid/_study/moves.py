"""Whose arm each row gets in a dry run. A frame here has each row's `patient`, `cell` and true `arm`."""

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._errors import DataError

Moves = tuple[Ints, Ints]  # the rows that are shuffled, and for each the row whose arm it gets


def within_cells(rows: pl.DataFrame, pool: pl.Series, seed: int) -> Moves:
    """A shuffle of the patients in the pool, which does not depend on the order of a file that has ids."""
    rows = rows.with_row_index("row").filter(pl.col("patient").is_in(pool.implode()))
    rows = rows.with_columns(first=pl.col("row").min().over("patient", "cell", "arm"))
    patients = rows.filter(pl.col("row") == pl.col("first")).sort("patient", "row")
    mixed = patients.select(pl.col("arm").n_unique().over("cell") > 1).to_series()
    if 2 * mixed.sum() < len(mixed):
        raise DataError(
            "It cannot be blinded: most patients share their cell with no other arm, and would keep theirs."
        )
    cell, first = patients["cell"].to_numpy(), patients["first"].to_numpy()
    draws = np.random.default_rng(seed).permutation(len(first))
    given = np.zeros(first.max(initial=0) + 1, dtype=np.intp)
    given[first[np.argsort(cell, kind="stable")]] = first[np.lexsort((draws, cell))]
    return rows["row"].to_numpy().astype(np.intp), given[rows["first"].to_numpy()]


def _beside(rows: pl.DataFrame, fullest: pl.DataFrame) -> pl.DataFrame:
    """With each patient's `cell_there` and `arm_there`. Rows whose patient it lacks are left out."""
    there = fullest.select("patient", cell_there="cell", arm_there="arm").unique()
    return rows.with_row_index("row").join(there, on="patient", maintain_order="left")


def is_part_of(rows: pl.DataFrame, fullest: pl.DataFrame) -> bool:
    """Whether these are fewer of the same patients, as in a file of events: their arms and cells follow from those."""
    if rows["patient"].n_unique() >= fullest["patient"].n_unique():
        return False
    both = _beside(rows, fullest)
    follows = (both.n_unique([name, f"{name}_there"]) == both.n_unique(f"{name}_there") for name in ("arm", "cell"))
    return both["row"].equals(rows.with_row_index("row").drop_nulls("patient")["row"]) and all(follows)


def following(rows: pl.DataFrame, fullest: pl.DataFrame, moves: Moves) -> Moves | None:
    """Give each patient the arm that the `moves` of the fullest data give them, if some row here has that arm."""
    takers, givers = moves
    given = pl.DataFrame({"patient": fullest["patient"].gather(takers), "arm_given": fullest["arm"].gather(givers)})
    both = _beside(rows, fullest)
    holders = both.select("cell", arm_given="arm_there", holder="row")
    moved = both.join(given.unique("patient", keep="first"), on="patient", maintain_order="left")
    for name, keys in {"in_cell": ["cell", "arm_given"], "anywhere": ["arm_given"]}.items():
        first = holders.group_by(keys).agg(pl.col("holder").min().alias(name))
        moved = moved.join(first, on=keys, how="left", nulls_equal=True, maintain_order="left")
    donors = moved["in_cell"].fill_null(moved["anywhere"])
    return None if donors.has_nulls() else (moved["row"].to_numpy().astype(np.intp), donors.to_numpy().astype(np.intp))
