"""SAS, Stata, SPSS and R files. Value labels and factors become Enum columns."""

import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._files.excel import pick
from pyrobincid._labels import in_order, label

READSTAT = {".xpt": "xport", ".sas7bdat": "sas7bdat", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}


def read_readstat(path: Path, encoding: str | None) -> pl.DataFrame:
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{READSTAT[path.suffix.lower()]}")
    try:
        frame, meta = reader(str(path), output_format="polars", encoding=encoding)
    except UnicodeDecodeError:
        if encoding:
            raise
        frame, meta = reader(str(path), output_format="polars", encoding="cp1252")  # xpt states no encoding
    columns = []
    for series in frame.get_columns():
        if series.dtype == pl.String:
            series = series.str.strip_chars_end().replace("", None)  # these formats have no missing text
        columns.append(_labelled(series, meta.variable_value_labels.get(series.name, {})))
    return pl.DataFrame(columns)


def _labelled(series: pl.Series, value_labels: Mapping[Any, str]) -> pl.Series:
    """Labels in the order of their codes. A partly labelled column is text, so no model takes it unasked."""
    if not value_labels:
        return series
    names = {label(code): text for code, text in value_labels.items()}
    values = (series.fill_nan(None) if series.dtype.is_float() else series).drop_nulls().unique().to_list()
    if not any(label(value) in names for value in values):
        return series
    used = [names.get(label(value), label(value)) for value in values]
    uses = Counter(used)
    shown = [f"{t} ({label(v)})" if uses[t] > 1 else t for t, v in zip(used, values, strict=True)]
    text = series.replace_strict(values, shown, default=None, return_dtype=pl.String)
    if not all(label(value) in names for value in values):
        return text
    by_code = dict(zip(map(label, values), shown, strict=True))
    return text.cast(pl.Enum([by_code[code] for code in in_order(by_code)]))


def read_r(path: Path, name: str | None, encoding: str | None) -> Any:
    """A data frame in an rds or rda file, as pandas."""
    import numpy as np
    import pandas as pd
    import rdata

    def dates(days: Any, _: Mapping[str, Any]) -> Any:
        return pd.to_datetime(np.ma.filled(np.ma.asarray(days).astype(float), np.nan), unit="D")

    def labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
        codes: Any = attributes.get("labels")
        names = (
            dict(zip(codes.values.tolist(), codes.coords[codes.dims[0]].values.tolist(), strict=True))
            if hasattr(codes, "coords")
            else {}
        )
        series = _labelled(pl.Series(np.ma.asarray(values).tolist()), names)
        if isinstance(series.dtype, pl.Enum):
            return pd.Categorical(series.to_list(), series.dtype.categories.to_list())
        return series.to_numpy()

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates, "haven_labelled": labelled}
    rds = path.suffix.lower() == ".rds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tbl_df, which are read as their plain type
        parsed = rdata.parser.parse_file(path, extension=".rds" if rds else ".rda")
        content = rdata.conversion.convert(parsed, constructors, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {name or path.stem: content}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    return frames[pick(list(frames), name, "data frame", path)]
