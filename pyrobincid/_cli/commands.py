"""The commands."""

import shutil
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer
from typer import Option

import pyrobincid
from pyrobincid._cli.design import design
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.parity import parity
from pyrobincid._cli.serve import serve
from pyrobincid._cli.shared import FORMATS, Data, Format, Scheduler, print_frame
from pyrobincid._errors import DataError, PyRobinCIDWarning, choose
from pyrobincid._examples import FILES
from pyrobincid._files.writing import write_text
from pyrobincid._report.result import output_suffix
from pyrobincid._report.wording import title

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_TABLES = ("means", "balance", "cells", "vcov", "arms", "curves", "overall", "interaction", "influence")


def _version(asked: bool) -> None:
    if asked:
        print(f"pyrobincid {pyrobincid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Robust treatment effects in platform trials."""


@app.command()
@plan_options()
def analyze(
    data: Data,
    keys: dict[str, Any],
    style: Format = "text",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Also write .txt, .json, .csv, .parquet or .rds."),
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write the report.")] = None,
    show: Annotated[
        str | None, Option(metavar="TABLE", help=f"Print one of these instead of the effects: {', '.join(_TABLES)}.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare each arm with control, over the patients eligible for both."""
    choose("format", style, FORMATS)
    if output:
        output_suffix(output)
    if show:
        choose("table to show", show, _TABLES)
    elif style == "text" and sys.stdout.isatty() and sys.stderr.isatty():  # the text ends with the warnings
        warnings.simplefilter("ignore", PyRobinCIDWarning)
    keys |= {"influence": True} if show == "influence" else {}
    result = pyrobincid.analyze(data, client=scheduler, **keys)
    if output:
        result.write(output)
    if report:
        write_text(report, result.to_html())
    if show:
        print_frame(_covariances(result) if show == "vcov" else getattr(result, show)(), style)
    else:
        print({"text": result.__str__, "json": result.to_json, "csv": result.to_csv}[style]().rstrip("\n"))


def _covariances(result: pyrobincid.Result) -> pl.DataFrame:
    """A row for each pair of one method's effects."""
    rows = []
    for (method,), effects in result.tidy().group_by("method", maintain_order=True):
        names = [title(row) for row in effects.to_dicts()]
        for first, row in zip(names, result.vcov(method).tolist(), strict=True):
            rows += [(method, first, second, value) for second, value in zip(names, row, strict=True)]
    return pl.DataFrame(rows, schema=["method", "first", "second", "covariance"], orient="row")


@app.command()
@plan_options(without=("seed", "where", "id", "cluster", "name", "baseline", "exponentiate", "influence"))
def simulate(
    keys: dict[str, Any],
    scenario: Annotated[Path | None, Option(metavar="FILE", help="A scenario file. Default: the paper's.")] = None,
    n: Annotated[int, Option("--n", help="Patients in each trial.")] = 500,
    runs: Annotated[int, Option(help="The number of trials.")] = 1000,
    seed: Annotated[int, Option(help="It fixes the result, for any number of workers.")] = 0,
    workers: Annotated[int, Option(help="Local processes.")] = 1,
    scheduler: Scheduler = None,
    style: Format = "text",
) -> None:
    """Measure each method's bias, coverage and power on simulated trials."""
    choose("format", style, FORMATS)
    keys = {key: value for key, value in keys.items() if key not in ("seed", "id", "where")}
    print_frame(
        pyrobincid.simulate(scenario, n=n, runs=runs, seed=seed, workers=workers, client=scheduler, **keys),
        style,
    )


@app.command()
def example(
    copy_to: Annotated[Path | None, Option(metavar="FOLDER", help="Copy the example's files there instead.")] = None,
) -> None:
    """Analyse the bundled example, a simulated platform trial."""
    if copy_to is None:
        plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
        print(pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan))
        return
    if existing := [name for name in FILES if (copy_to / name).exists()]:
        raise DataError(f"{copy_to} already holds {', '.join(existing)}. Choose another folder.")
    try:
        copy_to.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            print(shutil.copyfile(pyrobincid.example_path(name), copy_to / name))
    except OSError as error:
        raise DataError(f"Cannot write to {copy_to}: {error.strerror}.") from error


for _command in (parity, design, serve):
    app.command()(_command)
