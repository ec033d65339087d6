"""Write results without ever leaving a partial file."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from pyrobincid._errors import DataError
from pyrobincid._labels import NUMBER


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file that replaces `path`, in one step, once the block succeeds."""
    target = Path(os.path.realpath(path))
    if Path(path).is_char_device() or Path(path).is_fifo():
        yield Path(path)
        return
    draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        draft.touch()
        if target.is_file():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def _inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if re.match(r"\s*[-=+@]|[\t\r]", text) and not NUMBER.fullmatch(text) else text


def to_csv(frame: pl.DataFrame) -> str:
    columns = [
        pl.Series([value and _inert(value) for value in s], dtype=pl.String) if s.dtype == pl.String else s
        for s in frame.get_columns()
    ]
    return pl.DataFrame(dict(zip(map(_inert, frame.columns), columns, strict=True))).write_csv()


def write_rds(frame: pl.DataFrame, path: Path) -> None:
    import pandas as pd
    import rdata

    def column(series: pl.Series) -> object:
        if series.dtype == pl.String:
            return pd.array(series.to_list(), dtype="string[python]")
        return series.to_numpy() if series.dtype == pl.Boolean else series.cast(pl.Float64).to_numpy()

    index = pd.RangeIndex(1, frame.height + 1)
    rdata.write_rds(path, pd.DataFrame({s.name: column(s) for s in frame.get_columns()}, index=index))
