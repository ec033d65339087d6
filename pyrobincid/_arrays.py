"""Array type names, and the helpers that every stage uses."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def special() -> Any:
    """scipy.special, which takes longer to import than a small analysis takes to run."""
    import scipy.special

    return scipy.special


def sum_by(position: Ints, values: Any, size: int) -> Floats:
    """The sum of `values` at each of `size` positions."""
    totals: Any = np.bincount(position, values, size)
    return cast(Floats, totals)
