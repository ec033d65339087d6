"""Sums for each distinct key, such as a time or a patient, gathered over chunks in O(n log n)."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan, answer

T = TypeVar("T")
Keys = NDArray[Any]
PATIENT_VALUES = 10_000_000  # the most sums by patient that one pass holds


@frozen
class KeyedSums:
    """Each part has ascending, distinct keys and a column of sums for each."""

    parts: tuple[tuple[Keys, Floats], ...]

    @classmethod
    def of(cls, keys: Keys, values: Floats) -> "KeyedSums":
        order = keys.argsort()
        keys, values = keys.take(order), values.take(order, axis=1)
        starts = np.concatenate(([True], keys[1:] != keys[:-1])).nonzero()[0]
        if len(starts) < len(keys):
            keys, values = keys.take(starts), np.add.reduceat(values, starts, axis=1)
        return cls(((keys, values),))

    @property
    def least_size(self) -> int:
        """There are at least this many distinct keys."""
        return len(self.parts[0][0])

    def merge(self, other: "KeyedSums") -> "KeyedSums":
        """Parts are joined only once they outweigh the first, so that no key is sorted many times."""
        both = KeyedSums(self.parts + other.parts)
        return KeyedSums((both.whole(),)) if sum(len(keys) for keys, _ in both.parts) > 2 * both.least_size else both

    def whole(self) -> tuple[Keys, Floats]:
        if len(self.parts) == 1:
            return self.parts[0]
        keys, values = zip(*self.parts, strict=True)
        return KeyedSums.of(np.concatenate(keys), np.hstack(values)).whole()


def _by_patient(
    values: Callable[[Chunk], Floats], groups: Mask, passes: int, share: int, chunk: Chunk
) -> KeyedSums | None:
    assert chunk.patients is not None
    part = chunk.only(groups[chunk.ids].repeat(chunk.sizes) & (chunk.patients % passes == share))
    return KeyedSums.of(part.patients, values(part)) if part.keys and part.patients is not None else None


def over_patients(
    values: Callable[[Chunk], Floats], width: int, groups: Mask, count: Floats, total: Callable[[Floats], T]
) -> Job[list[T]]:
    """Sum `width` values for each row of some groups within patients. `count` has every group's rows.

    Each pass works out the values of only a share of the patients, and gives its `total`.
    """
    passes, totals = int(count @ groups) * width // PATIENT_VALUES + 1, []
    for share in range(passes):
        scan = Scan(partial(_by_patient, values, groups, passes, share), KeyedSums.merge, 2 * width // passes + 2)
        sums = yield from answer(scan)
        totals.append(total(sums.whole()[1] if sums else np.zeros((width, 0))))
    return totals
