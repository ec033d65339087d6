"""Parquet: one file, a glob or a folder. Each file is read by its own types, and then given the common ones."""

import itertools
import os
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from pyrobincid._errors import DataError, Log, quoted
from pyrobincid._files import inputs
from pyrobincid._files.arrow import Levels, from_arrow, open_table
from pyrobincid._files.common_types import StoredColumn, common_type
from pyrobincid._files.extensions import extension_of_type
from pyrobincid._files.folders import find_files, partitions
from pyrobincid._files.inputs import Input, Origin, ScannedInput, Stated, guarded, meaning_of_type, unreadable
from pyrobincid._files.parquet_levels import read_levels
from pyrobincid._meaning import Meaning

_Run = tuple[int, pl.DataFrame | pl.LazyFrame]  # the number of some rows, and those rows or a query for them
_PATH = "\0file"  # no column of the data has this name
_LARGE_FILE = 1 << 26  # bytes; a smaller one is not worth importing pyarrow for
_HUGE_GROUP = 1 << 21  # rows


def open_parquet(path: Path, log: Log) -> Input:
    try:
        return _ParquetInput(path, log)
    except pl.exceptions.PanicException:  # at a type that Polars lacks, such as a time zone of +05:30, even if unused
        if not path.is_file():
            raise
    import pyarrow.parquet

    return open_table(pyarrow.parquet.ParquetFile(path).read(), Origin(path.name, (path,)), log)


def _has_huge_groups(path: Path) -> bool:
    """Polars holds a whole row group, and decodes it again for each slice. pyarrow reads it page by page."""
    if path.stat().st_size <= _LARGE_FILE:
        return False
    import pyarrow.parquet

    footer = pyarrow.parquet.read_metadata(path)
    return any(footer.row_group(at).num_rows > _HUGE_GROUP for at in range(footer.num_row_groups))


class _Alike:
    """Neighbouring files with the very same types, which can be read as one."""

    def __init__(self, paths: list[Path], root: Path, schema: dict[str, pl.DataType]) -> None:
        self.paths, self.name, self.schema = paths, paths[0].relative_to(root).as_posix(), schema
        self.scan = partial(pl.scan_parquet, paths, glob=False, hive_partitioning=False, low_memory=True)

    @cached_property
    def height(self) -> int:
        return int(self.scan().select(pl.len()).collect().item())

    @cached_property
    def by_pages(self) -> bool:
        return any(map(_has_huge_groups, self.paths))

    def column(self, name: str) -> StoredColumn:
        values = self.scan().select(pl.selectors.by_name(name).alias("value"))
        return StoredColumn(self.name, self.schema[name], values)

    def slices(self, columns: Sequence[str], with_path: bool) -> Iterator[_Run]:
        """Slices bound memory, which Polars' own batches do not."""
        if self.by_pages:
            yield from self._pages(columns, with_path)
            return
        extended = [name for name in columns if extension_of_type(self.schema[name])]
        query = self.scan(include_file_paths=_PATH if with_path else None)
        query, size = query.with_columns(pl.selectors.by_name(extended).ext.storage()), 4 * inputs.BATCH_ROWS
        for start in range(0, self.height, size):
            yield min(size, self.height - start), query.slice(start, size)

    def _pages(self, columns: Sequence[str], with_path: bool) -> Iterator[_Run]:
        import pyarrow.parquet

        for path in self.paths:
            with pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
                for batch in file.iter_batches(_HUGE_GROUP // 4, columns=columns):
                    values = {name: from_arrow(batch.column(name)) for name in columns}
                    if with_path:
                        values[_PATH] = pl.repeat(path.as_posix(), batch.num_rows, eager=True)
                    yield batch.num_rows, pl.DataFrame(values)


def _grouped(paths: list[Path], root: Path) -> list[_Alike]:
    """Files without rows have no say in the columns, unless all are so."""

    def schema(path: Path) -> dict[str, pl.DataType]:
        try:
            return pl.scan_parquet(path, glob=False, hive_partitioning=False).collect_schema()
        except pl.exceptions.PolarsError as error:
            raise unreadable(path.relative_to(root).as_posix(), error) from error

    groups = [_Alike(list(alike), root, shared) for shared, alike in itertools.groupby(paths, schema)]
    return [group for group in groups if group.height] or groups[:1]


class _ParquetInput(ScannedInput):
    def __init__(self, path: Path, log: Log) -> None:
        root, found = (path.parent, [path]) if path.is_file() else find_files(path, log)
        paths = [file.absolute() for file in found]
        self.groups, self.log, self.origin = _grouped(paths, root.absolute()), log, Origin(path.name, tuple(paths))
        self.scans, first = [group.scan() for group in self.groups], self.groups[0].schema
        self.partitions = {key: values for key, values in partitions(found, root).items() if key not in first}
        self.names = [*first, *self.partitions]
        if others := {name for group in self.groups for name in group.schema} - set(self.names):
            log.note(f"Columns that the first file of {path.name} lacks were left out: {quoted(sorted(others))}.")
        self.settled: dict[str, tuple[pl.DataType, Levels | None]] = {}

    def _settle(self, name: str) -> tuple[pl.DataType, Levels | None]:
        """The type in which all files give the column, and the levels that they declare."""
        if name in self.partitions:
            return self.partitions[name].dtype, None
        if name not in self.settled:
            where, groups = self.origin.name or "", self.groups
            if lacking := next((group for group in groups if name not in group.schema), None):
                raise DataError(f"Cannot read {where}: {lacking.name} has no column {name!r}. Write it in every file.")
            with guarded(where):
                dtype = groups[0].schema[name]
                mixed = any(group.schema[name] != dtype for group in groups)
                if mixed:
                    dtype = common_type(name, [group.column(name) for group in groups], where, self.log)
                levels = None
                if dtype == pl.Categorical or (dtype == pl.String and not mixed):
                    paths = [path for group in groups if group.schema[name] == dtype for path in group.paths]
                    levels = read_levels(paths, name, dtype, where, self.log)
            self.settled[name] = dtype, levels
        return self.settled[name]

    def _stored_type(self, name: str) -> pl.DataType:
        dtype, levels = self._settle(name)
        if isinstance(dtype, pl.BaseExtension):
            return pl.Series(dtype=dtype.ext_storage()).dtype
        return levels.enum if levels else dtype

    def _read(self, stored: pl.Series) -> Stated:
        dtype, levels = self._settle(stored.name)
        if extension := extension_of_type(dtype):
            with guarded(f"column {stored.name!r} of {self.origin.name}"):
                return extension.read(stored, self.log)
        return stored, Meaning(ordered=levels.ordered) if levels else meaning_of_type(dtype)

    def meaning(self, column: str) -> Meaning:
        return self._read(pl.Series(column, dtype=self._stored_type(column)))[1]

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame([self._read(pl.Series(name, dtype=self._stored_type(name)))[0] for name in columns])

    def _partition(self, key: str) -> pl.Expr:
        path = pl.col(_PATH).str.replace_all("\\", "/", literal=True) if os.name == "nt" else pl.col(_PATH)
        paths, values = [file.as_posix() for file in self.origin.files], self.partitions[key]
        return path.replace_strict(paths, values, return_dtype=values.dtype).alias(key)

    def _runs(self, columns: Sequence[str]) -> Iterator[_Run]:
        """All the rows, in the common types."""
        types = {name: self._stored_type(name) for name in columns}
        stored = [name for name in columns if name not in self.partitions]
        added = [self._partition(key) for key in columns if key in self.partitions]
        for group in self.groups:
            for count, rows in group.slices(stored, with_path=bool(added)):
                yield count, rows.with_columns(added).select(pl.selectors.by_name(columns)).cast(pl.Schema(types))

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield self.no_rows(columns)
        with guarded(self.origin.name or ""):
            for _, rows in self._runs(columns):
                frame = rows.collect() if isinstance(rows, pl.LazyFrame) else rows
                yield pl.DataFrame([self._read(series)[0] for series in frame])

    def parts(self, columns: Sequence[str]) -> Iterator[tuple[int, pl.DataFrame | pl.LazyFrame]]:
        """Workers read their own slices of the files, if Polars alone can."""
        with guarded(self.origin.name or ""):
            extended = any(extension_of_type(self._settle(name)[0]) for name in columns)
            if extended or not self.groups[0].height or any(group.by_pages for group in self.groups):
                yield from super().parts(columns)
                return
            offset = 0
            for count, rows in self._runs(columns):
                yield offset, rows
                offset += count
