"""cut and findInterval, on numbers and on times."""

import datetime
import math
import re
from itertools import pairwise

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints
from pyrobincid._errors import DataError
from pyrobincid._formula.constants import Options, Plain
from pyrobincid._formula.pairings import MOMENTS, number
from pyrobincid._formula.syntax import deparse
from pyrobincid._formula.times import Timed, dates, read_like
from pyrobincid._formula.values import Column, Factor, Ordering, kind_of, make_factor
from pyrobincid._formula.whole import Operand, required
from pyrobincid._labels import label

_STEP = re.compile(r"(?:([1-9][0-9]{0,3}) )?(day|week|month|quarter|year)s?")
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def _moments(x: Operand, given: list[Plain]) -> Timed | None:
    """The operand as dates or datetimes, if it is that, or is text that is cut at dates."""
    if isinstance(x.value, Timed):
        return x.value if x.value.kind in MOMENTS else None
    if isinstance(x.value, Factor) and given and all(isinstance(each, datetime.date | str) for each in given):
        raise DataError(f"{x} is {kind_of(x.value)}, so it has no intervals. If it spells dates, write as.Date({x}).")
    return None


def _ends(options: Options, name: str, x: Operand, time: Timed | None) -> Floats:
    """The breaks on the operand's scale."""
    given = options.values(name) or []
    wanted = (float, bool) if time is None else (str, datetime.date)
    for each in given:
        if not isinstance(each, wanted) and each not in (math.inf, -math.inf):
            kind = {float: "number", str: "text", datetime.date: "date"}.get(type(each), "logical")
            raise DataError(
                f"{deparse(options.call)} cannot compare {x} ({kind_of(x.value)}) with "
                f"{'NA' if each is None else label(each)} ({kind}). Give {name} of the same kind."
            )
    if time is None:
        return np.array(given, dtype=float)
    ends = read_like([str(each) for each in given], time)
    ends = np.array([each if isinstance(each, float) else end for each, end in zip(given, ends, strict=True)])
    if np.isnan(ends).any():
        raise options.wrong(name, 'dates such as "2021-05-01", or a step such as "month" or "2 weeks"')
    return ends


def find_interval(options: Options, x: Operand) -> Floats:
    time = _moments(x, options.values("vec") or [])
    values, ends = number(x) if time is None else time.values, _ends(options, "vec", x, time)
    if not len(ends) or (ends[1:] < ends[:-1]).any():
        raise options.wrong("vec", "in increasing order")
    found = _positions(values, ends, options.flag("left.open"), options.flag("rightmost.closed"))
    if options.flag("all.inside"):
        found = np.where(found == 0, 1, np.minimum(found, len(ends) - 1))
    return np.where(np.isnan(values), np.nan, found)


def _positions(values: Floats, ends: Floats, right: bool, closed: bool) -> Ints:
    """From 0, below the first end, to len(ends). With `closed`, both outer ends are inside."""
    found = np.searchsorted(ends, values, side="left" if right else "right")
    if closed:
        found[values == ends[0 if right else -1]] = 1 if right else len(ends) - 1
    return found


def cut(options: Options, x: Operand) -> Column:
    given = options.values("breaks") or []
    time = _moments(x, given)
    right, closed = options.flag("right", time is None), options.flag("include.lowest")
    if time is None:
        values = number(x)
        ends = _even(options, x) if len(given) == 1 else np.sort(_ends(options, "breaks", x, None))
        names = _interval_names(ends, right, closed, options.count("dig.lab", 3, 22))
    else:
        if len(given) == 1:
            ends = _calendar(options, x, time, str(given[0]), right)
            time = dates(time.days(time.zone))
        else:
            ends = np.sort(_ends(options, "breaks", x, time))
        starts = Timed(ends[:-1], time.kind, time.unit, time.zone).texts()
        values, names = time.values, [text or "-Inf" for text in starts]
    if len(ends) < 2 or not (ends[1:] > ends[:-1]).all():
        raise options.wrong("breaks", "two or more different values, or a number of intervals")
    found = _positions(values, ends, right, closed)
    found[(found == len(ends)) | np.isnan(values)] = 0
    if (labels := options.values("labels")) is not None:
        if len(labels) == 1 and labels[0] is False:
            return np.where(found == 0, np.nan, found)
        if len(labels) != len(names) or None in labels:
            raise options.wrong("labels", f"FALSE, or one label for each of the {len(names)} intervals")
        names = [label(each) for each in labels]
    ordering = Ordering(tuple(dict.fromkeys(names)), declared=True, ordered=options.flag("ordered_result"))
    return make_factor(found, [None, *names], ordering)


def _range(options: Options, x: Operand) -> tuple[float, float]:
    fact = required(x.node, "range")
    if not (math.isfinite(fact.low) and math.isfinite(fact.high - fact.low)):
        raise DataError(f"{deparse(options.call)} needs the range of {x}, which has no values or infinite ones.")
    return fact.low, fact.high


def _even(options: Options, x: Operand) -> Floats:
    """Intervals of one width over the whole column, with the outer ends moved out by a thousandth."""
    count = options.count("breaks", 2, _limits.MODEL_COLUMNS, least=2)
    low, high = _range(options, x)
    margin = (high - low or abs(low) or 1) / 1_000
    ends = np.linspace(low, high, count + 1) if low < high else np.linspace(low - margin, high + margin, count + 1)
    ends[[0, -1]] = low - margin, high + margin
    return ends


def _calendar(options: Options, x: Operand, time: Timed, step: str, right: bool) -> Floats:
    """The days that start each week (a Monday), month or other step, over the whole column."""
    if not (found := _STEP.fullmatch(step)) or right:
        raise options.wrong("breaks", 'dates or, without right = TRUE, a step such as "month" or "2 weeks"')
    span = Timed(np.array(_range(options, x)), time.kind, time.unit, time.zone)
    if None in span.texts():
        raise DataError(f"{x} has dates beyond the years 1 to 9999.")
    low, high = (int(day) for day in np.floor(span.days(time.zone)))
    count, unit = int(found[1] or 1), found[2]
    if unit in _MONTHS:
        first, last = np.array([low, high], "datetime64[D]").astype("datetime64[M]").astype(int).tolist()
        months = np.arange(first - first % _MONTHS[unit], last + 1 + count * _MONTHS[unit], count * _MONTHS[unit])
        ends = months.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    else:
        start, days = (low - (low + 3) % 7, 7 * count) if unit == "week" else (low, count)
        ends = np.arange(start, high + 1 + days, days, dtype=float)
    if len(ends) > _limits.CELLS:
        raise DataError(f"{deparse(options.call)} makes more than the limit of {_limits.CELLS:,} intervals.")
    return ends


def _interval_names(ends: Floats, right: bool, closed: bool, digits: int) -> list[str]:
    """R's labels, with as many digits as it takes to tell the ends apart."""
    for shown in range(digits, max(digits, 12) + 1):
        texts = [f"{end + 0.0:.{shown}g}".replace("inf", "Inf") for end in ends.tolist()]
        if len(set(texts)) == len(texts):
            break
    else:
        return [f"Range_{at}" for at in range(1, len(ends))]
    if texts and texts[0] == "-Inf":  # R pads the infinities to one width
        texts = [" Inf" if text == "Inf" else text for text in texts]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(texts)]
    if closed and names:
        names[0 if right else -1] = f"[{names[0 if right else -1][1:-1]}]"
    return names
