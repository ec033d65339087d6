"""Fit a table to pages of fixed size: the type, the columns' widths and the page breaks. Lengths are in inches."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pyrobincid._document.text import NUMBERED
from pyrobincid._report.tables import Block, ShownColumn, ShownTable

TEXT_WIDTH, PADDING, POINTS = 9.5, 0.12, 9
_LINES, _BOLD, _LONGEST_WORD = 32, 1.15, 1.5
Measure = Callable[[str], float]  # the width of a text in type of POINTS


@dataclass(frozen=True)
class Fitting:
    """`columns` begins with the table's stub, if it has one."""

    columns: list[ShownColumn]
    widths: list[float]
    points: int


def rows_of(table: ShownTable, run: Block) -> list[list[str]]:
    """A run's rows, with its heading beside the first if the table has a stub."""
    if not table.stub:
        return run.rows
    return [["" if at else run.heading or "", *row] for at, row in enumerate(run.rows)]


def _words(text: str) -> list[str]:
    return [*text.split(), *NUMBERED.findall(text), ""]


def fit(table: ShownTable, measure: Measure) -> Fitting:
    """The largest type in which no number or word need be broken, and the columns' widths in it."""

    def widest(texts: Iterable[str]) -> float:
        return max(map(measure, sorted(dict.fromkeys(texts), key=len)[-5:]))

    columns = [ShownColumn(table.stub, numeric=False), *table.columns] if table.stub else table.columns
    rows = [row for run in table.runs for row in rows_of(table, run)]
    needed, wanted = np.zeros((2, len(columns)))
    for at, (column, cells) in enumerate(zip(columns, zip(*rows, strict=True), strict=True)):
        heading, word = _BOLD * widest(_words(column.name)), widest(_words("\n".join(dict.fromkeys(cells))))
        wanted[at] = max(heading, widest(cells))
        needed[at] = wanted[at] if column.numeric else max(heading, min(word, _LONGEST_WORD))
    room = TEXT_WIDTH - PADDING * len(columns)
    points = next((size for size in (POINTS, 8, 7) if needed.sum() * size / POINTS <= room), 6)
    widths, wanted = needed * points / POINTS, wanted * points / POINTS
    # What is left goes to the columns that would wrap, the shortest first, and then to all alike.
    for done, place in enumerate(np.argsort(wanted - widths)):
        widths[place] = min(wanted[place], widths[place] + max(room - widths.sum(), 0) / (len(columns) - done))
    widths += PADDING + max(room - widths.sum(), 0) / len(columns)
    return Fitting(columns=columns, widths=widths.tolist(), points=points)


def pages(table: ShownTable, fitted: Fitting, measure: Measure) -> Iterator[list[Block]]:
    """A run is broken only if no page could hold it, and then its heading is repeated."""

    def lines(text: str, width: float, points: int) -> int:
        return sum(math.ceil(0.999 * measure(part) * points / POINTS / width) or 1 for part in text.split("\n"))

    def height(row: list[str]) -> int:
        cells = zip(row, fitted.columns, fitted.widths, strict=True)
        return max(1 if c.numeric else lines(text, width - PADDING, fitted.points) for text, c, width in cells)

    room = max(_LINES - sum(lines(note, TEXT_WIDTH, POINTS) for note in table.footnotes), 10)
    page: list[Block] = []
    used = 0
    for run in table.runs:
        heading = 0 if table.stub or run.heading is None else lines(run.heading, TEXT_WIDTH, fitted.points)
        heights = [height(row) for row in rows_of(table, run)]
        whole = heading + sum(heights)
        for at, (row, tall) in enumerate(zip(run.rows, heights, strict=True)):
            coming = tall if at else whole if whole <= room else heading + tall
            if page and used + coming > room:
                yield page
                page, used = [], 0
            if not (page and at):
                page.append(Block(run.heading, []))
                used += heading
            page[-1].rows.append(row)
            used += tall
    yield page
