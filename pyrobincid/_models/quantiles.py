"""Exact quantiles of any number of rows, in bounded memory."""

import math
from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan, together

GATHER_ROWS = 1 << 19
_DIGIT = 16
_SIGN = 1 << 63


@frozen
class Values:
    """A variable's values in some groups, between two limits."""

    groups: Mask
    variable: int
    low: float = -math.inf
    high: float = math.inf

    def of(self, chunk: Chunk) -> Floats:
        rows = chunk.select(self.groups)
        x = rows.numbers(self.variable) if rows else np.zeros(0)
        return x[(x >= self.low) & (x <= self.high)]


@frozen
class _Bucket:
    """The values whose sort key starts with the `bits` bits of `prefix`."""

    values: Values
    prefix: int = 0
    bits: int = 0

    def keys(self, chunk: Chunk) -> Ints:
        raw = self.values.of(chunk).view(np.uint64)
        keys = np.where(raw >= _SIGN, ~raw, raw | _SIGN)  # unsigned integers that sort as the floats do
        return keys[keys >> (64 - self.bits) == self.prefix] if self.bits else keys

    def gather(self, chunk: Chunk) -> list[Ints]:
        return [self.keys(chunk)]

    def histogram(self, chunk: Chunk) -> Ints:
        digits = (self.keys(chunk) >> (64 - self.bits - _DIGIT)) & ((1 << _DIGIT) - 1)
        return np.bincount(digits.astype(np.intp), minlength=1 << _DIGIT)


def _select(bucket: _Bucket, size: int, ranks: Sequence[int]) -> Job[list[int]]:
    """The keys at some ascending ranks: sort a bucket that is small, and split one that is not."""
    if bucket.bits == 64:
        return [bucket.prefix] * len(ranks)
    if size <= GATHER_ROWS:
        keys = np.concatenate((yield Scan(bucket.gather, list.__add__)))
        return [int(key) for key in np.partition(keys, ranks)[list(ranks)]]
    counts = yield Scan(bucket.histogram, np.add)
    ends, wanted = counts.cumsum(), np.array(ranks)
    digits = np.searchsorted(ends, wanted, side="right")
    jobs = [
        _select(
            _Bucket(bucket.values, bucket.prefix << _DIGIT | digit, bucket.bits + _DIGIT),
            counts[digit],
            (wanted[digits == digit] - (ends[digit] - counts[digit])).tolist(),
        )
        for digit in np.unique(digits).tolist()
    ]
    return [key for found in (yield from together(jobs)) for key in found]


def quantiles(values: Values, size: int, probabilities: Floats) -> Job[Floats]:
    """R's default quantiles (type 7) of `size` values."""
    position = 1 + (size - 1) * probabilities
    below, above = np.floor(position).astype(int) - 1, np.ceil(position).astype(int) - 1
    ranks = np.union1d(below, above)
    keys = np.array((yield from _select(_Bucket(values), size, ranks.tolist())), dtype=np.uint64)
    found = np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(float)
    low, high = found[np.searchsorted(ranks, below)], found[np.searchsorted(ranks, above)]
    part = position - np.floor(position)
    return np.asarray(np.where(low == high, low, (1 - part) * low + part * high))
