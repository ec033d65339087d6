"""The ways out that `Result` and RobinCID's treatment effect share."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, overload

import polars as pl

from pyrobincid._errors import SetupError, choose
from pyrobincid._files.writing import to_csv, write_text

if TYPE_CHECKING:
    import pandas as pd


class Summary(str):
    """Text that a prompt or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


class Exports(ABC):
    _TABLES: tuple[str, ...]  # the methods that return a frame

    @abstractmethod
    def tidy(self, *, exponentiate: bool = False) -> pl.DataFrame: ...

    @abstractmethod
    def _warnings(self) -> list[str]: ...

    def summary(self) -> str:
        """The result as text, as `print` shows it."""
        return Summary(repr(self))

    def to_pandas(self, table: str = "tidy", **options: bool | str) -> "pd.DataFrame":
        """A table as a pandas frame: by default `tidy()`. `table` names another method, and `options` go to it."""
        try:
            import pandas as pd
        except ImportError as error:
            raise SetupError("to_pandas needs pandas, which is not installed. Run: pip install pandas") from error
        frame = getattr(self, choose("table", table, self._TABLES))(**options)
        return pd.DataFrame({series.name: series.to_numpy(writable=True) for series in frame})  # needs no pyarrow

    @overload
    def to_csv(self, path: None = None) -> str: ...

    @overload
    def to_csv(self, path: str | os.PathLike[str]) -> None: ...

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """`tidy()`, with a `warnings` column if there are any: written to `path`, or returned as text."""
        text = to_csv(self._flat())
        if path is None:
            return text
        write_text(path, text)
        return None

    def _flat(self) -> pl.DataFrame:
        frame, warnings = self.tidy(), self._warnings()
        return frame.with_columns(warnings=pl.lit(" | ".join(warnings))) if warnings else frame
