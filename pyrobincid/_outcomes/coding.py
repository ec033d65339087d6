"""What a column of outcomes holds: a number with its unit, an event, or ranked levels."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pyrobincid import _limits
from pyrobincid._data.levels import merge_counts, numeric_share
from pyrobincid._data.readers import NumberReader
from pyrobincid._data.recipes import settle
from pyrobincid._data.stream import Piece, Stream
from pyrobincid._errors import DataError, DataWarning, Log, PlanError, quoted, suggestion
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import (
    Coded,
    Column,
    Factor,
    Logical,
    Ordering,
    as_factor,
    for_model,
    why_text,
    without_blanks,
)
from pyrobincid._labels import lookalikes, match
from pyrobincid._meaning import Unit
from pyrobincid._outcomes.kind import Settled
from pyrobincid._plan.keys import Keys


def unit_of(value: Column) -> Unit | None:
    return value.unit if isinstance(value, Timed) and not value.rescaled else None


def _counts(node: Node, piece: Piece) -> Counter[str]:
    return Counter(without_blanks(as_factor(piece.evaluate(node))).counts())


def level_counts(stream: Stream, node: Node) -> Counter[str]:
    """Among the rows that pass the filters."""
    counts: Counter[str] = stream.fold(partial(_counts, node), merge_counts)
    return counts


def whole_counts(stream: Stream, node: Node) -> Counter[str]:
    """Before the filters, unless they are there to remove rows on which the expression fails."""
    recipe = replace(stream.recipe, where=None, keep=None)
    with suppress(DataError):
        return level_counts(Stream(stream.source, recipe, stream.scheduler, stream.progress), node)
    return level_counts(stream, node)


def level_named(wanted: str, levels: list[str], ordering: Ordering, lacks: str) -> str:
    """The level that a plan names by its label or its code. `lacks` is the message, with {} for what was named."""
    (spelled,) = ordering.codebook.spell([wanted])
    if (level := match([spelled], levels).get(spelled)) is None:
        before, _, after = lacks.rpartition("{}")
        raise PlanError(f"{before}{spelled!r}{after} {suggestion(spelled, levels)}")
    return level


def shown_level(level: str, ordering: Ordering) -> str:
    """Such as 2 ('Alive'), for a coded value."""
    code = ordering.codebook.codes.get(level)
    if code is not None:
        return f"{code} ({level!r})"
    return level if ordering.levels == "number" else repr(level)


def settle_number(plan: Keys, stream: Stream, log: Log, ranked: bool = False) -> Settled:
    """With `ranked`, ordered levels may be more than two: they count 1, 2, … in their order."""
    node = settle(stream, plan.formula.outcome, log)
    value, name = stream.peek().evaluate(node), deparse(node)
    event, order, unit = None, None, None
    if plan.event is not None or isinstance(for_model(value), Factor):
        event, order = _levels(stream, node, value, plan.event, ranked, log)
    elif isinstance(value, Logical):
        log.note(f"The outcome {name} is boolean: true is the event.")
    elif isinstance(value, Timed) and (unit := unit_of(value)):
        since = "" if value.kind == "duration" else " since 1970"
        log.note(f"The outcome {name} is a {value.kind}, counted in {unit}{since}.")
    elif ranked and isinstance(value, Coded):
        order = as_factor(value).ordering.sort(level_counts(stream, node), name)
    facts = {"unit": unit, "event": event, "order": order}
    return Settled(NumberReader(node, event, tuple(order or ()), ranked), facts, {"event": event} if plan.event else {})


def _levels(
    stream: Stream, node: Node, value: Column, event: str | None, ranked: bool, log: Log
) -> tuple[str | None, list[str] | None]:
    """The level that is the event, or else the levels from the lowest to the highest."""
    name, model, counts = deparse(node), for_model(value), level_counts(stream, node)
    ordering = model.ordering if isinstance(model, Factor) else as_factor(value).ordering
    if not counts:
        return None, None
    if len(counts) == 1 and len(whole := whole_counts(stream, node)) == 2:
        counts = whole
    if ranked and ordering.ordered and len(counts) > _limits.MODEL_COLUMNS:
        raise DataError(f"The outcome {name} has over {_limits.MODEL_COLUMNS:,} levels. Give it as numbers.")
    if len(counts) == 1 and isinstance(value, Factor) and value.ordering.blank:
        raise DataError(
            f"The outcome {name} is {quoted(counts)} or blank, and blank text is missing. If a blank means no "
            f'event, write I({name} == "{next(iter(counts))}") ~ ...'
        )
    declared = ordering.levels
    levels = ordering.sort(declared if isinstance(declared, tuple) and len(declared) == 2 else counts, name)
    order = list(ordering.known or levels) if ordering.ordered or ordering.codebook else None
    if ranked and order and event is None:
        return None, order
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
        return levels[1], None
    level = level_named(event, levels, ordering, f"The outcome {name} has no level {{}} to be the event.")
    log.note(f"The event is that {name} is {level!r}.")
    return level, None
