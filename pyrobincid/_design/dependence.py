"""Does having an outcome depend on the randomization variables, beyond what a model of it knows?"""

import numpy as np

from pyrobincid._arrays import Floats, Ints, special, sum_by
from pyrobincid._data.census import Census
from pyrobincid._formula.syntax import Call, Name, deparse
from pyrobincid._plan.keys import Keys

LEVEL = 0.01


def _levels(census: Census, places: list[int]) -> Ints:
    numbers: dict[tuple[str, ...], int] = {}
    return np.array([numbers.setdefault(tuple(key[at] for at in places), len(numbers)) for key in census.index])


def _differs(arm: Ints, level: Ints, excess: Floats, variance: Floats) -> bool:
    """A score test within arms. A level with little information cannot pass it alone."""
    size = int(level.max()) + 1
    gap, spread = (sum_by(level, each, size) for each in (excess, variance))
    freedom = np.count_nonzero(spread > 1e-6) - len(set(arm[variance > 1e-6].tolist()))
    return bool(freedom > 0 and special().chdtrc(freedom, (gap**2 / np.maximum(spread, 1)).sum()) < LEVEL)


def terms_to_add(plan: Keys, census: Census, excess: Floats, variance: Floats) -> str:
    """As they would stand in a formula; "" if there are none.

    For each group, `excess` is its patients with an outcome less those expected, and `variance` is that of the count.
    """
    arm, columns = _levels(census, [0]), plan.cell_columns

    def differs(*names: str) -> bool:
        return _differs(arm, _levels(census, [0, *map(plan.label_columns.index, names)]), excess, variance)

    terms = [Call("factor", (Name(name),)) for name in columns if differs(name)]
    if not terms and len(columns) > 1 and differs(*columns):
        terms = [Call("interaction", tuple(map(Name, columns)))]
    return " + ".join(map(deparse, terms))
