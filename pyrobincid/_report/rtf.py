"""The report's tables as RTF, for Word. Each starts a landscape page, and rtflite breaks the long ones."""

import math
import re
from collections.abc import Iterable
from types import ModuleType

import numpy as np
import polars as pl

from pyrobincid._errors import import_extra
from pyrobincid._report.contents import Contents
from pyrobincid._report.tables import Column, Table, table_of
from pyrobincid._results.text import printable

# In inches. The page is as wide as Letter and as high as A4, so that it prints on either.
_PAGE_WIDTH, _PAGE_HEIGHT, _TEXT_WIDTH, _PADDING = 11, 8.27, 9.5, 0.12
_MARGINS = [0.75, 0.75, 1, 0.8, 0.5, 0.5]
_POINTS, _LINES, _BOLD = 9, 33, 1.15
_UNBROKEN = 1_000_000  # lines on a page, for prose: the word processor knows better where that wraps
_PAGE_BREAK = r"{\pard\fs2\par}\page{\pard\fs2\par}"


def escaped(text: str) -> str:
    """Text that RTF reads as itself. rtflite escapes only the characters from U+0100 to U+FFFF."""

    def code(found: re.Match[str]) -> str:
        pairs = found[0].encode("utf-16-be", "surrogatepass")
        units = (int.from_bytes(pairs[at : at + 2], signed=True) for at in range(0, len(pairs), 2))
        return "".join(f"\\uc1\\u{unit}?" for unit in units)

    plain = re.sub(r"[\\{}]", r"\\\g<0>", printable(text)).replace("\n", r"\line ")
    return re.sub("[\x80-\xff\U00010000-\U0010ffff]", code, plain)


def to_rtf(report: Contents) -> str:
    rtflite = import_extra("rtflite", "rtf")
    header = {
        "rtf_page_header": rtflite.RTFPageHeader(
            text=[escaped(f"{report.title}, {report.date}")], text_font_size=[_POINTS], text_justification=["l"]
        ),
        "rtf_page_footer": rtflite.RTFPageFooter(
            text=[r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"],
            text_font_size=[_POINTS],
            text_justification=["r"],
        ),
    }
    documents = [_encoded(rtflite, _front(report), report.title, _UNBROKEN, header)]
    for number, table in enumerate(report.tables.values(), 1):
        whole = _encoded(rtflite, table, f"Table {number}. {table.title}", _LINES, {})
        documents.append(whole[whole.index(r"\paperw") :])  # from its first page on, without the fonts
    return _PAGE_BREAK.join(text.rstrip().removesuffix("}") for text in documents) + "}\n"


def _front(report: Contents) -> Table:
    """All that the report says in words."""
    said = {name: [line] for name, line in report.settings.items()} | {
        "Population": [report.population],
        "Method": report.methods,
        "Variance": report.variances,
        "Estimands": [*(f"{name}. {words}" for name, words in report.estimands), report.reading],
        "Warnings": report.warnings,
        "Notes": report.notes,
        "Provenance": [f"{name}: {line}" for name, line in report.provenance.items()],
    }
    rows = [
        {"Analysis": "" if at else name, "Description": line}
        for name, lines in said.items()
        for at, line in enumerate(filter(None, lines))
    ]
    return table_of(rows)


def _fit(rtflite: ModuleType, columns: list[Column], rows: list[list[str]]) -> tuple[int, list[float]]:
    """The largest type in which no number or word need be broken, and the columns' widths in it."""

    def widest(texts: Iterable[str]) -> float:
        return max(_inches(rtflite, text) for text in sorted(set(texts), key=len)[-5:])

    needed, wanted = np.zeros((2, len(columns)))
    for at, (column, cells) in enumerate(zip(columns, zip(*rows, strict=True), strict=True)):
        heading = _BOLD * widest(column.name.split(" "))
        wanted[at] = max(heading, widest(cells))
        needed[at] = wanted[at] if column.numeric else max(heading, min(widest(" ".join(cells).split(" ")), 1.5))
    room = _TEXT_WIDTH - _PADDING * len(columns)
    points = next((size for size in (_POINTS, 8, 7) if needed.sum() * size / _POINTS <= room), 6)
    needed, wanted = needed * points / _POINTS, wanted * points / _POINTS
    if wanted.sum() <= room:
        return points, (wanted + _PADDING + (room - wanted.sum()) / len(columns)).tolist()
    # What is left goes to the columns that wrap, and a short one gets all it wants first.
    spare, widths = max(room - needed.sum(), 0), needed.copy()
    for done, at in enumerate(np.argsort(wanted - needed)):
        extra = min(wanted[at] - needed[at], spare / (len(columns) - done))
        widths[at], spare = widths[at] + extra, spare - extra
    return points, (widths + _PADDING).tolist()


def _inches(rtflite: ModuleType, text: str) -> float:
    """With room for the wider type that stands in where Times New Roman is not installed."""
    return 1.3 * float(rtflite.get_string_width(text, font_size=_POINTS))


def _encoded(rtflite: ModuleType, table: Table, title: str, lines: int, header: dict[str, object]) -> str:
    spanning = not table.stub and table.runs[0].heading is not None
    columns = [Column(table.stub, numeric=False), *table.columns] if table.stub else table.columns
    rows = [row if run.heading is None else [run.heading, *row] for run in table.runs for row in run.rows]
    points, widths = _fit(rtflite, columns, [row[spanning:] for row in rows])
    sides = ["r" if column.numeric else "l" for column in columns]
    cells = [[escaped(text) for text in row] for row in rows]
    frame = pl.DataFrame(cells, schema=[f"c{at}" for at in range(len(cells[0]))], orient="row")
    footnote_lines = sum(math.ceil(_inches(rtflite, note) / _TEXT_WIDTH) for note in table.footnotes)
    plain: dict[str, object] = {
        "text_convert": [[False]],
        "text_font_size": [[points]],
        "cell_height": [[_PADDING / 1.5]],
    }
    plain |= {"border_left": [[""]], "border_right": [[""]]}
    document = rtflite.RTFDocument(
        df=frame,
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            width=_PAGE_WIDTH,
            height=_PAGE_HEIGHT,
            margin=_MARGINS,
            col_width=_TEXT_WIDTH,
            nrow=max(lines - footnote_lines, 10),
            border_first="single",
            border_last="single",
            page_footnote="all",
        ),
        rtf_title=rtflite.RTFTitle(text=[escaped(title)], text_convert=[False], text_format=["b"], text_font_size=[11]),
        rtf_column_header=[
            rtflite.RTFColumnHeader(
                text=[escaped(column.name) for column in columns],
                col_rel_width=widths,
                text_justification=[sides],
                text_format=[["b"]],
                border_bottom=[["single"]],
                **plain,
            )
        ],
        rtf_body=rtflite.RTFBody(
            col_rel_width=[1] * spanning + widths,
            text_justification=[["l"] * spanning + sides],
            text_format=[["b"] * spanning + [""] * len(sides)],
            page_by=["c0"] if spanning else None,
            group_by=["c0"] if table.stub else None,
            **plain,
        ),
        rtf_footnote=rtflite.RTFFootnote(
            text=[escaped(note) for note in table.footnotes], as_table=False, text_convert=[[False]]
        )
        if table.footnotes
        else None,
        **header,
    )
    return str(document.rtf_encode())
