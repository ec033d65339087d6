"""Each pair's ECE sample, drawn as the analysis draws it."""

from dataclasses import dataclass

from pyrobincid._design.drawing import draw_sample
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Comparison, NoOverlap, comparisons
from pyrobincid._errors import Log
from pyrobincid._labels import describe_cell
from pyrobincid._planning import Plan

THIN = 2  # with fewer patients, an arm has no variance of its own in a cell


@dataclass(frozen=True)
class Pair:
    """`max_weight` is the largest 1/π of a patient in either arm. A pair with no ECE sample has zeros."""

    treatment: str
    control: str
    n_ece: int = 0
    n_treatment: int = 0
    n_control: int = 0
    n_cells: int = 0
    max_weight: float | None = None
    thin_cells: tuple[str, ...] = ()


def pairs_of(plan: Plan, roster: Roster, log: Log) -> list[Pair]:
    return [_pair(plan, roster, comparison, log) for comparison in comparisons(plan, roster)]


def _pair(plan: Plan, roster: Roster, comparison: Comparison, log: Log) -> Pair:
    try:
        sample = draw_sample(plan, roster, comparison, "cells", log)
    except NoOverlap:
        return Pair(treatment=comparison.treatment, control=comparison.control)
    units = sample.units
    counts = units.counts[:, :2]
    thin = units.eligible & (counts < THIN).any(axis=1)
    return Pair(
        treatment=comparison.treatment,
        control=comparison.control,
        n_ece=sum(sample.sizes),
        n_treatment=sample.sizes[1],
        n_control=sample.sizes[0],
        n_cells=int(units.eligible.sum()),
        max_weight=float(1 / units.pi[units.eligible[:, None] & (counts > 0)].min()),
        thin_cells=tuple(describe_cell(units.columns, units.labels[at]) for at in thin.nonzero()[0]),
    )
