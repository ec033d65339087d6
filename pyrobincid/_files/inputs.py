"""An opened input: its column names, and its rows as a stream of Polars frames."""

import hashlib
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pyrobincid._classes import cached
from pyrobincid._errors import DataError, Log, PyRobinCIDError, quoted, suggestion
from pyrobincid._files.types import TextRules
from pyrobincid._meaning import PLAIN, Meaning

BATCH_ROWS = 1 << 18
Stated = tuple[pl.Series, Meaning]  # a column, and what its file says of it


@dataclass(frozen=True)
class Origin:
    """Where rows came from. `text` is set when String columns are raw text, still to be typed."""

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


def titled(stated: Stated, title: str | None) -> Stated:
    series, meaning = stated
    return series, replace(meaning, title=title)


class Input:
    names: list[str]
    origin: Origin
    in_memory = False

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        """At least one frame, and all of them with the same types.

        The exception is `numbers`: columns of raw text that are believed to hold plain numbers. Any frame may have
        them as Float64. If they prove to be text after all, read again without it to get their spelling.
        """
        raise NotImplementedError

    def meaning(self, column: str) -> Meaning:
        return PLAIN

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return next(self.frames(columns)).clear()

    def parts(self, columns: Sequence[str]) -> Iterator[tuple[int, pl.DataFrame | pl.LazyFrame]]:
        """Pieces to send to Dask, each with the number of rows before it."""
        offset = 0
        for frame in self.frames(columns):
            for part in frame.iter_slices(BATCH_ROWS) if frame.height else [frame]:
                yield offset, part
                offset += part.height

    def plainly(self) -> "Input":
        """The input as `read_data` gives it, where that differs from what an analysis takes."""
        return self

    def close(self) -> None:
        """Let go of anything kept between passes."""

    def find(self, name: str) -> str | None:
        """The column so named. A file's header may differ in letter case and spaces, if only one does."""
        if name in self.names or not self.origin.files:
            return name if name in self.names else None
        matches = [own for own in self.names if _folded(own) == _folded(name)]
        if len(matches) > 1:
            raise DataError(f"{name!r} could mean any of the columns {quoted(matches)}. Spell it exactly.")
        return matches[0] if matches else None

    def near(self, names: Collection[str]) -> list[str]:
        """Every column that one of these names could mean."""
        folded = set(map(_folded, names))
        return [own for own in self.names if _folded(own) in folded]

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
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


class FrameInput(Input):
    in_memory = True

    def __init__(self, frame: pl.DataFrame, origin: Origin) -> None:
        self.frame, self.origin, self.names = frame, origin, frame.columns

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame([self.frame.get_column(name) for name in columns])

    def meaning(self, column: str) -> Meaning:
        return self._meanings[column]

    @cached
    def _meanings(self) -> dict[str, Meaning]:
        return dict(zip(self.names, map(meaning_of_type, self.frame.dtypes), strict=True))


def meaning_of_type(dtype: pl.DataType) -> Meaning:
    """In Polars, an Enum's levels are ranks."""
    return Meaning(ordered=True) if isinstance(dtype, pl.Enum) else PLAIN


class ColumnInput(FrameInput):
    """Columns that are converted when first used, so that an unused one costs nothing and cannot fail."""

    def __init__(self, names: Sequence[str], convert: Callable[[int], Stated], origin: Origin, log: Log) -> None:
        self.names, self.convert, self.origin, self.log = list(names), convert, origin, log
        self.converted: dict[str, Stated] = {}

    def column(self, name: str) -> Stated:
        if name not in self.converted:
            where = self.origin.name or "the data"
            if self.names.count(name) > 1:
                raise DataError(f"There is more than one column named {name!r} in {where}. Rename one.")
            with guarded(f"column {name!r} of {where}"):
                series, meaning = self.convert(self.names.index(name))
            self.converted[name] = series.alias(name), meaning
        return self.converted[name]

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame([self.column(name)[0] for name in columns])

    def meaning(self, column: str) -> Meaning:
        return self.column(column)[1]

    def readable(self, failed: Callable[[DataError], object]) -> pl.DataFrame:
        """Every column that can be converted. `failed` is told of the others."""
        columns = []
        for name in self.names:
            try:
                columns.append(self.column(name)[0])
            except DataError as error:
                failed(error)
        return pl.DataFrame(columns)

    @property
    def frame(self) -> pl.DataFrame:  # type: ignore[override]
        return self.readable(lambda _: None)


class ScannedInput(Input):
    """Files that Polars can also query as they are stored, to measure them without holding them."""

    scans: list[pl.LazyFrame]


class LazyInput(Input):
    """A user's query. Each call of `frames` runs it, and it may give other rows each time."""

    def __init__(self, query: pl.LazyFrame) -> None:
        self.query, self.schema, self.origin = query, query.collect_schema(), Origin()
        self.names = self.schema.names()

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame(schema={name: self.schema[name] for name in columns})

    def meaning(self, column: str) -> Meaning:
        return meaning_of_type(self.schema[column])

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield self.no_rows(columns)
        with reading("the LazyFrame"):
            yield from self.query.select(pl.selectors.by_name(*columns)).collect_batches(chunk_size=BATCH_ROWS)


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


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """Each library has its own errors for a bad file. Ours say which file it was."""
    try:
        yield
    except PyRobinCIDError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise unreadable(name, error) from error


def pick(available: list[str], name: str | None, what: str, path: Path) -> str:
    """The sheet or object asked for, or the only one."""
    if name in available or (name is None and len(available) == 1):
        return name or available[0]
    if not available:
        raise DataError(f"{path.name} holds no {what}.")
    if name is None:
        raise DataError(
            f"{path.name} holds several {what}s: {quoted(available, 50)}. "
            "Pick one with `name` (`table_name` for the randomization table)."
        )
    raise DataError(f"{path.name} has no {what} {name!r}. {suggestion(name, available)}")
