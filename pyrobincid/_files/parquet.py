"""Parquet: one file, a glob, or a folder whose subfolders' names are columns."""

import glob
import itertools
import os
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from pyrobincid._errors import DataError, DataWarning, Log, suggestion
from pyrobincid._files.arrow import Levels, declared_levels, from_arrow, open_table, pandas_categories
from pyrobincid._files.formats import is_parquet
from pyrobincid._files.inputs import Input, LazyInput, Origin, guarded
from pyrobincid._meaning import Meaning

_FILE = "\0file"  # no column of the data has this name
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


class _ParquetInput(LazyInput):
    def __init__(self, path: Path, log: Log) -> None:
        root, files = (path.parent, [path]) if path.is_file() else _find(path)
        folders = [_partitions(file.relative_to(root)) for file in files]
        files = [file.absolute() for file in files]
        scan = partial(
            pl.scan_parquet, files, glob=False, hive_partitioning=False, low_memory=True, extra_columns="ignore"
        )
        query = scan()
        keys = [key for key in dict.fromkeys(itertools.chain(*folders)) if key not in query.collect_schema()]
        self.partitions = {key: _typed([folder.get(key) for folder in folders]) for key in keys}  # a value a file
        if keys:
            file = pl.col(_FILE).str.replace_all("\\", "/", literal=True) if os.name == "nt" else pl.col(_FILE)
            paths = [file.as_posix() for file in files]
            added = {
                key: file.replace_strict(paths, own, return_dtype=own.dtype) for key, own in self.partitions.items()
            }
            query = scan(include_file_paths=_FILE).with_columns(**added).drop(_FILE)
        super().__init__(query, Origin(path.name, tuple(files)))
        self.log = log
        self.levels: dict[str, Levels | None] = {}

    @cached_property
    def _has_huge_groups(self) -> bool:
        """Polars holds a whole row group, and decodes it again for each slice. pyarrow reads it page by page."""
        large = [file for file in self.origin.files if file.stat().st_size > _LARGE_FILE]
        if not large:
            return False
        import pyarrow.parquet

        with guarded(self.origin.name or ""):
            footers = map(pyarrow.parquet.read_metadata, large)
            return any(own.row_group(at).num_rows > _HUGE_GROUP for own in footers for at in range(own.num_row_groups))

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        return self._by_pages(columns) if self._has_huge_groups else super().frames(columns)

    def parts(self, columns: Sequence[str]) -> Iterator[tuple[int, pl.DataFrame | pl.LazyFrame]]:
        return Input.parts(self, columns) if self._has_huge_groups else super().parts(columns)

    def _by_pages(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        import pyarrow.parquet

        empty, stored = self.no_rows(columns), [name for name in columns if name not in self.partitions]
        yield empty
        with guarded(self.origin.name or ""):
            for at, path in enumerate(self.origin.files):
                with pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
                    for batch in file.iter_batches(_HUGE_GROUP // 4, columns=stored):
                        found = {name: from_arrow(batch.column(name)) for name in stored}
                        for key in self.partitions.keys() & set(columns):
                            found[key] = self.partitions[key].new_from_index(at, batch.num_rows)
                        yield pl.DataFrame([found[own.name].alias(own.name).cast(own.dtype) for own in empty])

    @cached_property
    def _pandas_categories(self) -> dict[str, bool]:
        """fastparquet stores no Arrow types, so its categories come as text."""
        metadata = pl.read_parquet_metadata(self.origin.files[0])
        return {} if "ARROW:schema" in metadata else pandas_categories(metadata.get("pandas"))

    def _levels(self, name: str) -> Levels | None:
        if name not in self.levels and name not in self.partitions:
            with guarded(self.origin.name or ""):
                dtype = self.query.collect_schema()[name]
                coded = dtype == pl.Categorical or (dtype == pl.String and name in self._pandas_categories)
                self.levels[name] = self._read_levels(name) if coded else None
        return self.levels.get(name)

    def _read_levels(self, name: str) -> Levels | None:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.origin.files[0], read_dictionary=list(self._pandas_categories)) as file:
            levels = declared_levels(file.schema_arrow, name, self._dictionaries(name), self.log)
            stored = [file.metadata.row_group(0).column(at) for at in range(len(file.schema)) if file.metadata.num_rows]
        if levels and any(own.path_in_schema == name and "DICT" not in "".join(own.encodings) for own in stored):
            self.log.warn(
                DataWarning, f"{self.origin.name} does not store the levels of {name!r}, so their order is lost."
            )
            return None
        return levels

    def _dictionaries(self, name: str) -> Iterator[Any]:
        """The start of each row group, which brings its whole dictionary."""
        import pyarrow.parquet

        for path in self.origin.files:
            with pyarrow.parquet.ParquetFile(path, read_dictionary=[name], buffer_size=1 << 16) as file:
                for group in range(file.num_row_groups):
                    batches = file.iter_batches(4096, row_groups=[group], columns=[name], use_threads=False)
                    yield from (batch.column(0) for batch in itertools.islice(batches, 1))

    def meaning(self, column: str) -> Meaning:
        levels = self._levels(column)
        return Meaning(ordered=levels.ordered) if levels else super().meaning(column)

    def selected(self, columns: Sequence[str]) -> pl.LazyFrame:
        declared = {name: levels.enum for name in columns if (levels := self._levels(name))}
        return super().selected(columns).cast(dict(declared.items()))


def _find(path: Path) -> tuple[Path, list[Path]]:
    """The folder named, or the one in which a glob starts, and the data files below it."""
    if path.is_dir():
        root, found = path, list(path.rglob("*"))
    else:
        root = Path(*itertools.takewhile(lambda part: not re.search(r"[*?[]", part), path.parent.parts))
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
    if (root / "_delta_log").is_dir() or (root / ".hoodie").is_dir():
        raise DataError(
            f"{root} is a Delta Lake or Hudi table, whose files include rows since deleted. "
            "Pass a LazyFrame of its current rows, such as polars.scan_delta gives."
        )
    files = sorted(f for f in found if f.is_file() and _hidden(f, root) <= _hidden(path, root))
    if path.is_dir():
        if not (files := list(filter(is_parquet, files))):
            raise DataError(f"The folder {path} holds no Parquet files.")
    elif not files:
        beside = sorted(f.name for f in path.parent.iterdir()) if path.parent.is_dir() else []
        raise DataError(f"There is no file {path}. {suggestion(path.name, beside) if beside else ''}".strip())
    elif not all(map(is_parquet, files)):
        raise DataError(f"{path} matches files that are not Parquet. Only Parquet may come in several files.")
    return root, files


def _hidden(path: Path, root: Path) -> bool:
    """Writers keep their logs and unfinished files under such names. Only a glob that spells one gets them."""
    return any(part[0] in "._" for part in path.relative_to(root).parts)


def _partitions(relative: Path) -> dict[str, str | None]:
    pairs = [part.split("=", 1) for part in relative.parent.parts if "=" in part]
    return {unquote(key): None if text in ("", "__HIVE_DEFAULT_PARTITION__") else unquote(text) for key, text in pairs}


def _typed(values: list[str | None]) -> pl.Series:
    """Folder names as numbers, flags or dates, unless that would lose zeros (007) or merge two (1.1, 1.10)."""
    text = pl.Series(values, dtype=pl.String)
    if text.str.contains(r"^0\d+$").any():
        return text
    if text.str.contains("(?i)^(true|false)$").all():
        return text.str.to_lowercase() == "true"
    candidates = [text.cast(pl.Int64, strict=False), text.cast(pl.Float64, strict=False)]
    if text.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        candidates = [text.str.to_date("%Y-%m-%d", strict=False)]
    elif text.str.contains(r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?$").all():
        candidates = [text.str.replace("T", " ").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)]
    kept = (own for own in candidates if (own.null_count(), own.n_unique()) == (text.null_count(), text.n_unique()))
    return next(kept, text)
