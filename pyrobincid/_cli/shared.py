"""What the commands share: common arguments, and printing a table."""

import json
from typing import Annotated

import polars as pl
from typer import Argument, Option

from pyrobincid._files.writing import to_csv
from pyrobincid._results.document import as_json
from pyrobincid._results.text import aligned

FORMATS = ("text", "json", "csv")
Data = Annotated[str, Argument(metavar="DATA", help="The data file, one row for each patient.")]
Format = Annotated[str, Option("--format", metavar="text|json|csv", help="What to print.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to work on.")]


def print_frame(frame: pl.DataFrame, style: str) -> None:
    if style == "json":
        print(json.dumps(as_json(frame.to_dicts()), indent=2))
        return
    frame = frame.with_columns(pl.col(pl.List(pl.String)).list.join("; "))
    print(to_csv(frame).rstrip("\n") if style == "csv" else aligned(frame.to_dicts()))
