"""What a worker does with a request's parts."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._analyze import analyze_plan
from pyrobincid._data.columns import to_factor
from pyrobincid._errors import Log, PlanError
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input, read_whole
from pyrobincid._labels import in_order
from pyrobincid._limits import ARMS
from pyrobincid._plan.files import without_version
from pyrobincid._plan.plan import make_plan
from pyrobincid._service.limits import Limits
from pyrobincid._service.unpacked import check_archive, check_values


def _opened(path: str, name: str | None, encoding: str | None, decimal: str | None, limits: Limits, log: Log) -> Input:
    check_archive(Path(path), limits.unpacked_mb)
    source = open_input(path, name, encoding, decimal, log)
    check_values(source, limits.unpacked_mb)
    return source


def _plan_keys(parts: dict[str, str]) -> dict[str, Any]:
    try:
        keys = json.loads(parts.get("plan", "").removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise PlanError(f"The request needs a part named 'plan' that holds JSON: {error}.") from error
    if not isinstance(keys, dict):
        raise PlanError("The plan must be a JSON object.")
    if keys.get("table") is not None and ("table" in parts or not isinstance(keys["table"], list)):
        raise PlanError(
            "A plan sent to the server cannot name a path or URL. Upload the table as the part 'table', "
            "or write it in the plan as a list of rows, but not both."
        )
    return without_version(keys, "plan") | ({"table": parts["table"]} if "table" in parts else {})


def analysis(parts: dict[str, str], html: bool, limits: Limits) -> str:
    plan, log = make_plan(_plan_keys(parts)), Log()
    if "table" in parts:
        _opened(parts["table"], plan.table_name, plan.encoding, plan.decimal, limits, log)
    result = analyze_plan(_opened(parts["data"], plan.name, plan.encoding, plan.decimal, limits, log), plan, None, log)
    return result.to_html() if html else json.dumps(result.to_dict())


def columns(parts: dict[str, str], limits: Limits) -> str:
    frame = read_whole(_opened(parts["data"], parts.get("name") or None, None, None, limits, Log()))
    return json.dumps({"rows": frame.height, "columns": [_column(series) for series in frame.get_columns()]})


def _column(series: pl.Series) -> dict[str, Any]:
    labelled = not series.dtype.is_nested() and series.dtype != pl.Binary and series.n_unique() <= ARMS
    levels = in_order(to_factor(series.unique()).counts()) if labelled else None
    return {"name": series.name, "numeric": series.dtype.is_numeric(), "levels": levels}
