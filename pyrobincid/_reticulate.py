"""The Python side of r_reference's `analyze` and `run_study`.

Only plain lists cross, so any reticulate will do. A data frame comes as the file that R saved it in, so it means
exactly what an .rds file would.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._analyze import analyze_plan
from pyrobincid._errors import Log, PlanError, PyRobinCIDError
from pyrobincid._files.inputs import Input, Origin
from pyrobincid._files.reading import open_input
from pyrobincid._plan.files import without_version
from pyrobincid._planning import make_plan, read_plan
from pyrobincid._report.reported import output_suffix
from pyrobincid._result import Result
from pyrobincid._study.file import read_study
from pyrobincid._study.study import run_checked

_TABLES = (
    "means",
    "arms",
    "balance",
    "cells",
    "curves",
    "overall",
    "interaction",
    "looks",
    "flow",
    "visits",
    "tipping",
)


def analyze_from_r(keys: dict[str, Any], frames: list[str], plan: str | None, reports: list[str]) -> dict[str, Any]:
    """`keys` holds "data" too. `frames` names those of its paths that stand for a data frame."""
    log = Log()
    try:
        for path in reports:
            output_suffix(path)
        keys = (read_plan(plan) if plan else {}) | without_version(keys, "plan")
        keys |= {name: _saved_frame(keys[name], log) for name in frames}
        keys |= {name: _on_lists(keys[name]) for name in ("contrast", "contrast_jac") if callable(keys.get(name))}
        data, client = keys.pop("data"), keys.pop("client", None)
        result = analyze_plan(data, make_plan(keys), client, log)
        for path in reports:
            result.write(path)
        return _reply(result, influence=bool(keys.get("influence")))
    except PyRobinCIDError as error:
        return {"error": str(error)}


def study_from_r(
    study: str | dict[str, Any], frames: list[str], blind: int | None, reports: list[str]
) -> dict[str, Any]:
    """`frames` are those of the paths in it that stand for a data frame."""
    log = Log()
    try:
        for path in reports:
            output_suffix(path)
        if not isinstance(study, str):
            study = _with_frames(study, {path: _saved_frame(path, log) for path in frames})
        found = run_checked(read_study(study), blind, None, log)
        for path in reports:
            found.write(path)
    except PyRobinCIDError as error:
        return {"error": str(error)}
    tables = {"effects": found.tidy(), "baseline": found.baseline()}
    with suppress(PlanError):
        tables["testing"] = found.testing()
    return {
        "tables": _tables(tables),
        "results": {name: _reply(result, influence=False) for name, result in found.results.items()},
        "warnings": log.lines(),
        "text": str(found),
    }


def _with_frames(value: Any, frames: dict[str, Input]) -> Any:
    if isinstance(value, dict):
        return {key: _with_frames(item, frames) for key, item in value.items()}
    return frames.get(value, value) if isinstance(value, str) else value


def analyze_columns(*_: object) -> dict[str, str]:
    """What pyrobincidref 0.1 calls."""
    return {"error": "This pyrobincid needs pyrobincidref 0.2. In its clone, run: R CMD INSTALL r_reference"}


def _saved_frame(path: str, log: Log) -> Input:
    source = open_input(Path(path), None, None, None, log)
    source.origin = Origin()  # the temporary file is no part of the provenance
    return source


def _on_lists(function: Callable[[list[float]], Any]) -> Callable[[Any], Any]:
    return lambda means: function([float(mean) for mean in means])


def _reply(result: Result, influence: bool) -> dict[str, Any]:
    tables, covariances = {"effects": result.tidy()}, {}
    for name in (*_TABLES, "influence") if influence else _TABLES:
        with suppress(PlanError):  # this plan has no such table
            tables[name] = getattr(result, name)()
    if "tipping" in tables:
        tables["tipping_grid"] = result.tipping(grid=True)
    for method, matrix in result.to_dict()["vcov"].items():
        if matrix is not None:
            covariances[method] = result.vcov(method).ravel().tolist()
    return {
        "tables": _tables(tables),
        "vcov": covariances,
        "warnings": result.warnings,
        "notes": result.notes,
        "provenance": result.provenance,
        "text": str(result),
    }


def _tables(frames: dict[str, pl.DataFrame]) -> dict[str, Any]:
    return {name: {series.name: _column(series) for series in frame.get_columns()} for name, frame in frames.items()}


def _column(series: pl.Series) -> dict[str, Any]:
    """Gaps are marked apart, since reticulate makes a list of any vector that holds a None."""
    if series.dtype == pl.Boolean:
        mode, values = "logical", series.fill_null(False)
    elif series.dtype.is_numeric():
        mode, values = "integer" if series.dtype.is_integer() else "double", series.cast(pl.Float64).fill_null(0)
    else:
        mode, values = "character", series.cast(pl.String).fill_null("")
    return {"mode": mode, "values": values.to_list(), "missing": series.is_null().to_list()}
