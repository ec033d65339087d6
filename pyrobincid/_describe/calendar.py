"""When each arm was open at each site, judged from the dates of its patients."""

import datetime
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Scan
from pyrobincid._design.roster import Roster
from pyrobincid._design.table import Cell
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, DataWarning, Log, counted
from pyrobincid._formula.syntax import Call, Name, Node, deparse
from pyrobincid._formula.values import kind_of

CHANCE = 0.002  # a run of patients without an arm shows that it was closed, if chance gives such a run this seldom
SHORTEST_PERIOD = 20  # patients
_EPOCH = datetime.date(1970, 1, 1)
_Days = Counter[tuple[int, int]]  # patients by group and day


@dataclass(frozen=True)
class Spell:
    """An arm's first and last patient at a site. It `opens` if the site was enrolling without it before."""

    site: Cell
    arm: str
    first: datetime.date
    last: datetime.date
    n: int
    opens: bool
    closes: bool


@dataclass(frozen=True)
class Calendar:
    """`sites` are the randomization variables, less those that are periods already."""

    column: str
    sites: tuple[str, ...]
    spells: list[Spell]
    cuts: list[datetime.date]

    @property
    def expression(self) -> str | None:
        """The period, from 1, for `derive`."""
        dates = ", ".join(f'"{cut}"' for cut in self.cuts)
        return f"1 + findInterval(as.Date({deparse(Name(self.column))}), as.Date(c({dates})))" if dates else None


def day_number(column: str) -> Node:
    return Call("as.numeric", (Call("as.Date", (Name(column),)),))


def _date(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(int(day))


def _count_days(column: str, chunk: Chunk) -> _Days:
    days = np.asarray(chunk.values[-1])
    known = ~np.isnan(days)
    if (wild := np.abs(days) > 100_000).any():
        raise DataError(f"Row {chunk.rows[wild].min():,} of {column!r} is centuries from now. Correct or blank it.")
    pairs = np.column_stack([chunk.ids.repeat(chunk.sizes)[known], np.floor(days[known]).astype(np.intp)])
    distinct, counts = np.unique(pairs, axis=0, return_counts=True)
    return Counter(dict(zip(map(tuple, distinct.tolist()), counts.tolist(), strict=True)))


def _add(left: _Days, right: _Days) -> _Days:
    left.update(right)
    return left


def take_calendar(trial: Trial, column: str, log: Log) -> Calendar:
    """The trial's last described variable must be `day_number(column)`."""
    roster, by = trial.roster, trial.plan.cell_columns
    if (kind := kind_of(trial.source.stream.peek().column(column))) in ("number", "coded value", "logical"):
        raise DataError(
            f"Column {column!r} holds no dates: its kind is {kind}. If it counts days, make dates of it with "
            f'`derive`, as in as.Date({deparse(Name(column))}, origin = "1960-01-01").'
        )
    days: _Days = trial.source.scan(Scan(partial(_count_days, column), _add))
    if not days:
        raise DataError(f"Column {column!r} holds no dates. They must be dates in the file, or text like 2024-03-31.")
    if undated := int(roster.count.sum()) - days.total():
        log.warn(DataWarning, f"{column!r} has no date in {counted(undated, 'row')}, which the calendar leaves out.")
    (group, day), count = np.array(list(days)).T, np.array(list(days.values()), dtype=float)
    sites = _sites(roster, by, group, day)
    site = _joint_levels(roster, sites)[group]
    spells = []
    for level in np.unique(site):
        here = site == level
        labels = tuple(roster.columns[name].labels[roster.columns[name].of[group[here][0]]] for name in sites)
        spells += _spells(labels, roster.arm.labels, roster.arm.of[group[here]], day[here], count[here])
    cuts = _cuts(spells, day, count)
    if cuts and sites == by:
        log.warn(
            DataWarning,
            "Arms opened or closed during the trial, but `by` has no period. Add one, or patients will be "
            "compared with those of another time.",
        )
    return Calendar(column=column, sites=sites, spells=spells, cuts=cuts)


def _joint_levels(roster: Roster, columns: tuple[str, ...]) -> Ints:
    """A number for each group, which rises with its labels in these columns."""
    levels = np.column_stack([np.zeros_like(roster.arm.of), *(roster.columns[name].of for name in columns)])
    return np.unique(levels, axis=0, return_inverse=True)[1]


def _sites(roster: Roster, by: tuple[str, ...], group: Ints, day: Ints) -> tuple[str, ...]:
    """Leave out each period: a column whose levels follow one another in time, given the other columns."""
    sites = by
    for name in reversed(by):
        others = tuple(other for other in sites if other != name)
        place, level = _joint_levels(roster, others)[group], roster.columns[name].of[group]
        order = np.lexsort((level, day, place))
        runs = 1 + np.count_nonzero(np.diff(place[order]) | np.diff(level[order]))
        if len(np.unique(place)) < runs == len(np.unique(_joint_levels(roster, sites)[group])):
            sites = others
    return sites


def _spells(site: Cell, arms: list[str], arm: Ints, day: Ints, count: Floats) -> list[Spell]:
    days, at = np.unique(day, return_inverse=True)
    before = np.concatenate(([0], np.bincount(at, count).cumsum()))  # the site's patients before each day
    spells = []
    for position in np.unique(arm):
        own = np.bincount(at, count * (arm == position), len(days))
        seen, patients = own.nonzero()[0], own.sum()
        start, end = before[seen[0]], before[seen[-1] + 1]
        gaps = before[seen[1:]] - before[seen[:-1] + 1]
        paused = _chance(gaps, end - start, patients) * len(gaps) < CHANCE
        late = _chance(start, end, patients) < CHANCE
        early = _chance(before[-1] - end, before[-1] - start, patients) < CHANCE
        for part in np.split(seen, paused.nonzero()[0] + 1):
            spell = Spell(
                site=site,
                arm=arms[position],
                first=_date(days[part[0]]),
                last=_date(days[part[-1]]),
                n=int(own[part].sum()),
                opens=bool(late or part[0] != seen[0]),
                closes=bool(early or part[-1] != seen[-1]),
            )
            spells.append(spell)
    return spells


def _chance(run: Floats | float, among: float, patients: float) -> Floats:
    """At most the chance that an arm's other patients all miss a given run, were its probability constant."""
    return np.asarray((1 - run / among) ** (patients - 1))


def _cuts(spells: list[Spell], day: Ints, count: Floats) -> list[datetime.date]:
    """The days on which an arm opened or closed anywhere, less those that would leave a short period."""
    changes = {(spell.first - _EPOCH).days for spell in spells if spell.opens}
    changes |= {(spell.last - _EPOCH).days + 1 for spell in spells if spell.closes}
    cuts, placed = [], 0.0
    for change in sorted(changes):
        earlier = count[day < change].sum()
        if min(earlier - placed, count.sum() - earlier) >= SHORTEST_PERIOD:
            cuts.append(_date(change))
            placed = earlier
    return cuts
