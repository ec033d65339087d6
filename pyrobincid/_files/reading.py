"""Choose a reader for whatever was given as data or as a table."""

import glob
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import DataError, Log, PyRobinCIDError, choose, suggestion
from pyrobincid._files.excel import read_sheet
from pyrobincid._files.inputs import FrameInput, Input, LazyInput, Origin, PandasInput, unreadable
from pyrobincid._files.statistical import READSTAT, read_r, read_readstat
from pyrobincid._files.text import TextInput
from pyrobincid._files.types import TextRules, typed

_PARQUET = (".parquet", ".pq", ".parq")
_ARROW = (".arrow", ".arrows", ".ipc", ".feather")
_EXCEL = (".xlsx", ".xlsm", ".xls")
_R = (".rds", ".rda", ".rdata")


def read_data(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pl.DataFrame:
    """Read a data file into a Polars frame.

    Args:
        path: Delimited text (also gzipped), Parquet (a file, glob or folder), Arrow IPC, xlsx, xpt,
            sas7bdat, dta, sav, rds or rda.
        name: The sheet or R object, where the file has several.
        encoding: The code page of a text file, if it is not Unicode or Windows-1252.
        decimal: "." or ",", where a text file's numbers are ambiguous.

    >>> import pyrobincid
    >>> pyrobincid.read_data(pyrobincid.example_path("table.csv")).shape
    (6, 6)
    """
    log = Log()
    frame = read_whole(open_input(path, name, encoding, decimal, log))
    log.issue()
    return frame


def read_whole(source: Input) -> pl.DataFrame:
    if isinstance(source, FrameInput):
        frame = source.frame
    else:
        frame = pl.concat(source.frames(source.names), rechunk=True) if source.names else pl.DataFrame()
    return typed(frame, source.origin.text) if source.origin.text else frame


def open_input(
    data: Any, name: str | None, encoding: str | None, decimal: str | None, log: Log, separator: str | None = None
) -> Input:
    if isinstance(data, pl.DataFrame):
        return FrameInput(data, Origin())
    if isinstance(data, Input):
        return data
    if decimal is not None:
        choose("decimal mark", decimal, (".", ","))
    is_path = isinstance(data, str | os.PathLike)
    try:
        return _open_path(Path(data).expanduser(), name, encoding, decimal, log) if is_path else _open_object(data)
    except PyRobinCIDError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # each reader has its own errors for bad files
        raise unreadable(Path(data).name if is_path else f"the {type(data).__name__}", error) from error


def _open_object(data: Any) -> Input:
    if isinstance(data, pl.LazyFrame):
        return LazyInput(data, Origin())
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        return PandasInput(data, Origin())
    if hasattr(data, "__arrow_c_stream__"):
        return FrameInput(pl.DataFrame(data), Origin())
    if isinstance(data, Mapping):
        return FrameInput(pl.DataFrame(dict(data), strict=False), Origin())
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return FrameInput(pl.DataFrame(list(data), infer_schema_length=None, strict=False), Origin())
    raise DataError(f"Expected a path, a Polars or pandas frame or an Arrow table, but got {type(data).__name__}.")


def _open_path(path: Path, name: str | None, encoding: str | None, decimal: str | None, log: Log) -> Input:
    suffix, origin = path.suffix.lower(), Origin(path.name, (path,))
    if path.is_file() and suffix in _EXCEL:
        return FrameInput(read_sheet(path, name), Origin(path.name, (path,), TextRules(decimal)))
    if path.is_file() and suffix in _R:
        return PandasInput(read_r(path, name, encoding), origin)
    if name is not None and path.exists():
        raise DataError(f"{path.name} has no sheets or objects, so it cannot hold one named {name!r}.")
    if not path.is_file() or suffix in _PARQUET:
        return _open_parquet(path)
    if suffix in READSTAT:
        return FrameInput(read_readstat(path, encoding), origin)
    if suffix in _ARROW:
        with path.open("rb") as file:
            if file.read(6) != b"ARROW1":
                return FrameInput(pl.read_ipc_stream(path.read_bytes()), origin)
        return LazyInput(pl.scan_ipc(path.absolute(), glob=False), origin)
    return TextInput(path, encoding, decimal, log)


def _open_parquet(path: Path) -> Input:
    if path.is_dir():
        files = [f for f in path.rglob("*") if f.suffix.lower() in _PARQUET and f.name[0] not in "._"]
    else:
        files = [path] if path.is_file() else [Path(found) for found in glob.glob(str(path), recursive=True)]
    files = sorted(file.absolute() for file in files if file.is_file())
    if not files and path.is_dir():
        raise DataError(f"The folder {path} holds no Parquet files.")
    if not files:
        beside = sorted(f.name for f in path.parent.iterdir()) if path.parent.is_dir() else []
        raise DataError(f"There is no file {path}. {suggestion(path.name, beside) if beside else ''}".strip())
    if any(file.suffix.lower() not in _PARQUET for file in files):
        raise DataError(f"{path} matches files that are not Parquet. Only Parquet may come in several files.")
    query = pl.scan_parquet(files, glob=False, hive_partitioning=False, low_memory=True)
    if not path.is_file():
        query = _with_partitions(query, files)
    return LazyInput(query, Origin(path.name, tuple(files)))


def _with_partitions(query: pl.LazyFrame, files: list[Path]) -> pl.LazyFrame:
    """Add the columns that folder names such as site=007 hold, with leading zeros kept."""
    pairs = [part.split("=", 1) for file in files for part in file.parent.parts if "=" in part]
    if not pairs:
        return query
    codes = {key for key, value in pairs if value.isdigit() and value[0] == "0" and len(value) > 1}
    inner = query.collect_schema()
    if all(key in inner for key, _ in pairs):
        return query
    found = pl.scan_parquet(files, glob=False, hive_partitioning=True).collect_schema()
    schema = {key: pl.String() if key in codes else found[key] for key, _ in pairs}
    return pl.scan_parquet(files, glob=False, hive_partitioning=True, hive_schema=schema, low_memory=True)
