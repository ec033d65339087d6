"""What the outcome is: a number with its unit, an event, or ranked levels."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

from pyrobincid import _limits
from pyrobincid._data.levels import merge_counts, numeric_share
from pyrobincid._data.stream import Piece, Stream
from pyrobincid._errors import DataError, DataWarning, Log, PlanError, quoted, suggestion
from pyrobincid._formula.syntax import Call, Constant, Node, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import (
    Coded,
    Column,
    Factor,
    Logical,
    Ordering,
    as_factor,
    for_model,
    kind_of,
    why_text,
    without_blanks,
)
from pyrobincid._labels import lookalikes, match
from pyrobincid._meaning import Unit


@dataclass(frozen=True)
class Outcome:
    name: str
    unit: Unit | None = None  # of a date, datetime or duration
    event: str | None = None  # the level that counts as 1, unless the outcome is 1 and 0 already
    binary: bool = False  # it is logical, or has two levels
    order: tuple[str, ...] | None = None  # of a ranked outcome: an ordered factor's or coded levels, lowest first


def _unit(value: Column) -> Unit | None:
    return value.unit if isinstance(value, Timed) and not value.rescaled else None


def _counts(node: Node, piece: Piece) -> Counter[str]:
    return Counter(without_blanks(as_factor(piece.evaluate(node))).counts())


def describe_outcome(stream: Stream, node: Node, event: str | None, log: Log, ranked: bool = False) -> Outcome:
    """`node` is settled. With `ranked`, ordered levels may be more than two: they count 1, 2, … in `order`."""
    value, name = stream.peek().evaluate(node), deparse(node)
    model = for_model(value)
    if event is None and not isinstance(model, Factor):
        if isinstance(value, Logical):
            log.note(f"The outcome {name} is boolean: true is the event.")
        if (unit := _unit(value)) and isinstance(value, Timed):
            since = "" if value.kind == "duration" else " since 1970"
            log.note(f"The outcome {name} is a {value.kind}, counted in {value.unit}{since}.")
        scored = _in_order(stream, node, as_factor(value).ordering) if ranked and isinstance(value, Coded) else None
        return Outcome(name, unit=unit, binary=isinstance(value, Logical), order=scored)
    ordering = model.ordering if isinstance(model, Factor) else as_factor(value).ordering
    counts = stream.fold(partial(_counts, node), merge_counts)
    if not counts:
        return Outcome(name)
    if ranked and ordering.ordered and len(counts) > _limits.MODEL_COLUMNS:
        raise DataError(f"The outcome {name} has over {_limits.MODEL_COLUMNS:,} levels. Give it as numbers.")
    if len(counts) == 1 and isinstance(value, Factor) and value.ordering.blank:
        raise DataError(
            f"The outcome {name} is {quoted(counts)} or blank, and blank text is missing. If a blank means no "
            f'event, write I({name} == "{next(iter(counts))}") ~ ...'
        )
    declared = ordering.levels
    levels = ordering.sort(declared if isinstance(declared, tuple) and len(declared) == 2 else counts, name)
    order = (ordering.known or tuple(levels)) if ordering.ordered or ordering.codebook else None
    if ranked and order and event is None:
        return Outcome(name, binary=len(levels) == 2, order=order)
    if not ordering.declared and numeric_share(counts) >= 0.5 and set(counts) != {"0", "1"} and event is None:
        raise DataError(f"The outcome {name} looks numeric, but {why_text(counts)}. Correct or blank them.")
    if ranked and event is None:
        raise DataError(
            f"The outcome {name} has the levels {quoted(levels)}, in no order. List them from worst to best, as in "
            f"ordered({name}, levels = c(...)) ~ ..."
        )
    if len(levels) > 2 or (event is None and len(levels) < 2) or lookalikes(levels):
        scores = f", or score its levels with as.numeric({name})" if order else ""
        raise DataError(
            f"The outcome {name} has the levels {quoted(levels)}, but it needs {'' if event else 'numbers or '}two "
            f'distinct levels. Name the event, as in I({name} == "{levels[-1]}") ~ ...{scores}'
        )
    if event is None:
        log.warn(
            DataWarning,
            f"The outcome {name} has two levels: {levels[1]!r} is the event, {levels[0]!r} is not. "
            "To confirm or change that, set `event`.",
        )
        return Outcome(name, event=levels[1], binary=True)
    (wanted,) = ordering.codebook.spell([event])
    if (level := match([wanted], levels).get(wanted)) is None:
        raise PlanError(f"The outcome {name} has no level {wanted!r} to be the event. {suggestion(wanted, levels)}")
    log.note(f"The event is that {name} is {level!r}.")
    return Outcome(name, event=level, binary=True)


def describe_survival(stream: Stream, time: Node, status: Node, event: str | None, log: Log) -> tuple[Outcome, Node]:
    """A time to event, and its status: the one given or, if `event` names a level, whether it has that level."""
    value, name = stream.peek().evaluate(time), deparse(time)
    if isinstance(value, Timed) and value.kind != "duration":
        raise DataError(f"The time {name} is a {value.kind}. Subtract the date of randomization from it.")
    if isinstance(for_model(value), Factor):
        sample = stream.fold(partial(_counts, time), merge_counts)
        reason = f"its kind is {kind_of(value)}" if kind_of(value) != "text" else why_text(sample)
        raise DataError(f"The time {name} must be a number or a duration, but {reason}.")
    if unit := _unit(value):
        log.note(f"The time {name}, and so any horizon, is counted in {unit}.")
    if event is None:
        if isinstance(stream.peek().evaluate(status), Factor):
            raise DataError(
                f"The event {deparse(status)} has levels, which R would take for competing risks. Those are not "
                f'offered. Write a condition for the event that counts, as in Surv(time, {deparse(status)} == "...").'
            )
        return Outcome(name, unit=unit), status
    level = describe_outcome(stream, status, event, log).event
    is_event = Call("==", (Call("as.character", (status,)), Constant(level or event)))
    known = Call("ifelse", (Call("is.na", (status,)), Constant(None), is_event))
    return Outcome(name, unit=unit, event=level), known


def _in_order(stream: Stream, node: Node, ordering: Ordering) -> tuple[str, ...]:
    return tuple(ordering.sort(stream.fold(partial(_counts, node), merge_counts), deparse(node)))
