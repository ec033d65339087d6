"""The design command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from typer import Argument, Option

import pyrobincid
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import FORMATS, Format, Scheduler, print_frame
from pyrobincid._describe.describe import DESIGN_KEYS
from pyrobincid._errors import PlanError, PyRobinCIDWarning, choose

_TABLES = ("counts", "pairs", "calendar", "template")


@plan_options(only=DESIGN_KEYS)
def design(
    keys: dict[str, Any],
    data: Annotated[
        str | None, Argument(metavar="[DATA]", help="The data file. Without it, the table alone is described.")
    ] = None,
    date: Annotated[
        str | None, Option(metavar="COLUMN", help="The randomization dates, to show when each arm was open.")
    ] = None,
    show: Annotated[str | None, Option(metavar="|".join(_TABLES), help="Print only this table of DATA.")] = None,
    second_stage: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The arms' chances in each sub-study. Prints the joint table, --table being the first stage.",
        ),
    ] = None,
    style: Format = "text",
    scheduler: Scheduler = None,
) -> None:
    """Show the patients by arm and cell, and which arms can be compared. No outcome is read."""
    choose("format", style, FORMATS)
    if data is None:
        if date or show:
            raise PlanError("--date and --show describe the data. Give the data file too.")
        print_frame(_from_table(keys, second_stage), style)
        return
    if second_stage:
        raise PlanError("--second-stage makes a table from two tables, so it takes no data file.")
    if show:
        choose("table to show", show, _TABLES)
    elif style == "text" and sys.stdout.isatty() and sys.stderr.isatty():  # the text ends with the warnings
        warnings.simplefilter("ignore", PyRobinCIDWarning)
    found = pyrobincid.describe_design(data, date=date, client=scheduler, **keys)
    if show:
        print_frame(getattr(found, show)().with_columns(pl.col(pl.Date).cast(pl.String)), style)
    else:
        print({"text": found.__str__, "json": found.to_json, "csv": found.to_csv}[style]().rstrip("\n"))


def _from_table(keys: dict[str, Any], second_stage: Path | None) -> pl.DataFrame:
    if "table" not in keys:
        raise PlanError("Give the data file, or the randomization table with --table or in --plan.")
    table, by = keys["table"], keys.get("by", [])
    if keys.get("table_name") or keys.get("encoding") or keys.get("decimal"):
        table = pyrobincid.read_data(
            table, keys.get("table_name"), encoding=keys.get("encoding"), decimal=keys.get("decimal")
        )
    columns = {name: keys[name] for name in ("arm", "substudy") if name in keys}
    if second_stage:
        return pyrobincid.two_stage_table(table, second_stage, by, **columns)
    return pyrobincid.ece_populations(table, by, ratios=keys.get("ratios", False), **columns)
