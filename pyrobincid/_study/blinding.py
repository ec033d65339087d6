"""A dry run: the patients' arms, shuffled within their cells.

It is the columns from which the arm is made that are shuffled, and before `where`. So whatever is derived from them,
or filtered by them, follows; and analyses of the same patients and cells agree on each patient's arm.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._classes import frozen
from pyrobincid._data.recipes import Request, inputs_of
from pyrobincid._engine.binding import bound_to
from pyrobincid._errors import Log, PlanError, listing
from pyrobincid._files.inputs import ColumnInput, Input, Stated
from pyrobincid._formula.syntax import Node, columns_of
from pyrobincid._patients.ids import id_labels
from pyrobincid._patients.opening import Patients
from pyrobincid._patients.table import PatientTable, streamed
from pyrobincid._planning import Plan
from pyrobincid._study.files import columns_named
from pyrobincid._study.moves import Moves, following, is_part_of, within_cells

_STAND_IN = 0.2  # a column stands for the arm if knowing the arm leaves at most this share of the errors in guessing it


@frozen
class Allocation:
    """`rows` has each row's `patient`, `cell` and true `arm`, and whether that arm is `in_use` after the filter."""

    cell_columns: frozenset[str]
    has_ids: bool  # else a patient is a row's number
    rows: pl.DataFrame


def _needed(names: Sequence[str], plan: Plan) -> list[tuple[str, Node]]:
    """The derivations on which these columns depend, in their order."""
    wanted, needed = set(names), []
    for name, node in reversed(plan.derive):
        if name in wanted:
            needed.append((name, node))
            wanted = wanted - {name} | set(columns_of(node))
    return needed[::-1]


def _sources(names: Sequence[str], plan: Plan) -> list[str]:
    """The data's own columns from which these are made."""
    return inputs_of(names, _needed(names, plan))


def _labels(source: Input, names: Sequence[str], plan: Plan) -> list[pl.Series]:
    """Of every row, as text."""
    with streamed(source, Request(names, _needed(names, plan)), Log()) as stream:
        pieces = stream.fold(lambda piece: [[piece.labels(name) for name in names]], list.__add__)
    return [
        pl.concat([pl.Series(factor.labels, dtype=pl.String).gather(factor.codes) for factor in factors])
        for factors in zip(*pieces, strict=True)
    ]


def _passing(source: Input, plan: Plan) -> Ints:
    names = [plan.arm, *(columns_of(plan.where) if plan.where else ())]
    with streamed(source, Request([plan.arm], _needed(names, plan), plan.where), Log()) as stream:
        return stream.collect()[1] - 1


def allocation_of(patients: Patients) -> Allocation:
    source, (plan, _) = patients.source, bound_to(patients.source, patients.plan, (), Log())
    cell_columns = [*plan.cell_columns, *filter(None, [plan.substudy])]
    arm, *cells = _labels(source, [plan.arm, *cell_columns], plan)
    patient = id_labels(_labels(source, [plan.id], plan)[0]) if plan.id else pl.int_range(len(arm), eager=True)
    cell = pl.DataFrame({str(at): labels for at, labels in enumerate(cells)}).to_struct().rank("dense") if cells else 0
    in_use = arm.is_in(arm.gather(_passing(source, plan)).drop_nulls().unique().to_list()).fill_null(False)
    rows = pl.DataFrame({"patient": patient.cast(pl.String), "arm": arm, "in_use": in_use}).with_columns(cell=cell)
    return Allocation(frozenset(cell_columns), plan.id is not None, rows)


def _refuse_use_in_records(patients: Patients, shuffled: Sequence[str]) -> None:
    """Records are picked and summarized before the shuffle, so they would see the true arms."""
    plan, summaries = patients.plan, dict(patients.plan.summarize)
    behind = columns_of(*(node for name, node in summaries.items() if name in shuffled))
    earlier = [node for name, node in summaries.items() if name not in shuffled]
    earlier += filter(None, (plan.records_where, patients.written if plan.visit else None))
    telling = {name.casefold() for name in (*shuffled, *behind)}
    if used := [name for name in columns_of(*earlier) if name.casefold() in telling]:
        raise PlanError(
            f"It cannot be blinded: its records are picked or summarized by {used[0]}, which tells the arm. "
            "Use that column in `where` or `derive` instead."
        )


def _whole(source: Input, name: str) -> Stated:
    return pl.concat(source.frames([name]), rechunk=True).to_series(), source.meaning(name)


def _stands_for_arm(values: pl.Series, arm: pl.Series) -> bool:
    """Such as the arm received, its code or its dose."""
    counts = pl.DataFrame({"value": values, "arm": arm}).group_by("value", "arm").len()
    guessed = counts.group_by("value").agg(pl.col("len").sum())["len"].to_numpy().max(initial=0)
    guessed_by_arm = counts.group_by("arm").agg(pl.col("len").max())["len"].sum()
    return bool(guessed < len(arm) and len(arm) - guessed_by_arm <= _STAND_IN * (len(arm) - guessed))


class Shuffle:
    """An arm that no analysis of the same cells keeps, such as that of screening failures, stays where it is."""

    def __init__(self, seed: int, allocations: Iterable[Allocation]) -> None:
        self.seed, self.pools = seed, dict[frozenset[str], pl.Series]()
        self.fullest: dict[frozenset[str], pl.DataFrame] = {}  # the rows of the data that has the most patients
        for each in allocations:
            own = each.rows.filter("in_use")["patient"]
            self.pools[each.cell_columns] = pl.concat([self.pools.get(each.cell_columns, own), own]).unique()
            if each.has_ids:
                fullest = self.fullest.get(each.cell_columns, each.rows)
                self.fullest[each.cell_columns] = max(fullest, each.rows, key=lambda rows: rows["patient"].n_unique())

    def _moves(self, allocation: Allocation) -> Moves:
        pool = self.pools[allocation.cell_columns]
        if allocation.has_ids:
            fullest = self.fullest[allocation.cell_columns]
            if is_part_of(allocation.rows, fullest) and (
                moves := following(allocation.rows, fullest, within_cells(fullest, pool, self.seed))
            ):
                return moves
        return within_cells(allocation.rows, pool, self.seed)

    def applied(self, patients: Patients, allocation: Allocation, log: Log) -> Patients:
        source, (plan, _) = patients.source, bound_to(patients.source, patients.plan, (), Log())
        takers, givers = self._moves(allocation)
        donors = np.arange(allocation.rows.height)
        donors[takers] = givers

        def own(names: Iterable[str]) -> list[str]:
            return list(dict.fromkeys(filter(None, map(source.find, names))))

        of_arm = own(_sources([plan.arm], plan))
        of_outcome = own(_sources([*columns_of(plan.formula.outcome), *plan.kind.value_columns], plan))
        if len(of_arm) > 1 and (both := [name for name in of_arm if name in of_outcome]):
            raise PlanError(f"It cannot be blinded: the arm and the outcome are both made from {listing(both)}.")
        fixed = [*of_arm, *of_outcome, *own(_sources([*allocation.cell_columns], plan))]
        others = [name for name in own(columns_named(plan)) if name not in fixed]
        arms = allocation.rows["arm"].gather(takers)
        stand_ins = [name for name in others if _stands_for_arm(_whole(source, name)[0].gather(takers), arms)]
        _refuse_use_in_records(patients, [*of_arm, *stand_ins])
        if stand_ins:
            log.note(f"These columns all but tell the arm, so they were shuffled with it: {listing(stand_ins)}.")
        columns = {name: _whole(source, name) for name in (*of_arm, *stand_ins)}
        shuffled = {name: (values.gather(donors), meaning) for name, (values, meaning) in columns.items()}
        return replace(patients, source=_with_columns(source, shuffled, log))


def _with_columns(source: Input, columns: dict[str, Stated], log: Log) -> Input:
    if isinstance(source, PatientTable):
        return source.with_columns(columns)

    def column(at: int) -> Stated:
        return columns.get(source.names[at]) or _whole(source, source.names[at])

    return ColumnInput(source.names, column, source.origin, log)
