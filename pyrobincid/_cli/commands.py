"""The commands."""

import json
import shutil
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer
from typer import Argument, Option

import pyrobincid
from pyrobincid._cli.options import plan_options
from pyrobincid._errors import DataError, PlanError, PyRobinCIDWarning, choose, import_extra
from pyrobincid._examples import FILES
from pyrobincid._files.writing import to_csv, write_text
from pyrobincid._parity.differences import TOLERANCE
from pyrobincid._report.wording import title
from pyrobincid._result import output_suffix
from pyrobincid._results.document import as_json
from pyrobincid._results.text import aligned
from pyrobincid._service.limits import Limits

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_TABLES = ("means", "balance", "cells", "vcov")
_FORMATS = ("text", "json", "csv")
Data = Annotated[str, Argument(metavar="DATA", help="The data file, one row for each patient.")]
Format = Annotated[str, Option("--format", metavar="text|json|csv", help="What to print.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to work on.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"pyrobincid {pyrobincid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Robust treatment effects in platform trials."""


def _print_frame(frame: pl.DataFrame, style: str) -> None:
    if style == "json":
        print(json.dumps(as_json(frame.to_dicts()), indent=2))
        return
    frame = frame.with_columns(pl.col(pl.List(pl.String)).list.join("; "))
    print(to_csv(frame).rstrip("\n") if style == "csv" else aligned(frame.to_dicts()))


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
        str | None, Option(metavar="|".join(_TABLES), help="Print this table instead of the effects.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare each arm with control, over the patients eligible for both."""
    choose("format", style, _FORMATS)
    if output:
        output_suffix(output)
    if show:
        choose("table to show", show, _TABLES)
    elif style == "text" and sys.stdout.isatty() and sys.stderr.isatty():  # the text ends with the warnings
        warnings.simplefilter("ignore", PyRobinCIDWarning)
    result = pyrobincid.analyze(data, client=scheduler, **keys)
    if output:
        result.write(output)
    if report:
        write_text(report, result.to_html())
    if show:
        _print_frame(_covariances(result) if show == "vcov" else getattr(result, show)(), style)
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
@plan_options()
def parity(
    data: Data,
    keys: dict[str, Any],
    style: Format = "text",
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the validation record: HTML, or JSON if so named.")
    ] = None,
    tolerance: Annotated[float, Option(help="The largest relative difference that agrees.")] = TOLERANCE,
) -> None:
    """Run the plan here and in R, and compare. Exits 1 unless all of it is checked and agrees."""
    choose("format", style, _FORMATS)
    record = pyrobincid.parity(data, tolerance=tolerance, **keys)
    if report:
        record.write(report)
    if style == "csv":
        _print_frame(record.tidy(), style)
        print(record.verdict, file=sys.stderr)
    else:
        print(record if style == "text" else record.to_json())
    raise typer.Exit(0 if record.passed else 1)


@app.command()
@plan_options(without=("seed", "where", "id", "name", "missing", "baseline", "exponentiate"))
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
    choose("format", style, _FORMATS)
    keys = {key: value for key, value in keys.items() if key not in ("seed", "id", "where")}
    _print_frame(
        pyrobincid.simulate(scenario, n=n, runs=runs, seed=seed, workers=workers, client=scheduler, **keys),
        style,
    )


@app.command()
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
    choose("format", style, _FORMATS)
    if "table" not in keys:
        raise PlanError("Give the randomization table, with --table or in --plan.")
    table, by = keys["table"], keys.get("by", [])
    if keys.get("table_name") or keys.get("encoding") or keys.get("decimal"):
        table = pyrobincid.read_data(
            table, keys.get("table_name"), encoding=keys.get("encoding"), decimal=keys.get("decimal")
        )
    columns = {name: keys[name] for name in ("arm", "substudy") if name in keys}
    if second_stage:
        _print_frame(pyrobincid.two_stage_table(table, second_stage, by, **columns), style)
    else:
        _print_frame(pyrobincid.ece_populations(table, by, ratios=keys.get("ratios", False), **columns), style)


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


@app.command()
def serve(
    host: Annotated[str, Option(help="The address to listen on. Beyond loopback, a token is required.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 picks a free one.")] = 8000,
    token: Annotated[
        str | None, Option(envvar="PYROBINCID_TOKEN", help="The bearer token that requests must carry.")
    ] = None,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="A host name that clients may use.")] = None,
    max_upload_mb: Annotated[float, Option(min=0.001, help="The limit on a request.")] = Limits.upload_mb,
    max_unpacked_mb: Annotated[
        float, Option(min=0.001, help="The limit on a file once decompressed.")
    ] = Limits.unpacked_mb,
    max_memory_mb: Annotated[float, Option(min=1, help="The limit on one analysis's memory.")] = Limits.memory_mb,
    timeout: Annotated[float, Option(min=0.001, help="The limit on one analysis, in seconds.")] = Limits.seconds,
    max_concurrent: Annotated[int, Option(min=1, help="The limit on analyses at once.")] = Limits.concurrent,
) -> None:
    """Serve analyses over HTTP, with a page for uploading a trial."""
    for module in ("fastapi", "uvicorn", "python_multipart"):
        import_extra(module, "serve")
    from pyrobincid._service.server import run_server

    limits = Limits(max_upload_mb, max_unpacked_mb, max_memory_mb, timeout, max_concurrent)
    run_server(host, port, token, allow_host or [], limits)
