"""The rows as they stood at an earlier look."""

import operator
from dataclasses import replace
from functools import partial

from pyrobincid._classes import frozen
from pyrobincid._data.layout import Layout
from pyrobincid._data.pieces import Piece
from pyrobincid._data.recipes import settle
from pyrobincid._data.stream import Stream
from pyrobincid._errors import DataError, Log, counted
from pyrobincid._formula.syntax import Call, Constant, Name, Node, Sum
from pyrobincid._formula.times import SECONDS
from pyrobincid._formula.values import is_missing, kind_of
from pyrobincid._outcomes.words import Facts
from pyrobincid._plan.interim import Interim, Moment, day_of
from pyrobincid._planning import Plan


@frozen
class Cut:
    """A look has the rows whose `entry` is at most `last`, and reads them by `layout`."""

    entry: Node
    last: float
    layout: Layout


def cut_at(plan: Plan, layout: Layout, entry: Node, look: Moment, facts: Facts) -> Cut:
    """An outcome that can be censored is taken as far as it had been followed. Any other must wait for `delay`."""
    assert plan.interim is not None
    day, unit = day_of(look), facts.get("unit") if plan.interim.dated else None
    elapsed = Call("*", (Sum(Constant(day), (("-", entry),)), Constant(SECONDS["days"] / SECONDS[unit or "days"])))
    if (reader := plan.kind.censored_at(layout.outcome, elapsed)) is None:
        return Cut(entry, day - plan.interim.delay, layout)
    return Cut(entry, day, replace(layout, outcome=reader))


def stream_until(stream: Stream, cut: Cut) -> Stream:
    """The filter comes after all else, so that no derived column changes with the look."""
    entered = Call("<=", (cut.entry, Constant(cut.last)))
    return Stream(stream.source, replace(stream.recipe, last=entered), stream.scheduler, stream.progress)


def _undated(entry: Node, piece: Piece) -> int:
    return int(is_missing(piece.evaluate(entry)).sum())


def entry_of(stream: Stream, interim: Interim, log: Log) -> Node:
    """Each row's date of entry, on the scale of the looks."""
    column = Name(interim.date or "")
    kind = kind_of(stream.peek().evaluate(column))
    if interim.dated == (kind == "number") or kind in ("duration", "logical", "coded value"):
        raise DataError(
            f"The looks are {'dates' if interim.dated else 'numbers'}, but the kind of {column.name!r} is {kind}. "
            "Give dates for a column of dates, and numbers for one of numbers."
        )
    zone = getattr(stream.peek().evaluate(column), "zone", None)  # a datetime's own calendar day counts
    date = Call("as.Date", (column,), (("tz", Constant(zone)),) if zone else ())
    entry = settle(stream, Call("as.numeric", (date if interim.dated else column,)), log)
    if lacking := stream.fold(partial(_undated, entry), operator.add):
        raise DataError(
            f"{column.name!r} is missing in {counted(lacking, 'row')}, so their looks are unknown. Fill it in."
        )
    return entry
