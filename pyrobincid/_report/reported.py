"""The files that a result and a study are written as."""

import json
import os
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import choose
from pyrobincid._files.writing import replacing, write_rds, write_text
from pyrobincid._report.contents import Date
from pyrobincid._report.exports import Exports

SUFFIXES = (".txt", ".json", ".csv", ".html", ".rtf", ".parquet", ".rds")


def output_suffix(path: str | os.PathLike[str]) -> str:
    return choose("output format", Path(path).suffix.lower(), SUFFIXES)


class Reported(Exports):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def to_html(self, *, title: str | None = None, date: Date = None) -> str: ...

    @abstractmethod
    def to_rtf(self, *, title: str | None = None, date: Date = None) -> str: ...

    def to_json(self) -> str:
        """`to_dict()` as text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def write(self, path: str | os.PathLike[str], *, title: str | None = None, date: Date = None) -> None:
        """Write a file, replacing it atomically.

        The suffix picks the format: .txt, .json, the report as .html or .rtf (which take `title` and `date`), or
        `to_csv()`'s table as .csv, .parquet or .rds.
        """
        suffix = output_suffix(path)
        texts: dict[str, Callable[[], str]] = {
            ".txt": self.summary,
            ".json": self.to_json,
            ".csv": self.to_csv,
            ".html": lambda: self.to_html(title=title, date=date),
            ".rtf": lambda: self.to_rtf(title=title, date=date),
        }
        if suffix in texts:
            write_text(path, texts[suffix]().rstrip("\n") + "\n")
            return
        with replacing(path) as draft:
            (write_rds if suffix == ".rds" else pl.DataFrame.write_parquet)(self._flat(), draft)
