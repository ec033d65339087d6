"""Whole numbers beyond 2^53, such as 64-bit ids. A float rounds them, so what it lost is kept beside it."""

import re

import numpy as np

from pyrobincid._arrays import Floats, Ints

EXACT = 2**53
_WHOLE = re.compile(r"-?[0-9]{16,20}")


class Wide(np.ndarray[tuple[int], np.dtype[np.float64]]):
    """Floats that know their whole numbers. Whatever is computed from them is plain floats, and does not."""

    whole: Ints | None = None


def widened(numbers: Floats, whole: Ints) -> Floats:
    wide = numbers.view(Wide)
    wide.whole = whole
    return wide


def whole_numbers(column: object) -> Ints | None:
    return column.whole if isinstance(column, Wide) else None


def lost_from_text(text: str) -> int:
    """What a float loses of the number that text spells."""
    return int(text) - int(float(text)) if _WHOLE.fullmatch(text) else 0


def lost_from(whole: Ints) -> Floats:
    low = whole % 2**32
    return np.asarray((whole - low).astype(float) - whole.astype(float) + low)
