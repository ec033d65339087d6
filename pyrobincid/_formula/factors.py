"""The functions that make factors: factor, ordered, relevel and interaction."""

import math
import unicodedata
from dataclasses import replace
from itertools import product

import numpy as np

from pyrobincid._errors import DataError
from pyrobincid._formula.constants import Options, Plain
from pyrobincid._formula.syntax import deparse
from pyrobincid._formula.values import (
    Coded,
    Factor,
    Ordering,
    as_factor,
    factorize,
    make_factor,
    spread,
    without_blanks,
)
from pyrobincid._formula.whole import MOST_LEVELS, Operand, all_levels, common_size, fact_of
from pyrobincid._labels import given_label, label


def _named(values: list[Plain], factor: Factor) -> list[str | None]:
    """The labels that some constants mean in a factor."""
    codebook = factor.ordering.codebook
    return [None if value is None else codebook.spell([given_label(value)])[0] for value in values]


def _seek(x: Operand, made: Factor, levels: list[str | None]) -> None:
    """The levels given for numbers or a score are often a scale's whole range, so they need not be in use."""
    labelled = isinstance(x.value, Factor) or (isinstance(x.value, Coded) and not x.value.score)
    if x.watch is not None and labelled:
        x.sought([level for level in levels if level is not None], made.counts())


def factor(options: Options, x: Operand) -> Factor:
    function, made = options.call.function, as_factor(x.value)
    ordered = options.flag("ordered", function.endswith("ordered") or made.ordering.ordered)
    given, names = options.values("levels"), options.values("labels")
    if given is None and names is None:
        unchanged = function == "as.factor" or (function == "as.ordered" and made.ordering.ordered)
        pruned = made.ordering.pruned or not unchanged
        return replace(made, ordering=replace(made.ordering, pruned=pruned, ordered=ordered))
    if given is None:
        levels: list[str | None] = list(all_levels(x.node, replace(made, ordering=replace(made.ordering, pruned=True))))
    else:
        levels = _named(given, made)
        _seek(x, made, levels)
    shown = levels if names is None else [None if name is None else label(name) for name in names]
    if len(shown) != len(levels):
        raise DataError(f"{deparse(options.call)} has {len(shown)} labels for the {len(levels)} levels of {x}.")
    renamed = {level: name for level, name in zip(levels, shown, strict=True) if level is not None}
    ordering = Ordering(
        tuple(dict.fromkeys(name for name in renamed.values() if name is not None)), declared=True, ordered=ordered
    )
    if names is None:
        ordering = replace(ordering, codebook=made.ordering.codebook)
    return make_factor(made.codes, [None if text is None else renamed.get(text) for text in made.labels], ordering)


def relevel(options: Options, x: Operand) -> Factor:
    made, (reference,) = as_factor(x.value), options.values("ref") or [None]
    if reference is None:
        raise options.wrong("ref", "a level or its position")
    by_position = isinstance(reference, float) and not made.ordering.codebook
    first = reference if isinstance(reference, float) and by_position else _named([reference], made)[0]
    if isinstance(first, str):
        _seek(x, made, [first])
    ordering = made.ordering
    rehearsed = x.log is not None or fact_of(x.node, "levels") is not None or ordering.known is not None
    if rehearsed and (by_position or ordering.reference is not None):  # these count from the whole column's levels
        ordering = replace(ordering, levels=all_levels(x.node, made), pruned=False)
    return replace(made, ordering=replace(ordering, reference=first, ordered=False))


def interaction(options: Options, *parts: Operand) -> Factor:
    """Every combination of levels, with the first factor varying fastest."""
    size, mark = common_size(*parts), options.text("sep")
    mark = "." if mark is None else unicodedata.normalize("NFC", mark)
    factors = [without_blanks(as_factor(spread(part.value, size))) for part in parts]
    levels = [_levels(part, factor) for part, factor in zip(parts, factors, strict=True)]
    if math.prod(map(len, levels)) > MOST_LEVELS:
        raise DataError(f"{deparse(options.call)} has more than the limit of {MOST_LEVELS:,} combinations.")
    step = 1 if options.flag("lex.order") else -1
    names = tuple(dict.fromkeys(mark.join(each[::step]) for each in product(*levels[::step])))
    codes, rows = np.zeros(size, dtype=np.int64), np.zeros(0, dtype=np.int64)
    for each in factors:
        found, first = factorize(codes * len(each.labels) + each.codes)
        codes, rows = found.astype(np.int64), first.astype(np.int64)
    combinations = zip(*([each.labels[code] for code in each.codes[rows].tolist()] for each in factors), strict=True)
    labels = [None if None in each else mark.join(map(str, each)) for each in combinations]
    return make_factor(codes, labels, Ordering(names, declared=True, pruned=options.flag("drop")))


def _levels(part: Operand, factor: Factor) -> tuple[str, ...]:
    """With no rehearsal, as in a simulated trial, the rows at hand are the whole column."""
    if part.log is None and fact_of(part.node, "levels") is None and factor.ordering.known is None:
        return tuple(factor.ordering.sort(factor.counts(), str(part)))
    return all_levels(part.node, factor)
