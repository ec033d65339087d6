"""The migrate command."""

import sys
from pathlib import Path

import click

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.shared import PATH, format_option, print_frame
from pyrobincid._parity.differences import TOLERANCE


@click.command(cls=Command, short_help="Run an R script, and repeat its RobinCID calls in Python.")
@click.argument("script")
@click.option("--output", type=PATH, metavar="FOLDER", help="Where the record, the data and the Python script go.")
@click.option("--tolerance", default=TOLERANCE, help="The largest relative difference that agrees.")
@format_option
def migrate(script: str, output: Path | None, tolerance: float, style: str) -> None:
    """Repeat an R script's robin_wt and robin_ps calls in Python, and compare.

    SCRIPT is run in R, with all that it does, so give only one that you trust. Exits 1 unless it runs to its end and
    every call is compared and agrees. Given a stored record's .json file, this prints it and runs nothing.
    """
    record = pyrobincid.migrate(script, output, tolerance=tolerance)
    if style == "csv":
        print_frame(record.calls(), style)
        print(record.verdict, file=sys.stderr)
    else:
        print(record.to_json() if style == "json" else record)
    if output is not None:
        print(f"The record, the data and the Python script are in {output}.", file=sys.stderr)
    sys.exit(0 if record.passed else 1)
