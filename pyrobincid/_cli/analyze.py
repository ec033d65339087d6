"""The analyze command."""

from pathlib import Path
from typing import Any

import click
import polars as pl

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import PATH, format_option, print_frame, print_whole, scheduler_option, warn_once
from pyrobincid._errors import choose
from pyrobincid._files.writing import write_text
from pyrobincid._report import wording
from pyrobincid._report.reported import output_suffix

_TABLES = (
    *("means", "balance", "cells", "vcov", "arms", "curves", "overall", "interaction", "influence"),
    *("looks", "flow", "visits", "tipping"),
)


@click.command(cls=Command)
@click.argument("data")
@format_option
@click.option("--output", "-o", type=PATH, metavar="FILE", help="Also write .txt, .json, .csv, .rtf, .parquet or .rds.")
@click.option("--report", type=PATH, metavar="FILE", help="Also write the report: HTML, or RTF if so named.")
@click.option("--title", help="The report's title. Default: the outcome.")
@click.option("--show", metavar="TABLE", help=f"Print one of these instead of the effects: {', '.join(_TABLES)}.")
@scheduler_option
@plan_options()
def analyze(
    data: str,
    keys: dict[str, Any],
    style: str,
    output: Path | None,
    report: Path | None,
    title: str | None,
    show: str | None,
    scheduler: str | None,
) -> None:
    """Compare each arm with control, over the patients eligible for both.

    DATA is a file with one row for each patient or, with --visit or --summarize, their records.
    """
    if output:
        output_suffix(output)
    if show:
        choose("table to show", show, _TABLES)
    else:
        warn_once(style)
    keys |= {"influence": True} if show == "influence" else {}
    result = pyrobincid.analyze(data, client=scheduler, **keys)
    if output:
        result.write(output, title=title)
    if report:
        write_text(report, (result.to_rtf if report.suffix.lower() == ".rtf" else result.to_html)(title=title))
    if show:
        print_frame(_covariances(result) if show == "vcov" else getattr(result, show)(), style)
    else:
        print_whole(result, style)


def _covariances(result: pyrobincid.Result) -> pl.DataFrame:
    """A row for each pair of one method's effects."""
    rows = []
    for (method,), effects in result.tidy().group_by("method", maintain_order=True):
        names = [wording.title(row) for row in effects.to_dicts()]
        for first, row in zip(names, result.vcov(method).tolist(), strict=True):
            rows += [(method, first, second, value) for second, value in zip(names, row, strict=True)]
    return pl.DataFrame(rows, schema=["method", "first", "second", "covariance"], orient="row")
