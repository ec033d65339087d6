"""The design command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import pyrobincid
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import FORMATS, Format, print_frame
from pyrobincid._errors import PlanError, choose


@plan_options(only=("table", "by", "arm", "substudy", "ratios"))
def design(
    keys: dict[str, Any],
    second_stage: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The arms' chances in each sub-study. Prints the joint table, --table being the first stage.",
        ),
    ] = None,
    style: Format = "text",
) -> None:
    """Show which pairs of arms a table lets you compare, and in which cells."""
    choose("format", style, FORMATS)
    if "table" not in keys:
        raise PlanError("Give the randomization table, with --table or in --plan.")
    table, by = keys["table"], keys.get("by", [])
    if keys.get("table_name") or keys.get("encoding") or keys.get("decimal"):
        table = pyrobincid.read_data(
            table, keys.get("table_name"), encoding=keys.get("encoding"), decimal=keys.get("decimal")
        )
    columns = {name: keys[name] for name in ("arm", "substudy") if name in keys}
    if second_stage:
        print_frame(pyrobincid.two_stage_table(table, second_stage, by, **columns), style)
    else:
        print_frame(pyrobincid.ece_populations(table, by, ratios=keys.get("ratios", False), **columns), style)
