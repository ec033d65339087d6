"""The parity command."""

import sys
from pathlib import Path
from typing import Any

import click

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.options import plan_options, protect
from pyrobincid._cli.shared import PATH, format_option, print_frame
from pyrobincid._parity.differences import TOLERANCE
from pyrobincid._parity.study import is_study
from pyrobincid._study.file import read_study


@click.command(cls=Command)
@click.argument("data")
@format_option
@click.option("--report", type=PATH, metavar="FILE", help="Write the validation record: HTML, or JSON if so named.")
@click.option("--tolerance", default=TOLERANCE, help="The largest relative difference that agrees.")
@click.option(
    "--export", type=PATH, metavar="FOLDER", help="Write the inputs, and a check.R that reruns R's side alone."
)
@plan_options()
def parity(
    data: str, keys: dict[str, Any], style: str, report: Path | None, tolerance: float, export: Path | None
) -> None:
    """Run the plan here and in R, and compare. Exits 1 unless all of it is checked and agrees.

    DATA is a data file, or a study's file.
    """
    if report and is_study(data):
        protect(read_study(data).paths, [report])
    record = pyrobincid.parity(data, tolerance=tolerance, export=export, **keys)
    if report:
        record.write(report)
    if style == "csv":
        print_frame(record.tidy(), style)
        print(record.verdict, file=sys.stderr)
    else:
        print(record if style == "text" else record.to_json())
    sys.exit(0 if record.passed else 1)
