"""What a design implies before any patient is enrolled."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import polars as pl

from pyrobincid._design.table import read_table
from pyrobincid._errors import DataError, Log, PlanError
from pyrobincid._files.reading import open_input
from pyrobincid._labels import describe_cell
from pyrobincid._plan.values import texts


def ece_populations(
    table: Any,
    by: str | Sequence[str],
    *,
    arm: str | None = None,
    substudy: str | None = None,
    ratios: bool = False,
) -> pl.DataFrame:
    """Which pairs of arms have an ECE population, and which cells make it up.

    Args:
        table: The randomization table, wide or long: a path or a frame.
        by: The randomization variables.
        arm: The arm column of a long table.
        substudy: The sub-study column of a two-stage table.
        ratios: The table states allocation ratios.

    Returns:
        A row for each pair: `treatment`, `control`, `has_ece`, `n_cells` and the list of `cells`.

    >>> import pyrobincid
    >>> pairs = pyrobincid.ece_populations(pyrobincid.example_path("table.csv"), by=["t", "subtype"])
    >>> pairs.row(-1)
    ('trt.4', 'trt.3', True, 1, ['(t=2, subtype=1)'])
    """
    log = Log()
    design = read_table(open_input(table, None, None, None, log), texts("by", by), arm, substudy, ratios, log)
    offered, rows = design.probabilities > 0, []
    for j, k in combinations(range(len(design.arms)), 2):
        cells = [describe_cell(design.by, design.cells[at]) for at in (offered[:, j] & offered[:, k]).nonzero()[0]]
        rows.append((design.arms[k], design.arms[j], bool(cells), len(cells), cells))
    log.issue()
    schema = {"treatment": str, "control": str, "has_ece": bool, "n_cells": int, "cells": list[str]}
    return pl.DataFrame(rows, schema=schema, orient="row")


def two_stage_table(
    substudies: Any, arms: Any, by: str | Sequence[str], *, substudy: str = "substudy", arm: str = "arm"
) -> pl.DataFrame:
    """The long table of a two-stage design, from the probabilities of its two stages.

    Args:
        substudies: The chance of each sub-study in each cell: a wide or long table.
        arms: The chance of each arm in each sub-study: a wide or long table with the `substudy` column, and
            those of `by` on which it depends.
        by: The randomization variables.
        substudy: The name of the sub-study column.
        arm: The name of the arm column.

    Returns:
        The columns of `by` as labels, `substudy`, `arm` and `probability`, the joint chance in the cell.

    >>> first = {"window": [1, 2], "HS": [0.5, 0.75], "DA": [0.5, 0.25]}
    >>> second = {"substudy": ["HS", "DA"], "continue": [0.5, 0.5], "stop HS": [0.5, 0], "stop DA": [0, 0.5]}
    >>> two_stage_table(first, second, by="window").row(-1)
    ('2', 'DA', 'stop DA', 0.125)
    """
    log, columns = Log(), texts("by", by)
    names = [*columns, substudy, arm, "probability"]
    if len(set(names)) < len(names):
        raise PlanError(f"The table's columns need different names, not {names}.")
    first = read_table(open_input(substudies, None, None, None, log), columns, substudy, None, False, log)
    source = open_input(arms, None, None, None, log)
    shared = tuple(name for name in columns if source.find(name))
    second = read_table(source, (*shared, substudy), arm, None, False, log)
    first = first.with_arms_spelled_as(list({cell[-1] for cell in second.cells}))
    within = dict(zip(second.cells, second.probabilities.tolist(), strict=True))
    rows = []
    for cell, chances in zip(first.cells, first.probabilities.tolist(), strict=True):
        for study, chance in zip(first.arms, chances, strict=True):
            key = (*(cell[columns.index(name)] for name in shared), study)
            if chance and key not in within:
                raise DataError(f"The second stage has no row for {describe_cell(second.by, key)}.")
            shares = zip(second.arms, within[key], strict=True) if chance else ()
            rows += [(*cell, study, name, chance * share) for name, share in shares if share]
    log.issue()
    return pl.DataFrame(rows, schema=names, orient="row")
