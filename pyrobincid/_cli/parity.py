"""The parity command."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import pyrobincid
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import FORMATS, Data, Format, print_frame
from pyrobincid._errors import choose
from pyrobincid._parity.differences import TOLERANCE


@plan_options()
def parity(
    data: Data,
    keys: dict[str, Any],
    style: Format = "text",
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the validation record: HTML, or JSON if so named.")
    ] = None,
    tolerance: Annotated[float, Option(help="The largest relative difference that agrees.")] = TOLERANCE,
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the inputs, and a check.R that reruns R's side alone.")
    ] = None,
) -> None:
    """Run the plan here and in R, and compare. Exits 1 unless all of it is checked and agrees."""
    choose("format", style, FORMATS)
    record = pyrobincid.parity(data, tolerance=tolerance, export=export, **keys)
    if report:
        record.write(report)
    if style == "csv":
        print_frame(record.tidy(), style)
        print(record.verdict, file=sys.stderr)
    else:
        print(record if style == "text" else record.to_json())
    raise typer.Exit(0 if record.passed else 1)
