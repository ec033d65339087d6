"""An opened input: its column names, and its rows as a stream of Polars frames."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import DataError, Log, quoted, suggestion
from pyrobincid._files.types import TextRules
from pyrobincid._labels import label
from pyrobincid._meaning import PLAIN, Meaning

BATCH_ROWS = 1 << 18


@dataclass(frozen=True)
class Origin:
    """Where rows came from. `text` is set when every column is still raw text."""

    name: str | None = None
    files: tuple[Path, ...] = ()
    text: TextRules | None = None

    def digest(self) -> str | None:
        """SHA-256 of the file; for several, of their hexadecimal digests, one a line, in path order."""
        digests = []
        for path in self.files:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        if len(digests) > 1:
            return hashlib.sha256("".join(f"{digest}\n" for digest in digests).encode()).hexdigest()
        return digests[0] if digests else None


class Input:
    names: list[str]
    origin: Origin
    in_memory = False

    def frames(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """At least one frame, and all of them with the same types."""
        raise NotImplementedError

    def meaning(self, column: str) -> Meaning:
        return PLAIN

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return next(self.frames(columns)).clear()

    def parts(self, columns: Sequence[str]) -> Iterator[tuple[int, pl.DataFrame | pl.LazyFrame]]:
        """Pieces to send to a cluster, each with the number of rows before it."""
        offset = 0
        for frame in self.frames(columns):
            for part in frame.iter_slices(BATCH_ROWS) if frame.height else [frame]:
                yield offset, part
                offset += part.height

    def find(self, name: str) -> str | None:
        """The column so named. A file's header may differ in letter case and spaces, if only one does."""
        if name in self.names or not self.origin.files:
            return name if name in self.names else None
        matches = [own for own in self.names if _folded(own) == _folded(name)]
        if len(matches) > 1:
            raise DataError(f"{name!r} could mean any of the columns {quoted(matches)}. Spell it exactly.")
        return matches[0] if matches else None

    def resolve(self, wanted: Sequence[str], what: str, log: Log) -> dict[str, str]:
        found = {}
        for name in wanted:
            own = self.find(name)
            if own is None:
                raise DataError(f"The {what} has no column {name!r}. {suggestion(name, self.names)}")
            if own != name:
                log.note(f"{name!r} was read from the {what}'s column {own!r}.")
            found[name] = own
        return found


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


class FrameInput(Input):
    in_memory = True

    def __init__(self, frame: pl.DataFrame, origin: Origin) -> None:
        self.frame, self.origin, self.names = frame, origin, frame.columns

    def frames(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame([self.frame.get_column(name) for name in columns])


class LazyInput(Input):
    def __init__(self, query: pl.LazyFrame, origin: Origin) -> None:
        self.query, self.origin, self.names = query, origin, query.collect_schema().names()

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame(schema=self.query.collect_schema())[list(columns)]

    def _slices(self, columns: Sequence[str]) -> list[tuple[int, pl.LazyFrame]]:
        """The query in slices, if Polars can push them down into one Parquet scan; else none.

        Slices bound memory, which Polars' own batches do not: they hold a dozen or more row groups at once.
        """
        query, size = self.query.select(pl.selectors.by_name(*columns)), 4 * BATCH_ROWS
        plan = query.slice(1, 1).explain()
        if plan.count("SCAN") != 1 or "Parquet SCAN" not in plan or "SLICE: Positive" not in plan or "SLICE[" in plan:
            return []
        return [(at, query.slice(at, size)) for at in range(0, query.select(pl.len()).collect().item(), size)]

    def frames(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield self.no_rows(columns)
        with reading(self.origin.name or "the LazyFrame"):
            if slices := self._slices(columns):
                yield from (part.collect() for _, part in slices)
            else:
                yield from self.query.select(pl.selectors.by_name(*columns)).collect_batches(chunk_size=BATCH_ROWS)

    def parts(self, columns: Sequence[str]) -> Iterator[tuple[int, pl.DataFrame | pl.LazyFrame]]:
        """Workers read their own slices of Parquet files. A user's query may hold what they cannot reach."""
        with reading(self.origin.name or "the LazyFrame"):
            slices = self._slices(columns) if self.origin.files else []
        yield from slices or super().parts(columns)


class PandasInput(Input):
    """A pandas frame. Only the columns used are converted, and pyarrow is not needed."""

    in_memory = True

    def __init__(self, frame: Any, origin: Origin) -> None:
        self.frame, self.origin, self.names = frame, origin, [str(name) for name in frame.columns]
        self.converted: dict[str, pl.Series] = {}

    def frames(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        for name in columns:
            if self.names.count(name) > 1:
                raise DataError(f"The data has more than one column named {name!r}. Rename one.")
            if name not in self.converted:
                self.converted[name] = _from_pandas(name, self.frame.iloc[:, self.names.index(name)])
        yield pl.DataFrame([self.converted[name] for name in columns])


def _from_pandas(name: str, series: Any) -> pl.Series:
    import pandas as pd

    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = [label(level) for level in series.cat.categories]
        levels = pl.Series(name, [*labels, None], dtype=pl.Enum(list(dict.fromkeys(labels))))
        return levels.gather(series.cat.codes.to_numpy().astype("int64"))
    if series.dtype.kind in "biuf":
        native = getattr(series.dtype, "numpy_dtype", series.dtype).newbyteorder("=")
        values = pl.Series(name, series.to_numpy(native, na_value=native.type(0)))
        return values.scatter(series.isna().to_numpy().nonzero()[0], None) if series.hasnans else values
    if series.dtype.kind == "M":
        return pl.Series(name, pd.DatetimeIndex(series).tz_localize(None).to_numpy("datetime64[us]"))
    if hasattr(series.array, "__arrow_array__") and getattr(series.dtype, "storage", "") == "pyarrow":
        return pl.Series(name, series.array.__arrow_array__())
    codes, distinct = pd.factorize(series)
    items = [*distinct.tolist(), None]
    if len({type(item) for item in items}) > 2 and any(isinstance(item, str) for item in items):
        items = [*map(label, items[:-1]), None]
    return pl.Series(name, items, strict=False).gather(codes)


def unreadable(name: str, error: BaseException) -> DataError:
    reason = str(error).strip().split("\n")[0][:300] or type(error).__name__
    return DataError(f"Cannot read {name}: {reason}")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Polars finds a damaged file only when it collects."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise unreadable(name, error) from error
