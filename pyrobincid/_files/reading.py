"""Choose a reader for whatever was given as data or as a table."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import DataError, Log, choose
from pyrobincid._files.encodings import Decoder, chosen_codec
from pyrobincid._files.extensions import QueryInput, open_frame
from pyrobincid._files.formats import recognize
from pyrobincid._files.inputs import FrameInput, Input, Origin, guarded
from pyrobincid._files.plain import read_whole
from pyrobincid._files.text import TextInput
from pyrobincid._plan import values

__all__ = ["open_input", "read_data", "read_whole"]


def read_data(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
) -> pl.DataFrame:
    """Read a data file into a Polars frame.

    A frame cannot hold all that some files say, such as both a code and its label. To keep that, give `analyze`
    the path.

    Args:
        path: Delimited text (also compressed), Parquet (a file, glob or folder), Arrow IPC, xlsx, xpt,
            sas7bdat, dta, sav, rds, rda or Dataset-JSON.
        name: The sheet or R object, where the file has several.
        encoding: The code page of a file that declares none, if it is not Unicode or Windows-1252.
        decimal: "." or ",", where a text file's numbers are ambiguous.
        separator: The character between a text file's fields, or "tab" or "space". Default: detected.

    >>> import pyrobincid
    >>> pyrobincid.read_data(pyrobincid.example_path("table.csv")).shape
    (6, 6)
    """
    log = Log()
    frame = read_whole(open_input(path, name, encoding, decimal, log, separator))
    log.issue()
    return frame


def open_input(
    data: Any, name: str | None, encoding: str | None, decimal: str | None, log: Log, separator: str | None = None
) -> Input:
    if isinstance(data, pl.DataFrame):
        return open_frame(data, log)
    if isinstance(data, Input):
        return data
    if decimal is not None:
        choose("decimal mark", decimal, (".", ","))
    if not isinstance(data, str | os.PathLike):
        with guarded(f"the {type(data).__name__}"):
            return _open_object(data, log)
    mark = None if separator is None else values.separator("separator", separator)
    with guarded(Path(data).name):
        path = Path(data).expanduser()
        return _open_path(path, name, Decoder(path.name, chosen_codec(encoding), log), decimal, mark)


# Each reader is imported when its format is met, which keeps the start of every command short.


def _open_object(data: Any, log: Log) -> Input:
    if isinstance(data, pl.LazyFrame):
        return QueryInput(data, log)
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        from pyrobincid._files.pandas_frames import open_pandas

        return open_pandas(data, log)
    if hasattr(data, "__arrow_c_stream__"):
        from pyrobincid._files.arrow import open_table

        return open_table(data, Origin(), log)
    if isinstance(data, Mapping):
        return open_frame(pl.DataFrame(dict(data), strict=False), log)
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return FrameInput(pl.DataFrame(list(data), infer_schema_length=None, strict=False), Origin())
    raise DataError(f"Expected a path, a Polars or pandas frame or an Arrow table, but got {type(data).__name__}.")


def _open_path(path: Path, name: str | None, decoder: Decoder, decimal: str | None, separator: str | None) -> Input:
    kind = recognize(path) if path.is_file() else "parquet"
    if name is not None and path.exists() and kind not in ("excel", "r"):
        raise DataError(f"{path.name} has no sheets or objects, so it cannot hold one named {name!r}.")
    match kind:
        case "text":
            return TextInput(path, decoder, decimal, separator)
        case "parquet":
            from pyrobincid._files.parquet import open_parquet

            return open_parquet(path, decoder.log)
        case "arrow":
            from pyrobincid._files.arrow import open_arrow

            return open_arrow(path, decoder.log)
        case "excel":
            from pyrobincid._files.excel import open_sheet

            return open_sheet(path, name, decimal, decoder.log)
        case "r":
            from pyrobincid._files.r_frames import open_r

            return open_r(path, name, decoder)
        case "json":
            from pyrobincid._files.dataset_json import open_dataset_json

            return open_dataset_json(path, decoder)
        case _:
            from pyrobincid._files.statistical import StatisticalInput

            return StatisticalInput(path, kind, decoder)
