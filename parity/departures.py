"""Where pyrobincid departs from RobinCID on purpose: an input for each row of the migration guide."""

from dataclasses import replace

import polars as pl

from parity.catalogue import with_columns
from parity.scenario import Scenario
from pyrobincid._bridge.language import call

_ROW, _ARM = pl.int_range(pl.len()), pl.col("arm")
_LAST_CELL = (pl.col("period") == 3) & (pl.col("site") == "west")
_ARM_CODES = {"A": 1, "B": 2, "C": 3, "D": 4}


def _table(change):
    return lambda data, table: (data, change(table))


def _rows(keep):
    return lambda data, table: (data.filter(keep), table)


def _blank(column, where):
    return with_columns(**{column: pl.when(~where).then(column)})


def _dotted_cells(data, table):
    """Two cells whose labels, joined by a dot, are the same."""
    first = pl.col("period") == 1
    labels = {
        "period": pl.when(first).then(pl.lit("a.b")).otherwise(pl.lit("a")),
        "site": pl.when(first).then(pl.lit("c")).otherwise(pl.lit("b.c")),
    }
    return data.with_columns(**labels), table


def _without_family(expression):
    model = call("list", formula=expression.named["outcome_model"].named["formula"])
    return replace(expression, named=expression.named | {"outcome_model": model})


_CASES = {
    "baseline": {},
    "ratio null": {"formula": "binary ~ x", "keys": {"family": "binomial", "contrast": "risk_ratio"}},
    "estimated theta": {"formula": "count ~ x", "keys": {"family": "negative.binomial(NA)"}},
    "transformed outcome": {"formula": "log(positive) ~ 1"},
    "raw outcome": {"formula": "positive ~ 1"},
    "missing covariate": {"change": _blank("x", _ROW < 3)},
    "blinded arms": {"change": _blank("y", _ARM.is_in(["C", "D"]))},
    "repeated table row": {"change": _table(lambda table: pl.concat([table, table[:2]]))},
    "conflicting table rows": {
        "change": _table(lambda t: pl.concat([t, t[:1].with_columns(B=pl.lit(0.3), C=pl.lit(0.2))]))
    },
    "table in percent": {"change": _table(lambda table: table.with_columns(pl.col(pl.Float64) * 100))},
    "rows not summing to 1": {"change": _table(lambda table: table.with_columns(A=pl.lit(0.4)))},
    "cell absent from table": {"change": _table(lambda table: table.filter(~_LAST_CELL))},
    "arm of probability 0": {
        "change": with_columns(arm=pl.when(_LAST_CELL & (_ROW < 30)).then(pl.lit("C")).otherwise("arm"))
    },
    "arm nobody received": {"change": _table(lambda table: table.with_columns(E=pl.lit(0.0)))},
    "columns named after arms": {"change": with_columns(A=pl.lit(7.0), B=pl.lit(7.0), C=pl.lit(7.0), D=pl.lit(7.0))},
    "integer arms": {
        "pair": ("1", "2"),
        "change": lambda d, t: (
            d.with_columns(_ARM.replace_strict(_ARM_CODES)),
            t.rename({k: str(v) for k, v in _ARM_CODES.items()}),
        ),
    },
    "factor arms": {"change": with_columns(arm=_ARM.cast(pl.Enum(list("DCBA"))))},
    "cell lacks an arm": {"call": "wt_estimated", "change": _rows(~(_LAST_CELL & (_ARM == "B")))},
    "small post-stratum": {
        "call": "ps_estimated",
        "change": _rows(~(_LAST_CELL & (_ARM == "B")) | (_LAST_CELL & (_ARM == "B")).cum_sum().eq(1)),
    },
    "level absent from an arm": {"formula": "y ~ g", "change": _rows((_ARM != "B") | (pl.col("g") != "Mid"))},
    "factor with one level": {"formula": "y ~ x + b + one", "change": with_columns(one=pl.lit("same"))},
    "dotted cells": {"call": "wt_estimated", "keys": {"table": None}, "change": _dotted_cells},
    "same arm twice": {"pair": ("A", "A")},
    "factor outcome": {
        "formula": "binary ~ x",
        "keys": {"family": "binomial"},
        "change": with_columns(
            binary=pl.col("binary").replace_strict({0: "well", 1: "ill"}).cast(pl.Enum(["well", "ill"]))
        ),
    },
    "no family": {"edit": _without_family},
    "knot on the upper boundary": {
        "formula": "y ~ bs(top, df = 5)",
        "change": with_columns(top=pl.col("x").clip(None, 0.4)),
    },
    "no events": {
        "formula": "binary ~ 1",
        "keys": {"contrast": "risk_ratio"},
        "change": with_columns(binary=pl.col("binary") * (_ARM != "B")),
    },
    "constant outcome": {"change": with_columns(y=pl.lit(0.1))},
}
DEPARTURES = {name: Scenario(f"departure/{name}", **fields) for name, fields in _CASES.items()}
