"""A table as it is shown. HTML and RTF draw the same one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from pyrobincid._document.rows import Row
from pyrobincid._document.text import show


@dataclass(frozen=True)
class ShownColumn:
    name: str
    numeric: bool


@dataclass(frozen=True)
class Block:
    """Consecutive rows of text, under a heading if they have one."""

    heading: str | None
    rows: list[list[str]]


@dataclass(frozen=True)
class ShownTable:
    """With a `stub`, the runs' headings form a first column of that name; without, each spans its rows' columns."""

    title: str
    columns: list[ShownColumn]
    runs: list[Block]
    footnotes: list[str]
    stub: str | None = None


def table_of(
    rows: Sequence[Row],
    *,
    title: str = "",
    numeric: Iterable[str] = (),
    heading: str | None = None,
    beside: bool = False,
    footnotes: Iterable[str] = (),
) -> ShownTable:
    """Rows that share their keys, which name the columns.

    `numeric` names columns of text to align as numbers. The values of the column `heading` are shown once for
    each run of rows: above it, or `beside` it.
    """
    keys = [key for key in (rows[0] if rows else ()) if key != heading]
    right = {*numeric, *(key for row in rows for key in keys if isinstance(row[key], int | float))}
    return ShownTable(
        title=title,
        columns=[ShownColumn(key, key in right) for key in keys],
        runs=[
            Block(name, [[show(key, row[key]) for key in keys] for row in run])
            for name, run in groupby(rows, key=lambda row: row[heading] if heading else None)
        ],
        footnotes=[note for note in footnotes if note],
        stub=heading if beside else None,
    )
