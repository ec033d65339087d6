"""The design command."""

from pathlib import Path
from typing import Any

import click
import polars as pl

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import PATH, format_option, print_frame, print_whole, scheduler_option, warn_once
from pyrobincid._describe.describe import DESIGN_KEYS
from pyrobincid._errors import PlanError, choose

_TABLES = ("counts", "pairs", "calendar", "template")


@click.command(cls=Command)
@click.argument("data", required=False)
@click.option("--date", metavar="COLUMN", help="The randomization dates, to show when each arm was open.")
@click.option("--show", metavar="|".join(_TABLES), help="Print only this table of DATA.")
@click.option(
    "--second-stage",
    type=PATH,
    metavar="FILE",
    help="The arms' chances in each sub-study. Prints the joint table, --table being the first stage.",
)
@format_option
@scheduler_option
@plan_options(only=DESIGN_KEYS)
def design(
    keys: dict[str, Any],
    data: str | None,
    date: str | None,
    show: str | None,
    second_stage: Path | None,
    style: str,
    scheduler: str | None,
) -> None:
    """Show the patients by arm and cell, and which arms can be compared. No outcome is read.

    Without the DATA file, the table alone is described.
    """
    if data is None:
        if date or show:
            raise PlanError("--date and --show describe the data. Give the data file too.")
        print_frame(_from_table(keys, second_stage), style)
        return
    if second_stage:
        raise PlanError("--second-stage makes a table from two tables, so it takes no data file.")
    if show:
        choose("table to show", show, _TABLES)
    else:
        warn_once(style)
    found = pyrobincid.describe_design(data, date=date, client=scheduler, **keys)
    if show:
        print_frame(getattr(found, show)().with_columns(pl.col(pl.Date).cast(pl.String)), style)
    else:
        print_whole(found, style)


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
