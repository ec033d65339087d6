"""For one pair of arms: who is in the sample, with which probabilities, in which post-strata."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask, sum_by
from pyrobincid._classes import cached, frozen
from pyrobincid._design.roster import Roster
from pyrobincid._errors import EstimationError, listing
from pyrobincid._labels import describe_cell
from pyrobincid._plan.keys import Keys
from pyrobincid._plan.methods import Method, Weighting

Grouping = Literal["cells", "levels", "substudy"]  # what a sample's probabilities are constant on
ROLES = 3
CONTROL, TREATMENT, OTHER = range(ROLES)  # a group's role in a comparison
PAIR = (CONTROL, TREATMENT)


class NoOverlap(EstimationError):
    """Two arms have no population in common."""


@dataclass(frozen=True)
class Comparison:
    arms: tuple[int, int]
    control: str
    treatment: str
    subgroup: str | None = None

    @property
    def names(self) -> tuple[str, str]:
        """The arms by role."""
        return self.control, self.treatment

    def __str__(self) -> str:
        return f"{self.treatment} vs {self.control}" + (f" in subgroup {self.subgroup}" if self.subgroup else "")


@frozen
class Units:
    """The cells, or the levels of one column, on which probabilities are constant."""

    columns: tuple[str, ...]
    labels: list[tuple[str, ...]]
    counts: Floats  # (unit, role)
    pi: Floats  # (unit, arm of the pair)
    eligible: Mask

    def describe(self, chosen: Mask | Ints, most: int = 5) -> str:
        positions = np.arange(len(self.labels))[chosen]
        return listing((describe_cell(self.columns, self.labels[at]) for at in positions), most)


@frozen
class Sample:
    """`member` marks the sample among all groups; the arrays after `groups` run over its members."""

    comparison: Comparison
    grouping: Grouping
    estimated: bool
    lost_units: bool  # estimated probabilities left out some that the table calls eligible
    units: Units = field(repr=False)
    covered: Mask  # the members, and the groups dropped from their cells
    member: Mask
    groups: Ints
    count: Floats
    role: Ints
    unit: Ints
    stratum: Ints
    v: Floats

    @property
    def pi(self) -> Floats:
        return self.units.pi[self.unit]

    @cached
    def sizes(self) -> list[int]:
        """Patients in the control arm, the treatment arm and other arms."""
        return [int(size) for size in np.bincount(self.role, self.count, ROLES)]

    @cached
    def _by_role(self) -> Mask:
        marked = np.zeros((ROLES, len(self.member)), dtype=bool)
        marked[self.role, self.groups] = True
        return marked

    def arm_groups(self, role: int) -> Mask:
        return np.array(self._by_role[role])

    def pools(self, weighting: Weighting) -> Ints | None:
        """The sets of groups in which an arm's patients stand for all; None if known probabilities weight them."""
        if weighting == "probabilities":
            return self.unit if self.estimated else None
        return self.stratum if weighting == "strata" else np.zeros_like(self.stratum)

    def pool_counts(self, pools: Ints) -> Floats:
        """Patients by pool and role."""
        return counts_by_role(pools, self.role, self.count, int(pools.max()) + 1)

    def weights(self, weighting: Weighting, role: int) -> Floats:
        """For every group of the trial, one patient's weight in an arm's mean. Over patients they sum to 1."""
        own, pools = self.role == role, self.pools(weighting)
        if pools is None:
            c = 1 / self.pi[own, role]
        else:
            counts = self.pool_counts(pools)[pools[own]]
            c = counts.sum(axis=1) / counts[:, role]
        c = c if weighting == "none" else c * self.v[own]
        weights = np.zeros(len(self.member))
        weights[self.groups[own]] = c / (c @ self.count[own])
        return weights


def counts_by_role(unit: Ints, role: Ints, count: Floats, units: int) -> Floats:
    return sum_by(ROLES * unit + role, count, ROLES * units).reshape(-1, ROLES)


def missing_outcomes(roster: Roster, sample: Sample, role: int) -> int:
    """An arm's, in the sample's cells, whether they were dropped or kept."""
    return int(roster.census.count @ (sample.covered & roster.blank & (roster.arm.of == sample.comparison.arms[role])))


def grouping_of(plan: Keys, method: Method) -> Grouping:
    if method.in_substudy:
        return "substudy"
    return "levels" if plan.stratify_by and method.name in ("ps", "aps") else "cells"


def arm_pairs(plan: Keys, arms: list[int]) -> list[tuple[int, int]]:
    """(control, treatment) for each comparison of `arms`, the first of which is the control."""
    return [pair for pair in combinations(arms, 2) if plan.pairs == "all" or pair[CONTROL] == arms[0]]


def comparisons(plan: Keys, roster: Roster) -> list[Comparison]:
    names = roster.arm.labels
    subgroups = [*roster.columns[plan.subgroup].labels] if plan.subgroup else [None]
    return [
        Comparison((control, treatment), names[control], names[treatment], subgroup)
        for control, treatment in arm_pairs(plan, roster.compared)
        for subgroup in subgroups
    ]
