"""For each pairing that compares, both sides as numbers on one scale. NaN is a missing value."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError, quoted, suggestion
from pyrobincid._formula.day_counts import as_days
from pyrobincid._formula.spellings import NOT_WHOLE_DATES, is_partial_date
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.times import Timed, dates, read_like, read_moment
from pyrobincid._formula.values import Coded, Factor, as_factor, as_numbers, kind_of
from pyrobincid._formula.whole import Operand, all_levels, fact_of, required
from pyrobincid._labels import Codebook, as_number

Pair = tuple[Floats, Floats]
Scale = Callable[[Node, Operand, Operand, bool], Pair]  # the comparison, its sides, and whether order matters
_ANY_MOMENT = Timed(np.zeros(0), "datetime", "seconds")
_LAST_DAY = 2_932_896  # of the year 9999, counted from 1970
_NO_NUMBER = 1.7976931348623155e308  # stands for text that equals no number, not even Inf


def _factor(side: Operand) -> Factor:
    return side.value if isinstance(side.value, Factor) else as_factor(side.value)


def _timed(side: Operand) -> Timed:
    assert isinstance(side.value, Timed)
    return side.value


def _texts(factor: Factor) -> list[str]:
    return [text or "" for text in factor.labels]


def _spelled(factor: Factor, values: Sequence[float], blank: float) -> tuple[Floats, list[str]]:
    """The rows, given each label's value, and the labels in use that have none. Those equal nothing."""
    lacking = {text for text, value in zip(factor.labels, values, strict=True) if text and math.isnan(value)}
    odd = sorted(lacking & set(factor.counts())) if lacking else []
    per_label = [
        math.nan if text is None else _NO_NUMBER if text in lacking else blank if math.isnan(value) else value
        for text, value in zip(factor.labels, values, strict=True)
    ]
    return factor.per_row(per_label), odd


def _with_text(whole: Node, one: Operand, text: Operand, odd: Sequence[str], hint: str = "") -> DataError:
    return DataError(
        f"{deparse(whole)} compares {one} ({kind_of(one.value)}) with text: {text} holds {quoted(odd, 5)}.{hint}"
    )


def numbers(_: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    return as_numbers(left.value, ""), as_numbers(right.value, "")


def moment_and_number(whole: Node, moment: Operand, other: Operand, ranked: bool) -> Pair:
    counts = other.value.counting("days") if isinstance(other.value, Timed) else as_numbers(other.value, "")
    if other.is_constant and kind_of(moment.value) == "datetime" and _LAST_DAY < abs(counts[0]) < math.inf:
        raise DataError(
            f"{deparse(whole)} compares {moment} (datetime) with {other}, which is too large to count days since "
            f'1970. For seconds, write as.numeric({moment}); or write the time as "2021-05-01 08:30".'
        )
    return as_days(moment), counts


def moments(_: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    a, b = _timed(left), _timed(right)
    return a.instants(a.zone or b.zone), b.instants(a.zone or b.zone)


def spans(_: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    return _timed(left).counting("seconds"), _timed(right).counting("seconds")


def _as_times(text: Operand, like: Timed, blank: float, lenient: bool = False) -> tuple[Floats, list[str]]:
    """The rows, and the labels that spell no time. A column's partial dates are missing, or if `lenient` all such."""
    factor = _factor(text)
    values, odd = _spelled(factor, read_like(_texts(factor), like).tolist(), blank)
    if odd and not text.is_constant and like.kind != "duration":
        odd = [] if lenient else [each for each in odd if not is_partial_date(each)]
        values = np.where(values == _NO_NUMBER, np.nan, values)
    return values, odd


def time_and_text(whole: Node, time: Operand, text: Operand, ranked: bool) -> Pair:
    """A constant that spells a number, other than a year, is that number."""
    like, spelled = _timed(time), text.constant_text or ""
    if not math.isnan(count := as_number(spelled)) and (like.kind == "duration" or not is_partial_date(spelled)):
        scale = numbers if like.kind == "duration" else moment_and_number
        return scale(whole, time, replace(text, value=np.array([count])), ranked)
    values, odd = _as_times(text, like, blank=math.nan, lenient=not ranked)
    if odd:
        form = {"date": "2021-05-01", "datetime": "2021-05-01 08:30", "duration": "08:30:00"}[like.kind]
        raise _with_text(whole, time, text, odd, f' Write a {like.kind} as "{form}".')
    text.count_losses(whole, values, NOT_WHOLE_DATES)
    return like.values, values


def _only_words(text: Operand) -> Sequence[str]:
    """A few entries of text in which none spells a number; none of any other text."""
    factor = _factor(text)
    if text.is_constant:
        return [text.constant_text] if text.constant_text and math.isnan(as_number(text.constant_text)) else []
    if factor.ordering.codebook or factor.ordering.levels == "number":
        return ()
    fact = fact_of(text.node, "numerals") if text.log is None else required(text.node, "numerals")
    return () if fact is None or fact.numerals else fact.words


def number_and_text(whole: Node, number: Operand, text: Operand, ranked: bool) -> Pair:
    """Text is the number that it spells. Among such text, other entries equal no number and have no order."""
    counts, others = as_numbers(number.value, ""), _only_words(text)
    if any(not math.isnan(read_moment(each)[0]) for each in others):
        number.warn(
            f"In {deparse(whole)}, the number {number} is compared with dates, so it is taken as days since 1970. To "
            f'confirm that, write as.Date({number}); for a spreadsheet\'s day numbers, add origin = "1899-12-30".'
        )
        return time_and_text(whole, replace(number, value=dates(counts)), text, ranked)
    if others and text.is_constant:
        raise _with_text(whole, number, text, others)
    if others:
        raise _with_text(whole, number, text, others, " Compare it with one of its labels, in quotes.")
    values, odd = _as_numerals(text, _factor(text).ordering.codebook)
    if odd and ranked:
        raise _with_text(whole, number, text, odd)
    return counts, values


def truth_and_text(whole: Node, truth: Operand, text: Operand, ranked: bool) -> Pair:
    """In a column that holds "TRUE" or "FALSE", other entries equal neither."""
    factor = _factor(text)
    spelled = {"TRUE": 1.0, "FALSE": 0.0}
    values, odd = _spelled(factor, [spelled.get(each.upper(), math.nan) for each in _texts(factor)], blank=-math.inf)
    if not ranked and not text.is_constant:
        fact = fact_of(text.node, "levels") if text.log is None else required(text.node, "levels")
        if fact is not None and any(each.upper() in spelled for each in fact.levels):
            odd = []
    if odd:
        raise _with_text(whole, truth, text, odd)
    return as_numbers(truth.value, ""), values


def code_and_text(whole: Node, coded: Operand, text: Operand, ranked: bool) -> Pair:
    """Text is the code that it labels or, failing that, spells."""
    assert isinstance(coded.value, Coded)
    codebook = coded.value.codebook
    values, odd = _as_numerals(text, codebook)
    if odd and ranked:
        raise DataError(f"In {deparse(whole)}, {coded} has no label {odd[0]!r}. {suggestion(odd[0], codebook.codes)}")
    return coded.value.values, values


def _in_labels_of(other: Factor, factor: Factor) -> list[str | None]:
    """A factor's labels, with any that is only a code of the other side as that code's label."""
    codebook = other.ordering.codebook
    if not codebook or factor.ordering.codebook:
        return list(factor.labels)
    return [None if text is None else codebook.spell([text])[0] for text in factor.labels]


def _as_numerals(side: Operand, codebook: Codebook) -> tuple[Floats, list[str]]:
    factor = _factor(side)
    return _spelled(factor, [as_number(codebook.code(text)) for text in _texts(factor)], blank=-math.inf)


def words(whole: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    """Text equals text. It has an order only where it spells numbers, or else dates, on both sides."""
    a, b = _factor(left), _factor(right)
    if not ranked:
        ours, theirs = _in_labels_of(b, a), _in_labels_of(a, b)
        code = {text: float(at) for at, text in enumerate(ours + theirs)} | {None: math.nan}
        return a.per_row([code[text] for text in ours]), b.per_row([code[text] for text in theirs])
    codebook = a.ordering.codebook or b.ordering.codebook
    (x, odd), (y, more) = (_as_numerals(side, codebook) for side in (left, right))
    if not (no_numbers := odd + more):
        return x, y
    (x, odd), (y, more) = (_as_times(side, _ANY_MOMENT, blank=-math.inf) for side in (left, right))
    if not (no_dates := odd + more):
        left.count_losses(whole, x, NOT_WHOLE_DATES)
        right.count_losses(whole, y, NOT_WHOLE_DATES)
        return x, y
    odd = min(no_numbers, no_dates, key=len)
    raise DataError(
        f"{deparse(whole)} asks for the order of {left} ({kind_of(a)}) and {right} ({kind_of(b)}), but text has one "
        f"only if it is all numbers or all dates, unlike {quoted(odd, 5)}. "
        "Declare an order with ordered(x, levels = c(...)), or list the values with %in%."
    )


def _rising(values: Iterable[float]) -> bool:
    return all(low < high for low, high in pairwise([-math.inf, *values]))


def ranks(whole: Node, ordered: Operand, other: Operand, ranked: bool) -> Pair:
    """An ordered factor compares by level. As in R, a number stands for the level that it spells."""
    a, b, is_text = _factor(ordered), _factor(other), isinstance(other.value, Factor)
    if not ranked and is_text:
        return words(whole, ordered, other, ranked)
    levels = all_levels(ordered.node, a) if ranked else ()
    if not is_text and _rising(map(as_number, levels)):
        return number_and_text(whole, other, ordered, ranked)[::-1]  # the levels' order is their numbers'
    if b.ordering.ordered and all_levels(other.node, b) != levels:
        raise DataError(f"{deparse(whole)} compares ordered factors whose levels differ: {ordered} and {other}.")
    position = {text: float(at) for at, text in enumerate(levels)}
    by_code = {code: position[text] for code, text in a.ordering.codebook.pairs if text in position}
    named = by_code | position if is_text else position | by_code
    values, odd = _spelled(b, [named.get(text, math.nan) for text in _texts(b)], blank=math.nan)
    if odd and is_text and (_rising(map(as_number, levels)) or _rising(read_like(list(levels), _ANY_MOMENT))):
        return words(whole, ordered, other, ranked)
    if odd:
        raise DataError(f"In {deparse(whole)}, {ordered} has no level {odd[0]!r}. {suggestion(odd[0], levels)}")
    return a.per_row([math.nan if text is None else position.get(text, math.nan) for text in a.labels]), values
