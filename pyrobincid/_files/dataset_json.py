"""CDISC Dataset-JSON 1.1: one JSON object, or that object's metadata and then one row a line."""

import json
import re
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._errors import DataError
from pyrobincid._files.display import sas_time
from pyrobincid._files.encodings import Decoder
from pyrobincid._files.formats import open_bytes
from pyrobincid._files.inputs import ColumnInput, Origin, Stated, titled
from pyrobincid._files.times import Clock
from pyrobincid._files.types import MISSING
from pyrobincid._labels import NUMBER, label
from pyrobincid._meaning import PLAIN, Meaning

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_TIME = re.compile(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def open_dataset_json(path: Path, decoder: Decoder) -> ColumnInput:
    with open_bytes(path) as file:
        content = file.read()
    text = decoder.one(content, json.detect_encoding(content)).lstrip()
    about, end = json.JSONDecoder().raw_decode(text)
    if isinstance(about, dict) and ("clinicalData" in about or "referenceData" in about):
        raise DataError(f"Cannot read {path.name}: it is Dataset-JSON 1.0. Convert it to version 1.1.")
    if not (isinstance(about, dict) and "datasetJSONVersion" in about and "columns" in about):
        raise DataError(f"Cannot read {path.name}: it is JSON, but not CDISC Dataset-JSON 1.1. Save it as CSV.")
    columns, rows = about["columns"], about.get("rows") or []
    for number, line in enumerate(text[end:].split("\n"), text.count("\n", 0, end) + 1):
        try:
            rows += [json.loads(line)] if line.strip() else []
        except ValueError:
            raise DataError(f"Line {number} of {path.name} is not a row in JSON. The file may be cut short.") from None
    if about.get("records", len(rows)) != len(rows):
        raise DataError(f"{path.name} declares {about['records']} records, but holds {len(rows)}. Export it again.")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise DataError(f"Row {number} of {path.name} is not a list of {len(columns)} values, one for each column.")
    names = [str(column["name"]) for column in columns]

    def convert(at: int) -> Stated:
        stated = _column([row[at] for row in rows], columns[at], Clock(names[at], decoder.log))
        return titled(stated, str(columns[at].get("label") or "").strip() or None)

    return ColumnInput(names, convert, Origin(path.name, (path,)), decoder.log)


def _column(values: list[Any], about: dict[str, Any], clock: Clock) -> Stated:
    """A date or time is text, and may be partial, unless its targetDataType makes it a number in SAS."""
    kind = about.get("dataType")
    present = [_unpadded(value) for value in values]
    if kind == "boolean":
        return pl.Series(present, dtype=pl.Boolean), PLAIN
    if kind in ("integer", "float", "double", "decimal"):
        numbers = [_number(value) for value in present]
        whole = kind == "integer" and not any(isinstance(number, float) for number in numbers)
        series = pl.Series(numbers, dtype=pl.Int64) if whole else pl.Series(numbers, dtype=pl.Float64).fill_nan(None)
        return sas_time(series.cast(pl.Float64).to_numpy(), about.get("displayFormat") or "", clock) or (series, PLAIN)
    if about.get("targetDataType") in ("integer", "decimal"):
        if kind == "date":
            return pl.Series([value and date.fromisoformat(value) for value in present], dtype=pl.Date), PLAIN
        if kind == "datetime":
            return _datetimes(present), PLAIN
        if kind == "time":
            return clock.durations(np.array([np.nan if value is None else _seconds(value) for value in present]))
    texts = ["" if value is None else value.rstrip(" ") if isinstance(value, str) else label(value) for value in values]
    return pl.Series(texts, dtype=pl.String), Meaning(blank_text=True)


def _unpadded(value: Any) -> Any:
    """A value that is not meant as text. R's writer pads those to one width, and spells a missing one NA."""
    if not isinstance(value, str):
        return value
    return None if value.strip() in MISSING else value.strip()


def _number(value: Any) -> Any:
    """A decimal travels as text, with a point, and perhaps with commas between thousands."""
    if not isinstance(value, str):
        return value
    text = value.replace(",", "") if _THOUSANDS.fullmatch(value) else value
    if not (NUMBER.fullmatch(text) or text in ("Inf", "-Inf")):
        raise ValueError(f"it is declared to hold numbers, but has {value!r}")
    return int(text) if text.lstrip("+-").isdigit() and abs(int(text)) < 2**63 else float(text)


def _seconds(text: str) -> float:
    found = _TIME.fullmatch(text)
    if found is None:
        raise ValueError(f"it is declared to hold times such as 13:45:00, but has {text!r}")
    return (-1 if found[1] else 1) * (int(found[2]) * 3_600 + int(found[3]) * 60 + float(found[4] or 0))


def _datetimes(texts: list[str | None]) -> pl.Series:
    """On the clock that they were written by. Where offsets from UTC differ, in UTC."""
    moments = [None if text is None else datetime.fromisoformat(text) for text in texts]
    offsets = {moment.utcoffset() for moment in moments if moment}
    if len(offsets) < 2:
        return pl.Series([moment and moment.replace(tzinfo=None) for moment in moments], dtype=pl.Datetime("us"))
    if None in offsets:
        raise ValueError("only some of its datetimes state an offset from UTC")
    return pl.Series([moment and round(moment.timestamp() * 1e6) for moment in moments]).cast(pl.Datetime("us", "UTC"))
