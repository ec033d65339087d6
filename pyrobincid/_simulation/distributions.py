"""Random variables, written in the formula's expression language or given as Python functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from pyrobincid._arrays import Floats, special
from pyrobincid._data.columns import to_column
from pyrobincid._errors import PlanError, suggestion
from pyrobincid._formula.evaluate import Columns, evaluate
from pyrobincid._formula.functions import ROW_FUNCTIONS, bind, check
from pyrobincid._formula.syntax import Call, Node, children, columns_of, deparse, parse, walk
from pyrobincid._formula.values import Column, Factor, Logical, Ordering, as_numbers, is_missing, take

# R's names and parameters, without the count: every row gets one draw.
_DRAWS: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "rnorm": (
        ("mean", "sd"),
        lambda rng, n, mean, sd: mean + np.sqrt(sd * np.abs(sd)) * rng.standard_normal(n),
    ),
    "runif": (("min", "max"), lambda rng, n, low, high: low + (high - low) * rng.random(n)),
    "rbinom": (("size", "prob"), lambda rng, n, size, prob: rng.binomial(np.rint(size).astype(int), prob, n)),
    "rpois": (("lambda",), lambda rng, n, mean: rng.poisson(mean, n)),
    "rnbinom": (("size", "mu"), lambda rng, n, size, mu: rng.negative_binomial(size, size / (size + mu), n)),
    "rgamma": (("shape", "rate"), lambda rng, n, shape, rate: rng.gamma(shape, 1 / rate, n)),
    "rexp": (("rate",), lambda rng, n, rate: rng.exponential(1 / rate, n)),
    "rweibull": (
        ("shape", "scale"),
        lambda rng, n, shape, scale: np.where(scale > 0, scale, np.nan) * rng.weibull(shape, n),
    ),
    "plogis": (("q",), lambda rng, n, q: special().expit(q)),
}
_ALLOWED = {**ROW_FUNCTIONS, **{name: draw[0] for name, draw in _DRAWS.items()}, "rcat": ("...",)}


@dataclass(frozen=True)
class RandomVariable:
    name: str
    rule: Node | Callable[..., Any]

    def draw(self, columns: Columns, rng: Generator, size: int) -> Column:
        if callable(self.rule):
            value = to_column(pl.Series(self.rule({n: _plain(c) for n, c in columns.items()}, rng, size)))
        else:
            value = evaluate(self.rule, columns, _Sampler(rng, size))
        missing = is_missing(value)
        if len(missing) not in (1, size) or missing.any():
            raise PlanError(f"{self.name} must give a defined value for each of {size} patients.")
        return value if len(missing) == size else take(value, np.zeros(size, dtype=np.intp))


def _plain(column: Column) -> Any:
    if isinstance(column, Factor):
        return np.array(column.labels)[column.codes]
    return column.values == 1 if isinstance(column, Logical) else column


def random_variable(name: str, rule: Any, earlier: list[str]) -> RandomVariable:
    if callable(rule):
        return RandomVariable(name, rule)
    tree = parse(str(rule), f"rule for {name}")
    check(tree, _ALLOWED)
    for call in walk(tree):
        if isinstance(call, Call) and call.function in _DRAWS:
            parameters = _ALLOWED[call.function]
            if len(bind(call, parameters)) < len(parameters):
                raise PlanError(f"{deparse(call)} needs: {', '.join(parameters)}.")
        elif isinstance(call, Call) and call.function == "rcat" and bool(call.args) == bool(call.named):
            raise PlanError(f"{deparse(call)} needs a weight for each category, all named or none.")
    for column in columns_of(tree):
        if column not in earlier:
            raise PlanError(f"{name} uses {column!r}, which is not defined before it. {suggestion(column, earlier)}")
    return RandomVariable(name, tree)


@dataclass(frozen=True)
class _Sampler:
    rng: Generator
    size: int

    def numbers(self, node: Node, columns: Columns) -> Floats:
        return as_numbers(evaluate(node, columns, self), "A distribution's parameter")

    def __call__(self, call: Call, columns: Columns) -> Column:
        if call.function == "rcat":
            return self.category(call, [self.numbers(node, columns) for node in children(call)])
        parameters, draw = _DRAWS[call.function]
        bound = bind(call, parameters)
        arguments = [self.numbers(bound[name], columns) for name in parameters]
        try:
            return np.asarray(
                draw(self.rng, self.size, *(a[0] if len(a) == 1 else a for a in arguments)), float
            ).ravel()
        except ValueError as error:
            raise PlanError(f"{deparse(call)} has a parameter out of range: {error}") from error

    def category(self, call: Call, weights: list[Floats]) -> Column:
        """Unnamed weights give the numbers 1, 2, …; named ones give a factor of the names."""
        stacked = np.array(np.broadcast_arrays(*weights))
        ends = stacked.cumsum(axis=0)
        if not (stacked.min() >= 0 and ends[-1].min() > 0 and ends[-1].max() < np.inf):
            raise PlanError(f"{deparse(call)} needs finite weights of 0 or more, not all 0.")
        codes = (self.rng.random(self.size) * ends[-1] >= ends[:-1]).sum(axis=0)
        names = tuple(name for name, _ in call.named)
        return Factor(codes, names, Ordering(names, declared=True)) if names else codes + 1.0
