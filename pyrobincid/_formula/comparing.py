"""For each pairing that compares, both sides as numbers on one scale. NaN is a missing value."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError, quoted, suggestion
from pyrobincid._formula.syntax import Node, columns_of, deparse
from pyrobincid._formula.times import Timed, read_like
from pyrobincid._formula.values import Coded, Factor, as_factor, as_numbers, kind_of
from pyrobincid._formula.whole import Operand, all_levels, required
from pyrobincid._labels import as_number

Pair = tuple[Floats, Floats]
Scale = Callable[[Node, Operand, Operand, bool], Pair]  # the comparison, its sides, and whether order matters
_ANY_MOMENT = Timed(np.zeros(0), "datetime", "seconds")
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


def moments(_: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    a, b = _timed(left), _timed(right)
    return a.instants(a.zone or b.zone), b.instants(a.zone or b.zone)


def spans(_: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    return _timed(left).counting("seconds"), _timed(right).counting("seconds")


def time_and_text(whole: Node, time: Operand, text: Operand, ranked: bool) -> Pair:
    like, factor = _timed(time), _factor(text)
    values, odd = _spelled(factor, read_like(_texts(factor), like).tolist(), blank=math.nan)
    if odd:
        form = {"date": "2021-05-01", "datetime": "2021-05-01 08:30", "duration": "08:30:00"}[like.kind]
        raise _with_text(whole, time, text, odd, f' Write a {like.kind} as "{form}".')
    return like.values, values


def number_and_text(whole: Node, number: Operand, text: Operand, ranked: bool) -> Pair:
    """Text is the number that it spells. Among such text, other entries equal no number and have no order."""
    factor = _factor(text)
    codebook = factor.ordering.codebook
    values, odd = _spelled(factor, [as_number(codebook.code(each)) for each in _texts(factor)], blank=-math.inf)
    if odd and (ranked or not columns_of(text.node)):
        raise _with_text(whole, number, text, odd)
    if text.log is not None and columns_of(text.node) and not codebook and factor.ordering.levels != "number":
        fact = required(text.node, "numerals")
        if fact.words and not fact.numerals:
            raise _with_text(whole, number, text, fact.words, " Compare it with one of its labels, in quotes.")
    return as_numbers(number.value, ""), values


def truth_and_text(whole: Node, truth: Operand, text: Operand, ranked: bool) -> Pair:
    factor = _factor(text)
    spelled = {"TRUE": 1.0, "FALSE": 0.0}
    values, odd = _spelled(factor, [spelled.get(each.upper(), math.nan) for each in _texts(factor)], blank=-math.inf)
    if odd:
        raise _with_text(whole, truth, text, odd)
    return as_numbers(truth.value, ""), values


def code_and_text(whole: Node, coded: Operand, text: Operand, ranked: bool) -> Pair:
    """Text is the code that it labels or, failing that, spells."""
    assert isinstance(coded.value, Coded)
    factor, codebook = _factor(text), coded.value.codebook
    values, odd = _spelled(factor, [as_number(codebook.code(each)) for each in _texts(factor)], blank=-math.inf)
    if odd and (ranked or not columns_of(text.node)):
        problem = f"In {deparse(whole)}, {coded} has no label {odd[0]!r}. {suggestion(odd[0], codebook.codes)}"
        if ranked:
            raise DataError(problem)
        coded.warn(problem)
    return coded.value.values, values


def _in_labels_of(other: Factor, factor: Factor) -> list[str | None]:
    """A factor's labels, with any that is only a code of the other side as that code's label."""
    codebook = other.ordering.codebook
    if not codebook or factor.ordering.codebook:
        return list(factor.labels)
    return [None if text is None else codebook.spell([text])[0] for text in factor.labels]


def words(whole: Node, left: Operand, right: Operand, ranked: bool) -> Pair:
    """Text equals text. It has an order only where it spells numbers, or else dates, on both sides."""
    a, b = _factor(left), _factor(right)
    if not ranked:
        ours, theirs = _in_labels_of(b, a), _in_labels_of(a, b)
        code = {text: float(at) for at, text in enumerate(ours + theirs)} | {None: math.nan}
        return a.per_row([code[text] for text in ours]), b.per_row([code[text] for text in theirs])
    codebook = a.ordering.codebook or b.ordering.codebook
    readers: tuple[Callable[[list[str]], list[float]], ...] = (
        lambda texts: [as_number(codebook.code(text)) for text in texts],
        lambda texts: read_like(texts, _ANY_MOMENT).tolist(),
    )
    unread = []
    for read in readers:
        (x, odd), (y, more) = (_spelled(side, read(_texts(side)), blank=-math.inf) for side in (a, b))
        if not odd and not more:
            return x, y
        unread.append(odd + more)
    odd = min(unread, key=len)
    raise DataError(
        f"{deparse(whole)} asks for the order of {left} ({kind_of(a)}) and {right} ({kind_of(b)}), but text has one "
        f"only if it is all numbers or all dates, unlike {quoted(odd, 5)}. "
        "Declare an order with ordered(x, levels = c(...)), or list the values with %in%."
    )


def ranks(whole: Node, ordered: Operand, other: Operand, ranked: bool) -> Pair:
    """An ordered factor compares by level. As in R, a number stands for the level that it spells."""
    a, b, is_text = _factor(ordered), _factor(other), isinstance(other.value, Factor)
    if not ranked and is_text:
        return words(whole, ordered, other, ranked)
    levels = all_levels(ordered.node, a) if ranked else ()
    if not is_text and all(low < high for low, high in pairwise([-math.inf, *map(as_number, levels)])):
        return number_and_text(whole, other, ordered, ranked)[::-1]  # the levels' order is their numbers'
    if b.ordering.ordered and all_levels(other.node, b) != levels:
        raise DataError(f"{deparse(whole)} compares ordered factors whose levels differ: {ordered} and {other}.")
    position = {text: float(at) for at, text in enumerate(levels)}
    by_code = {code: position[text] for code, text in a.ordering.codebook.pairs if text in position}
    named = by_code | position if is_text else position | by_code
    values, odd = _spelled(b, [named.get(text, math.nan) for text in _texts(b)], blank=math.nan)
    if odd:
        raise DataError(f"In {deparse(whole)}, {ordered} has no level {odd[0]!r}. {suggestion(odd[0], levels)}")
    return a.per_row([math.nan if text is None else position.get(text, math.nan) for text in a.labels]), values
