"""The functions that turn one kind into another, round, or choose between columns."""

import math
import re
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError, quoted
from pyrobincid._formula.constants import Options
from pyrobincid._formula.pairings import elapsed, is_na, number, unlike
from pyrobincid._formula.spellings import NOT_WHOLE_DATES, is_partial_date
from pyrobincid._formula.syntax import Constant, Name, deparse
from pyrobincid._formula.times import R_UNITS, Timed, durations, read_like
from pyrobincid._formula.values import (
    Column,
    Factor,
    Logical,
    Ordering,
    as_factor,
    as_numbers,
    kind_of,
    make_factor,
    raw_numbers,
    spread,
)
from pyrobincid._formula.whole import Operand, all_levels, common_size
from pyrobincid._labels import as_number
from pyrobincid._meaning import Unit

_OTHER_NUMBER = re.compile(r"[-+]?(?:inf|infinity|(0x[0-9a-f]{1,16}))", re.ASCII | re.IGNORECASE)


def _read_number(text: str) -> float:
    if found := _OTHER_NUMBER.fullmatch(text := text.strip()):
        return float.fromhex(text) if found[1] else float(text)
    return as_number(text.replace("−", "-"))


def unit_of(options: Options) -> Unit | None:
    name = options.text("units")
    if name in (None, "auto"):
        return None
    units = [unit for known, unit in R_UNITS.items() if name and known.startswith(name)]
    if len(units) != 1:
        raise options.wrong("units", f"one of {quoted(R_UNITS)}")
    return units[0]


def as_numeric(options: Options, x: Operand) -> Floats:
    """Text gives the number that it spells, a coded value its code, and a factor its level's position."""
    value, unit = x.value, unit_of(options)
    if isinstance(value, Timed) and value.kind == "duration" and unit:
        return value.counting(unit)
    if not isinstance(value, Factor):
        return raw_numbers(value)
    codebook = value.ordering.codebook
    if not value.ordering.declared or (codebook and isinstance(x.node, Name)):
        return value.per_row([_read_number(codebook.code(text or "")) for text in value.labels])
    levels = all_levels(x.node, value)
    spelled = [as_number(text) for text in levels]
    if not any(map(math.isnan, spelled)) and spelled != list(range(1, len(levels) + 1)):
        x.warn(
            f"As in R, {deparse(options.call)} numbers the levels of {x} from 1. For the numbers that they spell, "
            f"write as.numeric(as.character({x}))."
        )
    position = {text: at for at, text in enumerate(levels, 1)}
    return value.per_row([math.nan if text is None else position.get(text, math.nan) for text in value.labels])


def as_integer(options: Options, x: Operand) -> Floats:
    whole = np.trunc(as_numeric(options, x)) + 0.0
    return np.where(np.abs(whole) < 2**31, whole, np.nan)


def as_character(_: Options, x: Operand) -> Factor:
    factor = as_factor(x.value)
    return replace(factor, ordering=Ordering(blank=factor.ordering.blank))


def _as_time(options: Options, side: Operand, other: Operand) -> Timed:
    """A time, or text read as one of the other side's kind."""
    if isinstance(side.value, Timed):
        return side.value
    like = other.value if isinstance(other.value, Timed) else Timed(np.zeros(0), "datetime", "seconds")
    if not isinstance(side.value, Factor):
        raise unlike(options.call, "combine", side, other)
    values = read_like([text or "" for text in side.value.labels], like)
    present = side.value.counts()
    odd = [t for t, value in zip(side.value.labels, values, strict=True) if t and t in present and value != value]
    if odd := [text for text in odd if side.is_constant or like.kind == "duration" or not is_partial_date(text)]:
        raise DataError(f"In {deparse(options.call)}, {side} holds text that is no {like.kind}: {quoted(odd, 5)}.")
    read = replace(like, values=side.value.per_row(values))
    side.count_losses(options.call, read, NOT_WHOLE_DATES)
    return read


def difftime(options: Options, end: Operand, start: Operand) -> Timed:
    """In seconds if no unit is stated; the interpreter then gives it R's."""
    a, b, unit = _as_time(options, end, start), _as_time(options, start, end), unit_of(options) or "seconds"
    if "duration" in (a.kind, b.kind):
        raise unlike(options.call, "combine", end, start)
    return durations(elapsed(a, b).counting(unit), unit)


def like_operand(x: Operand, values: Floats) -> Column:
    """A duration that is rounded or negated is still one."""
    return _like(x, values) if kind_of(x.value) == "duration" else values


def _like(x: Operand, values: Floats) -> Column:
    return replace(x.value, values=values) if isinstance(x.value, Timed) else values


def rounded(options: Options, x: Operand) -> Column:
    """R's rule: the nearer of the two neighbours with so many digits, and the even one in a tie."""
    values, digits = number(x), options.count("digits", 0, 300, least=-300)
    if not digits:
        return like_operand(x, np.rint(values))
    scale = 10.0**digits
    below = np.floor(values * scale)
    down, up = below / scale, np.ceil(values * scale) / scale
    nearer = np.where((values - down < up - values) | ((values - down == up - values) & (below % 2 == 0)), down, up)
    exact = ~np.isfinite(values) | (digits + (np.frexp(values)[1] - 0.5) * math.log10(2) > 15)
    return like_operand(x, np.where(exact, values, nearer))


def extreme(options: Options, first: Operand, *others: Operand) -> Column:
    """pmin and pmax."""
    least, skip = options.call.function == "pmin", options.flag("na.rm")
    pick = (np.fmin if least else np.fmax) if skip else (np.minimum if least else np.maximum)
    sides = (first, *others)
    lead = next((side for side in sides if isinstance(side.value, Timed)), None)
    if lead is None or not isinstance(lead.value, Timed):
        columns = [number(side) for side in sides]
    else:
        columns = [_on_scale_of(options, lead, lead.value, side) for side in sides]
    values = pick.reduce(np.broadcast_arrays(*columns))
    return _like(lead, values) if lead else np.asarray(values)


def _on_scale_of(options: Options, lead: Operand, time: Timed, side: Operand) -> Floats:
    if is_na(side) or (time.kind == "duration" and not isinstance(side.value, Timed | Factor)):
        return as_numbers(side.value, "")
    other = _as_time(options, side, lead)
    if other.kind != time.kind:
        raise unlike(options.call, "combine", lead, side)
    return other.counting(time.unit)


def ifelse(options: Options, test: Operand, yes: Operand, no: Operand) -> Column:
    truth, size = number(test), common_size(test, yes, no)
    if any(_is_text(side) for side in (yes, no)):
        return _choose_text(options, np.broadcast_to(truth, size), yes, no)
    lead, other = (yes, no) if isinstance(yes.value, Timed) else (no, yes)
    a, b = (_branch(options, side) for side in (yes, no))
    stays_time = isinstance(lead.value, Timed) and (
        lead.value.kind == "duration" or isinstance(other.value, Timed) or is_na(other)
    )
    if stays_time and isinstance(lead.value, Timed):
        a, b = (_on_scale_of(options, lead, lead.value, side) for side in (yes, no))
    values = np.where(np.isnan(truth), np.nan, np.where(truth != 0, a, b))
    if isinstance(yes.value, Logical) and isinstance(no.value, Logical):
        return Logical(values)
    return _like(lead, values) if stays_time else values


def _is_text(side: Operand) -> bool:
    value = side.value
    return isinstance(value, Factor) and (not value.ordering.declared or bool(value.ordering.codebook))


def _branch(options: Options, side: Operand) -> Floats:
    """R's ifelse takes a factor as its levels' positions."""
    if isinstance(side.value, Factor):
        side.warn(
            f"As in R, {deparse(options.call)} takes the factor {side} as its levels' numbers. For its labels, write "
            f"as.character({side})."
        )
    return as_numeric(options, replace(side, log=None))


def _choose_text(options: Options, truth: Floats, yes: Operand, no: Operand) -> Factor:
    if isinstance(yes.value, Timed) or isinstance(no.value, Timed):
        raise unlike(options.call, "combine", yes, no)
    a, b = (
        as_factor(
            spread(
                side.value if _is_text(side) or not isinstance(side.value, Factor) else _branch(options, side),
                len(truth),
            )
        )
        for side in (yes, no)
    )
    codes = np.where(np.isnan(truth), 0, np.where(truth != 0, 1 + a.codes, 1 + len(a.labels) + b.codes))
    blank = (a.ordering.blank or b.ordering.blank) and Constant("") not in (yes.node, no.node)
    return make_factor(codes, [None, *a.labels, *b.labels], Ordering(blank=blank))
