"""The levels that Parquet files declare for a column. Polars drops their order, so pyarrow reads them."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import DataWarning, Log
from pyrobincid._files.arrow import Levels, declared_levels, pandas_categories


def read_levels(files: Sequence[Path], name: str, dtype: pl.DataType, where: str, log: Log) -> Levels | None:
    metadata = pl.read_parquet_metadata(files[0])
    # fastparquet stores no Arrow types, so its categories come as text.
    categories = {} if "ARROW:schema" in metadata else pandas_categories(metadata.get("pandas"))
    if dtype != pl.Categorical and name not in categories:
        return None
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(files[0], read_dictionary=list(categories)) as file:
        levels = declared_levels(file.schema_arrow, name, _dictionaries(files, name), log)
        stored = [file.metadata.row_group(0).column(at) for at in range(len(file.schema)) if file.metadata.num_rows]
    if levels and any(own.path_in_schema == name and "DICT" not in "".join(own.encodings) for own in stored):
        log.warn(DataWarning, f"{where} does not store the levels of {name!r}, so their order is lost.")
        return None
    return levels


def _dictionaries(files: Sequence[Path], name: str) -> Iterator[Any]:
    """The start of each row group, which brings its whole dictionary."""
    import pyarrow.parquet

    for path in files:
        with pyarrow.parquet.ParquetFile(path, read_dictionary=[name], buffer_size=1 << 16) as file:
            for group in range(file.num_row_groups):
                batches = file.iter_batches(4096, row_groups=[group], columns=[name], use_threads=False)
                yield from (batch.column(0) for batch in itertools.islice(batches, 1))
