"""Is the allocation that happened plausible under the table?"""

import numpy as np

from pyrobincid._arrays import special
from pyrobincid._design.roster import Roster, table_arms
from pyrobincid._errors import DataWarning, Log
from pyrobincid._labels import describe_cell
from pyrobincid._plan.keys import Keys

LEVEL = 0.001  # at most about this share of correct tables draws the warning


def check_allocation(plan: Keys, roster: Roster, log: Log) -> None:
    """Exact binomial tests of each arm, by cell and overall, and Pearson's test on the larger cells."""
    table = roster.table
    if table is None:
        return
    joint = table.joint[:, table.substudy_positions(plan.within)] if plan.within else table.joint
    chance = joint.sum(axis=1)[roster.table_row][:, table_arms(roster, table)]
    chance = chance / chance.sum(axis=1, keepdims=True)
    place = roster.cell.of * chance.shape[1] + roster.arm.of
    observed = np.bincount(place, roster.census.count, chance.size).reshape(chance.shape)
    expected = observed.sum(axis=1, keepdims=True) * chance

    offered, large = chance > 0, ((expected >= 5) | (chance == 0)).all(axis=1, keepdims=True)
    terms = offered & large
    freedom = terms.sum() - large.sum()
    statistic = ((observed - expected)[terms] ** 2 / expected[terms]).sum()

    observed, expected = (np.vstack([each, each.sum(axis=0)]) for each in (observed, expected))
    hits, size = observed.astype(np.int64), observed.sum(axis=1, keepdims=True).astype(np.int64)
    share, tests = np.minimum(expected / size, 1), np.count_nonzero(expected)
    usual = ((observed - expected) ** 2 <= 8 * expected * (1 - share)).all()  # so every tail is above exp(−8)
    if usual and statistic <= freedom + 3 * (2 * freedom) ** 0.5:
        return  # neither test can be near the level, so SciPy is not imported
    pearson = special().chdtrc(freedom, statistic) if freedom else 1.0
    tails = np.minimum(special().bdtr(hits, size, share), special().bdtr(size - hits, size, 1 - share))
    p_value = 2 * min(pearson, 2 * tails.min() * tests)
    if p_value < LEVEL:
        cell, arm = np.unravel_index(tails.argmin(), tails.shape)
        cells = roster.cell.labels
        where = f"in cell {describe_cell(table.by, cells[cell])}" if cell < len(cells) else "overall"
        log.warn(
            DataWarning,
            f"The observed allocation is implausible under the table (p < {LEVEL}): {where}, arm "
            f"{roster.arm.labels[arm]!r} has {hits[cell, arm]:,} patients where {expected[cell, arm]:,.1f} are "
            "expected. Check the table, and that the data holds the patients of every arm.",
        )
