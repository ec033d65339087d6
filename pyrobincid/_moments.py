"""The one table behind every estimator: for each group, the count, means and centred co-moments.

Its variables are the outcome and the working models' predictions, each measured from its arm's origin.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._data.triangles import OUTCOME
from pyrobincid._models.glm import Response
from pyrobincid._models.working import Glm, ModelPair

_VALUES_WORTH_A_LOOP = 2_000


@frozen
class Moments:
    count: Floats  # (group,)
    mean: Floats  # (group, variable)
    co: Floats  # (group, variable, variable): sums of products about the group's means

    def subset(self, groups: Ints, variables: Sequence[int]) -> "Moments":
        co = self.co.take(variables, axis=1).take(variables, axis=2).take(groups, axis=0)
        return Moments(self.count[groups], self.mean.take(variables, axis=1).take(groups, axis=0), co)

    def pooled(self, into: Ints, size: int) -> "Moments":
        """Merge groups: group g joins `into[g]` of `size` new ones."""
        count = sum_by(into, self.count, size)
        mean = _sum_into(into, self.count[:, None] * self.mean, size) / np.maximum(count, 1)[:, None]
        gap = self.mean - mean[into]
        spread = (self.count[:, None] * gap)[:, :, None] * gap[:, None, :]
        return Moments(count, mean, _sum_into(into, self.co + spread, size))


def _sum_into(into: Ints, values: Floats, size: int) -> Floats:
    width = values[0].size
    places = (into[:, None] * width + np.arange(width)).ravel()
    return sum_by(places, values.ravel(), size * width).reshape(size, *values.shape[1:])


@lru_cache(maxsize=8)
def _pairs(size: int) -> tuple[Ints, ...]:
    return np.triu_indices(size)


def group_moments(values: Floats, bounds: Ints) -> Moments:
    """Moments of the rows of `values`, which is overwritten, in each run of columns between `bounds`."""
    starts, sizes, width = bounds[:-1], bounds[1:] - bounds[:-1], len(values)
    mean = np.add.reduceat(values, starts, axis=1) / sizes
    co = np.empty((len(sizes), width, width))
    if values.size * width > _VALUES_WORTH_A_LOOP * len(sizes) or width > 12:
        for group, (start, size) in enumerate(zip(starts.tolist(), sizes.tolist(), strict=True)):
            block = values[:, start : start + size]
            block -= mean[:, group, None]
            co[group] = block @ block.T
    else:
        values -= mean.repeat(sizes, axis=1)
        left, right = _pairs(width)
        co[:, left, right] = co[:, right, left] = np.add.reduceat(values[left] * values[right], starts, axis=1).T
    return Moments(sizes.astype(float), mean.T, co)


@frozen
class Tabulated:
    """Moments of the groups `ids`, out of the trial's `size`."""

    ids: Ints
    moments: Moments
    size: int

    def whole(self) -> Moments:
        """A row for every group of the trial, in its order."""
        part = self.moments
        if len(self.ids) == self.size and (self.ids[1:] > self.ids[:-1]).all():
            return part
        whole = Moments(*(np.zeros((self.size, *a.shape[1:])) for a in (part.count, part.mean, part.co)))
        whole.count[self.ids], whole.mean[self.ids], whole.co[self.ids] = part.count, part.mean, part.co
        return whole

    def merge(self, other: "Tabulated") -> "Tabulated":
        total, added, at = self.whole(), other.moments, other.ids
        if not all(a.flags.writeable for a in (total.count, total.mean, total.co)):  # as Dask returns them
            total = Moments(total.count.copy(), total.mean.copy(), total.co.copy())
        with np.errstate(all="ignore"):
            before = total.count[at]
            share = added.count / np.maximum(before + added.count, 1)
            gap = added.mean - total.mean[at]
            total.co[at] += added.co + (before * share)[:, None, None] * gap[:, :, None] * gap[:, None, :]
            total.mean[at] += share[:, None] * gap
        total.count[at] += added.count
        return Tabulated(np.arange(self.size), total, self.size)


@frozen
class Variables:
    """(Y, μ_j, μ_k) of one sample, row by row, each measured from its arm's origin."""

    member: Mask
    own: tuple[Mask, ...]  # each arm's groups
    origin: Floats
    derived: tuple[Response, ...] | None  # each arm's outcome, unless it is the one observed
    models: ModelPair | None

    def outcome(self, role: int, rows: Rows) -> Floats:
        return np.asarray((self.derived[role](rows) if self.derived else rows.y) - self.origin[role])

    def predict_into(self, chunk: Chunk, mu: Floats) -> None:
        if self.models and (rows := chunk.select(self.member)):
            for into, values in zip(mu, self.models.predict(rows), strict=True):
                into[rows.where] = values


@frozen
class Placed:
    """Variables with their places in the table. Place 0 is the observed outcome, and stands in for absent models."""

    variables: Variables
    places: tuple[int, int, int]


@frozen
class _Tabulator:
    origins: Floats  # for each group, its arm's
    placed: Sequence[Placed]
    width: int

    def __call__(self, chunk: Chunk) -> Tabulated | None:
        if not chunk.keys:
            return None
        values = np.zeros((self.width, len(chunk.y)))
        with np.errstate(all="ignore"):
            np.subtract(chunk.y, self.origins[chunk.ids].repeat(chunk.sizes), out=values[0])
            for each in self.placed:
                variables, (y, mu, _) = each.variables, each.places
                variables.predict_into(chunk, values[mu : mu + 2])
                for role, groups in enumerate(variables.own if variables.derived else ()):
                    if rows := chunk.select(groups):
                        values[y][rows.where] = variables.outcome(role, rows)
            return Tabulated(chunk.ids, group_moments(values, chunk.bounds), len(self.origins))


def condensed_moments(count: Floats, mean: Floats, rows: Floats) -> Moments:
    """From what `Triangles.moments` gives."""
    return Moments(count, mean, rows.transpose(0, 2, 1) @ rows)


def tabulate_moments(census: Census, origins: Floats, placed: Sequence[Placed]) -> Job[Moments]:
    """A variable is 0 outside the groups that it is for. `origins` has, for each group, its arm's."""
    width, triangles = 1 + max((max(each.places) for each in placed), default=0), census.triangles
    if triangles is None:
        room = width + max((each.variables.models.width for each in placed if each.variables.models), default=0)
        return (yield from answer(Scan(_Tabulator(origins, placed, width), Tabulated.merge, room))).whole()
    mean, rows = np.zeros((len(origins), width)), np.zeros((len(origins), len(triangles.columns) - 1, width))
    mean[:, :1], rows[..., :1] = triangles.moments(triangles.mix([OUTCOME]), origins[:, None])
    for each in placed:
        member = each.variables.member
        for place, model in zip(each.places[1:], each.variables.models or (), strict=False):
            assert isinstance(model, Glm)
            means, spread = triangles.moments(model.linear_form(triangles)[None], model.remainder)
            mean[member, place], rows[member, :, place] = means[member, 0], spread[member, :, 0]
    return condensed_moments(census.count, mean, rows)
