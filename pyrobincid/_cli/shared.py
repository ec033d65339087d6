"""What the commands share: common options, and printing."""

import json
import sys
import warnings
from pathlib import Path
from typing import Protocol

import click
import polars as pl

from pyrobincid._document.document import as_json
from pyrobincid._document.text import aligned
from pyrobincid._errors import PyRobinCIDWarning, choose
from pyrobincid._files.writing import to_csv

_FORMATS = ("text", "json", "csv")
PATH = click.Path(path_type=Path, readable=False)
format_option = click.option(
    "--format",
    "style",
    default="text",
    metavar="|".join(_FORMATS),
    callback=lambda _, __, style: choose("format", style, _FORMATS),
    help="What to print.",
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to work on.")


class Printable(Protocol):
    def to_json(self) -> str: ...

    def to_csv(self) -> str: ...


def warn_once(style: str) -> None:
    """The text ends with the warnings, so a terminal need not show them twice."""
    if style == "text" and sys.stdout.isatty() and sys.stderr.isatty():
        warnings.simplefilter("ignore", PyRobinCIDWarning)


def print_whole(found: Printable, style: str) -> None:
    print((found.to_json() if style == "json" else found.to_csv() if style == "csv" else str(found)).rstrip("\n"))


def print_frame(frame: pl.DataFrame, style: str) -> None:
    if style == "json":
        print(json.dumps(as_json(frame.to_dicts()), indent=2))
        return
    frame = frame.with_columns(pl.col(pl.List(pl.String)).list.join("; "))
    print(to_csv(frame).rstrip("\n") if style == "csv" else aligned(frame.to_dicts()))
