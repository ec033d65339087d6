"""One sheet of a workbook. Date and time cells keep their kind; the rest is typed like any text file."""

from functools import cache
from pathlib import Path
from typing import Literal

import polars as pl

from pyrobincid._errors import Log
from pyrobincid._files.header import find_header
from pyrobincid._files.inputs import ColumnInput, Origin, Stated, pick
from pyrobincid._files.types import TextRules, cleaned, has_decimal_commas
from pyrobincid._files.workbooks import is_zipped, with_dates_mended, with_errors_mended
from pyrobincid._meaning import PLAIN, Meaning

_Type = Literal["string", "float", "duration", "boolean"]
_MOMENT = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
_EARLIEST_DATE = "1915"  # a time is stored as a date just after 1900 or 1904, where Excel's calendars begin


class _Book:
    """fastexcel gives a sheet's cells as one type at a time. Each is loaded once, and only if it is needed."""

    def __init__(self, path: Path) -> None:
        import fastexcel

        self.content = with_dates_mended(path.read_bytes())
        self.reader = fastexcel.read_excel(self.content)
        self.cells = cache(self._load)

    def _load(self, sheet: str, dtype: _Type) -> pl.DataFrame:
        import fastexcel

        try:
            return self.reader.load_sheet(sheet, header_row=None, dtypes=dtype).to_polars()
        except fastexcel.CalamineError:  # as at newer error values, such as #SPILL!
            if not is_zipped(self.content):
                raise
        self.reader = fastexcel.read_excel(with_errors_mended(self.content))
        return self.reader.load_sheet(sheet, header_row=None, dtypes=dtype).to_polars()


def open_sheet(path: Path, name: str | None, decimal: str | None, log: Log) -> ColumnInput:
    book = _Book(path)
    sheets = book.reader.sheet_names
    if name not in sheets:
        sheets = [sheet for sheet in sheets if book.cells(sheet, "string").height]
    sheet = pick(sheets, name, "sheet", path)
    text = book.cells(sheet, "string")
    head = text.head(200).fill_null("").rows()
    header, rules = find_header(head, path.name), TextRules(decimal, decimal_commas=has_decimal_commas(head))
    positions = list(header.positions.values())
    filled = pl.any_horizontal(pl.nth(positions).str.strip_chars().fill_null("") != "")
    rows = text.select(filled & (pl.int_range(pl.len()) > header.row)).to_series()

    def convert(at: int) -> Stated:
        def cells(dtype: _Type) -> pl.Series:
            return book.cells(sheet, dtype).to_series(positions[at]).filter(rows)

        shown = cells("string")
        moments = _moments(shown)
        if moments is None:
            exact = _exact(shown, cells("float"))
            if rules.doubts_points and exact.str.contains(r"\.\d{3}$").any():
                # Only number cells can be read as truth values. A fourth decimal shows that they are no thousands.
                exact = exact.str.replace(r"\.\d{3}$", "${0}0").zip_with(cells("boolean").is_not_null(), exact)
            return exact, PLAIN
        if (cleaned(shown) < _EARLIEST_DATE).all():
            spans = cells("duration")
            if spans.null_count() == moments.null_count():
                return spans.dt.cast_time_unit("us"), Meaning(unit="seconds")
        return moments.dt.date() if (moments == moments.dt.truncate("1d")).all() else moments, PLAIN

    return ColumnInput(list(header.positions), convert, Origin(path.name, (path,), rules), log)


def _moments(shown: pl.Series) -> pl.Series | None:
    """The column as datetimes, if it has date cells, and otherwise only gaps and dates typed as text."""
    if not shown.str.contains(_MOMENT).any():
        return None
    text = cleaned(shown).str.replace(r"^(\d{4}-\d\d-\d\d)$", "$1 00:00:00")
    moments = text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    return moments if moments.null_count() == text.null_count() else None


def _exact(shown: pl.Series, numbers: pl.Series) -> pl.Series:
    """Read as text, a number loses digits; read as a number, "007" loses its zeros."""
    rounded = (shown.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, shown).str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
