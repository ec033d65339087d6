"""Arrow tables and files. Polars drops the order of a dictionary's values, so pyarrow reads those."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._errors import DataWarning, Log
from pyrobincid._files.extensions import extension_of_field
from pyrobincid._files.inputs import ColumnInput, Input, Origin, ScannedInput, Stated, guarded
from pyrobincid._files.zones import known_zone
from pyrobincid._labels import label
from pyrobincid._meaning import Meaning

_ROWS = 1 << 20


@dataclass(frozen=True)
class Levels:
    enum: pl.Enum
    ordered: bool


def pandas_categories(metadata: str | bytes | None) -> dict[str, bool]:
    """The columns that pandas wrote as categories, and whether each is ordered."""
    columns = [own for own in json.loads(metadata or "{}").get("columns", []) if own["pandas_type"] == "categorical"]
    return {own.get("field_name", own["name"]): bool((own["metadata"] or {}).get("ordered")) for own in columns}


def declared_levels(schema: Any, name: str, chunks: Iterable[Any], log: Log) -> Levels | None:
    """The levels of a dictionary column, unless it is only a compact way to store text.

    It is that if Polars wrote it as a Categorical, or if its values stand in the order in which they first occur
    and neither its type, pandas nor R says more.
    """
    field = schema.field(name)
    if not hasattr(field.type, "ordered") or any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or {}):
        return None
    metadata = schema.metadata or {}
    categories = pandas_categories(metadata.get(b"pandas"))
    ordered = field.type.ordered or categories.get(name, False)
    declared = ordered or name in categories or b"r" in metadata
    dictionaries: dict[tuple[str, ...], None] = {}
    for chunk in filter(len, chunks):
        if not declared:
            codes = pl.Series(chunk.indices).drop_nulls().unique(maintain_order=True).to_numpy()
            if np.array_equal(codes, np.arange(len(codes))):
                return None
            declared = True
        dictionaries[tuple(text for text in _texts(chunk) if text is not None)] = None
    longest = max(dictionaries, key=len, default=())
    levels = list(dict.fromkeys(longest))
    position = {level: at for at, level in enumerate(levels)}
    if all(set(own) <= position.keys() and list(own) == sorted(own, key=position.__getitem__) for own in dictionaries):
        return Levels(pl.Enum(levels), ordered) if levels else None
    log.warn(DataWarning, f"Parts of the data declare different levels for {name!r}, so it was read as plain labels.")
    return None


def _texts(chunk: Any) -> list[str | None]:
    return [item if isinstance(item, str | None) else label(item) for item in chunk.dictionary.to_pylist()]


def from_arrow(array: Any, levels: Levels | None = None) -> pl.Series:
    """One chunk of a column. Of an extension type, the values that it stores."""
    array = getattr(array, "storage", array)
    if hasattr(array, "dictionary"):
        values = from_arrow(array.dictionary)
        if levels:
            values = pl.Series(_texts(array), dtype=pl.String).cast(levels.enum, strict=False)
        return values.gather(pl.Series(array.indices).cast(pl.Int64))
    zone = getattr(array.type, "tz", None)
    if zone and zone[0] in "+-" and not known_zone(zone):  # an offset such as +05:30: keep its clock
        utc = pl.Series(array.cast(f"timestamp[{array.type.unit}]"))
        return utc.dt.offset_by(f"{int(zone[:3]) * 60 + int(zone[0] + zone[-2:])}m")
    return pl.Series(array)


def _stated(stored: pl.Series, field: Any, levels: Levels | None, log: Log) -> Stated:
    if levels is None and (extension := extension_of_field(field)):
        return extension.read(stored.alias(field.name), log)
    return stored, Meaning(ordered=bool(levels and levels.ordered))


def arrow_column(table: Any, name: str, log: Log) -> Stated:
    column = table.column(name)
    chunks = column.chunks or [column.combine_chunks()]
    levels = declared_levels(table.schema, name, chunks, log)
    return _stated(pl.concat([from_arrow(chunk, levels) for chunk in chunks]), table.schema.field(name), levels, log)


def open_table(data: Any, origin: Origin, log: Log) -> Input:
    """Anything that offers Arrow's stream interface."""
    import pyarrow

    table = pyarrow.RecordBatchReader.from_stream(data).read_all()
    return ColumnInput(table.column_names, lambda at: arrow_column(table, table.column_names[at], log), origin, log)


def open_arrow(path: Path, log: Log) -> Input:
    import pyarrow.ipc

    with path.open("rb") as file:
        if file.read(6) == b"ARROW1":
            return _ArrowFile(path, log)
    return open_table(pyarrow.ipc.open_stream(path.read_bytes()), Origin(path.name, (path,)), log)


class _ArrowFile(ScannedInput):
    """Read one record batch at a time."""

    def __init__(self, path: Path, log: Log) -> None:
        import pyarrow.ipc

        self.path, self.log, self.origin = path, log, Origin(path.name, (path,))
        self.scans = [pl.scan_ipc(path.absolute(), glob=False)]
        with pyarrow.memory_map(str(path)) as file:
            self.schema = pyarrow.ipc.open_file(file).schema
        self.names = self.schema.names
        self.levels: dict[str, Levels | None] = {}

    def _batches(self, columns: Sequence[str]) -> Iterator[Any]:
        import pyarrow.ipc

        options = pyarrow.ipc.IpcReadOptions(included_fields=sorted(map(self.names.index, columns)))
        with pyarrow.memory_map(str(self.path)) as file:
            reader = pyarrow.ipc.open_file(file, options=options)
            yield from map(reader.get_batch, range(reader.num_record_batches))

    def _levels(self, name: str) -> Levels | None:
        if name not in self.levels:
            with guarded(self.path.name):
                chunks = (batch.column(0) for batch in self._batches([name]))
                self.levels[name] = declared_levels(self.schema, name, chunks, self.log)
        return self.levels[name]

    def _column(self, name: str, chunk: Any) -> Stated:
        levels = self._levels(name)
        return _stated(from_arrow(chunk, levels), self.schema.field(name), levels, self.log)

    def _empty(self, name: str) -> Stated:
        import pyarrow

        with guarded(self.path.name):
            return self._column(name, pyarrow.nulls(0, self.schema.field(name).type))

    def meaning(self, column: str) -> Meaning:
        return self._empty(column)[1]

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame({name: self._empty(name)[0] for name in columns})

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield self.no_rows(columns)
        with guarded(self.path.name):
            for batch in self._batches(columns):
                for start in range(0, batch.num_rows, _ROWS):
                    rows = batch.slice(start, _ROWS)
                    yield pl.DataFrame({name: self._column(name, rows.column(name))[0] for name in columns})
