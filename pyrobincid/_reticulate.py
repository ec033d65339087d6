"""The Python side of r_reference's `analyze`. Only plain lists cross, so any reticulate will do."""

from typing import Any

import polars as pl

from pyrobincid._analyze import analyze_plan
from pyrobincid._errors import Log, PyRobinCIDError
from pyrobincid._plan.plan import make_plan

_TYPES: dict[str, Any] = {
    "double": pl.Float64,
    "integer": pl.Int64,
    "logical": pl.Boolean,
    "date": pl.Float64,
}


def _frame(columns: dict[str, dict[str, Any]]) -> pl.DataFrame:
    series = []
    for name, column in columns.items():
        values = [None if gap else value for value, gap in zip(column["values"], column["missing"], strict=True)]
        dtype = pl.Enum(column["levels"]) if column["kind"] == "factor" else _TYPES.get(column["kind"], pl.String)
        made = pl.Series(name, values, dtype=dtype, strict=False)
        series.append(made.cast(pl.Int32).cast(pl.Date) if column["kind"] == "date" else made)
    return pl.DataFrame(series)


def analyze_columns(data: Any, formula: str, table: Any, family: str, options: Any) -> dict[str, Any]:
    keys = dict(options) | {"formula": formula, "family": family}
    try:
        plan = make_plan(keys | {"table": _frame(table) if isinstance(table, dict) else table})
        result = analyze_plan(_frame(data), plan, None, Log())
    except PyRobinCIDError as error:
        return {"error": str(error)}
    effects, means = (frame.to_dict(as_series=False) for frame in (result.tidy(), result.means()))
    return {"effects": effects, "means": means, "warnings": result.warnings}
