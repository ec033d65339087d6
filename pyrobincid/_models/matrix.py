"""The model matrix, with R's columns in R's order. It is stored transposed: one row for each column."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import field, replace
from functools import partial
from itertools import product

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.levels import factor_levels, merge_counts
from pyrobincid._data.scans import Job, Scan, together
from pyrobincid._data.triangles import ONE, Triangles
from pyrobincid._errors import DataError, Log, ModelWarning
from pyrobincid._formula.syntax import Name
from pyrobincid._formula.terms import Formula
from pyrobincid._formula.values import Factor, is_missing
from pyrobincid._models.bases import Basis, learn_basis
from pyrobincid._models.quantiles import Values

# One variable in one term: its position and, for a factor, the levels that get a column.
Part = tuple[int, tuple[str, ...] | None]


@frozen
class ModelMatrix:
    formula: Formula
    terms: tuple[tuple[Part, ...], ...]
    width: int
    bases: Mapping[int, Basis] = field(default_factory=dict)

    def build(self, rows: Rows, spare: int = 0) -> Floats:
        """The columns for some rows, followed by `spare` more that are left unset."""
        matrix = np.empty((self.width + spare, len(rows.y)))
        at = int(self.formula.intercept)
        matrix[:at] = 1
        for first, *others in self.terms:
            block = self._columns(first, rows)
            for part in others:
                block = (self._columns(part, rows)[:, None] * block).reshape(-1, matrix.shape[1])
            matrix[at : at + len(block)] = block
            at += len(block)
        return matrix

    def _columns(self, part: Part, rows: Rows) -> Floats:
        variable, levels = part
        if levels is None:
            x = rows.numbers(variable)
            return self.bases[variable](x) if variable in self.bases else x[None]
        factor = rows.factor(variable)
        code = {text: at for at, text in enumerate(factor.labels)}
        return np.asarray(factor.codes == np.array([code.get(level, -1) for level in levels])[:, None])

    def offset(self, rows: Rows) -> Floats | float:
        return sum((rows.numbers(variable) for variable in self.formula.offsets), 0.0)

    def mix(self, triangles: Triangles) -> tuple[Floats, Floats]:
        """The columns, and the offset, as mixes of those that were condensed."""
        products = [ONE] * self.formula.intercept
        for term in self.terms:
            parts = [
                [(at, level) for level in ((None,) if levels is None else levels)] for at, levels in reversed(term)
            ]
            products += product(*parts)
        return triangles.mix(products), triangles.mix(((at, None),) for at in self.formula.offsets).sum(axis=0)

    @property
    def names(self) -> list[str]:
        names = ["(Intercept)"] * self.formula.intercept
        for term in self.terms:
            parts = [
                [self.formula.variables[part[0]].name + end for end in _suffixes(self.formula, part)]
                for part in reversed(term)
            ]
            names += [":".join(reversed(combination)) for combination in product(*parts)]
        return names


def _suffixes(formula: Formula, part: Part) -> tuple[str, ...]:
    variable, levels = part
    if levels is not None:
        return levels
    basis = formula.variables[variable].basis
    return tuple(map(str, range(1, basis.width + 1))) if basis and basis.width > 1 else ("",)


def _survey(formula: Formula, groups: Mask, chunk: Chunk) -> dict[int, Counter[str]] | None:
    """Count each factor's levels, and refuse a variable that its expression leaves undefined."""
    if (rows := chunk.select(groups)) is None:
        return None
    counts = {}
    for at, variable in enumerate(formula.variables):
        if isinstance(chunk.values[at], Factor):
            factor = rows.factor(at)
            counts[at], undefined = Counter(factor.counts()), is_missing(factor)
        else:
            undefined = ~np.isfinite(rows.numbers(at))
        if undefined.any():
            raise DataError(f"{variable.name} is infinite or undefined in row {rows.positions[undefined].min()}.")
    return counts


def _merge_surveys(left: dict[int, Counter[str]], right: dict[int, Counter[str]]) -> dict[int, Counter[str]]:
    return {at: merge_counts(counts, right[at]) for at, counts in left.items()}


def lay_out(formula: Formula, census: Census, groups: Mask, context: str, log: Log) -> Job[ModelMatrix]:
    """Decide the columns from the levels present in a sample."""
    counts: dict[int, Counter[str]] = {}
    plain = all(isinstance(variable.expression, Name) for variable in formula.variables)
    if census.triangles is not None:
        for at, ordering in enumerate(census.orderings[: len(formula.variables)]):
            if ordering:
                counts[at] = +Counter({text: int(n @ groups) for text, n in census.triangles.level_counts(at).items()})
    elif not plain or any(census.orderings[: len(formula.variables)]):
        counts = yield Scan(partial(_survey, formula, groups), _merge_surveys)
    levels = {}
    for at, found in counts.items():
        variable, ordering = formula.variables[at], census.orderings[at]
        if variable.basis or at in formula.offsets:
            raise DataError(f"{variable.name} needs numbers, not text, truth values or a factor. Use as.numeric().")
        if ordering and any(at in term for term in formula.terms):
            levels[at] = tuple(factor_levels(variable.name, found, ordering, log))
            if len(found) == 1:
                log.warn(ModelWarning, f"{context}: {variable.name} has one level, so it is treated as collinear.")
    terms = _code_terms(formula, levels)
    width = formula.intercept + sum(math.prod(len(_suffixes(formula, part)) for part in term) for term in terms)
    if width > _limits.MODEL_COLUMNS:
        raise DataError(
            f"The formula expands to {width:,} columns; the limit is {_limits.MODEL_COLUMNS:,}. "
            "Is a patient id or a measurement used as a factor?"
        )
    return ModelMatrix(formula, terms, width)


def _code_terms(formula: Formula, levels: Mapping[int, tuple[str, ...]]) -> tuple[tuple[Part, ...], ...]:
    """R's rule: a factor loses its first level where the rest of its term lies within an earlier term."""
    coded, needs_constant = [], not formula.intercept
    for position, term in enumerate(formula.terms):
        parts: list[Part] = []
        for variable in term:
            if variable not in levels:
                parts.append((variable, None))
                continue
            rest = set(term) - {variable}
            spanned = not rest or any(rest.issubset(earlier) for earlier in formula.terms[:position])
            parts.append((variable, levels[variable][spanned and not needs_constant :]))
            needs_constant = False
        coded.append(tuple(parts))
    return tuple(coded)


def learn_bases(matrix: ModelMatrix, groups: Mask, context: str, log: Log) -> Job[ModelMatrix]:
    jobs = {
        at: learn_basis(variable.basis, Values(groups, at), f"{context}: {variable.name}", log)
        for at, variable in enumerate(matrix.formula.variables)
        if variable.basis
    }
    if not jobs:
        return matrix
    return replace(matrix, bases=dict(zip(jobs, (yield from together(list(jobs.values()))), strict=True)))
