"""One sheet of a workbook, as raw text under its header, to be typed like any text file."""

from pathlib import Path

import polars as pl

from pyrobincid._errors import DataError, quoted, suggestion
from pyrobincid._files.header import find_header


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


def read_sheet(path: Path, name: str | None) -> pl.DataFrame:
    import fastexcel

    book = fastexcel.read_excel(path)
    if name is None or name not in book.sheet_names:
        filled = [s for s in book.sheet_names if book.load_sheet(s, header_row=None, dtypes="string").height]
        name = pick(filled, name, "sheet", path)
    text = book.load_sheet(name, header_row=None, dtypes="string").to_polars()
    numbers = book.load_sheet(name, header_row=None, dtypes="float").to_polars()
    header = find_header(text.head(200).fill_null("").rows(), path.name)
    columns = []
    for column, position in header.positions.items():
        # Read as text, a number loses digits; read as a number, "007" loses its zeros.
        shown, exact = text.to_series(position), numbers.to_series(position)
        rounded = (shown.cast(pl.Float64, strict=False) != exact).fill_null(False)
        merged = exact.cast(pl.String).zip_with(rounded, shown).str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
        columns.append(merged.alias(column))
    body = pl.DataFrame(columns).slice(header.row + 1)
    return body.filter(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != ""))
