"""The report's words and tables as RTF, for Word. Each table starts a landscape page."""

import re
import sys
from functools import cache
from types import ModuleType

import polars as pl

from pyrobincid._document.text import printable
from pyrobincid._errors import import_extra
from pyrobincid._report import paging
from pyrobincid._report.contents import Contents
from pyrobincid._report.tables import Block, ShownTable, table_of

# In inches. The page is as wide as Letter and as high as A4, so that it prints on either.
_PAGE_WIDTH, _PAGE_HEIGHT, _MARGINS = 11, 8.27, [0.75, 0.75, 1, 0.8, 0.5, 0.5]
_PAGE_NUMBER = r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
_PAGE_BREAK = r"{\pard\fs2\par}\page{\pard\fs2\par}"


def escaped(text: str) -> str:
    """Text that RTF reads as itself. rtflite leaves braces, backslashes and Latin-1 as they are."""

    def code(found: re.Match[str]) -> str:
        pairs = found[0].encode("utf-16-be", "surrogatepass")
        units = (int.from_bytes(pairs[at : at + 2], signed=True) for at in range(0, len(pairs), 2))
        return "".join(f"\\uc1\\u{unit}?" for unit in units)

    plain = re.sub(r"[\\{}]", r"\\\g<0>", printable(text)).replace("\n", r"\line ")
    return re.sub(r"[^\x00-\x7f]", code, plain)


def to_rtf(report: Contents) -> str:
    """Each page is encoded on its own: rtflite's time grows with the square of a table's length."""
    rtflite = import_extra("rtflite", "rtf")

    @cache
    def measure(text: str) -> float:
        """With room for the wider type that stands in where Times New Roman is not installed."""
        return 1.3 * float(rtflite.get_string_width(" ".join(printable(text).split()), font_size=paging.POINTS))

    size = {"text_font_size": [paging.POINTS]}
    running = {
        "rtf_page_header": rtflite.RTFPageHeader(
            text=[escaped(f"{report.title}, {report.date}")], text_justification=["l"], **size
        ),
        "rtf_page_footer": rtflite.RTFPageFooter(text=[_PAGE_NUMBER], text_justification=["r"], **size),
    }
    front = _front(report)  # prose, which the word processor breaks where it will
    parts = [_encoded(rtflite, report.title, front, front.runs, paging.fit(front, measure), running)]
    for number, table in enumerate(report.tables.values(), 1):
        fit = paging.fit(table, measure)
        for at, runs in enumerate(paging.pages(table, fit, measure)):
            whole = _encoded(
                rtflite, f"Table {number}. {table.title}{' (continued)' if at else ''}", table, runs, fit, {}
            )
            parts.append(whole[whole.index(r"\paperw") :])  # without the table of fonts
    return _PAGE_BREAK.join(text.rstrip().removesuffix("}") for text in parts) + "}\n"


def _front(report: Contents) -> ShownTable:
    """All that the report says in words."""
    said = {name: [line] for name, line in report.settings.items()} | {
        "Population": [report.population],
        "Method": report.methods,
        "Variance": report.variances,
        "Source": [report.source],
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


def _encoded(
    rtflite: ModuleType,
    title: str,
    table: ShownTable,
    runs: list[Block],
    fit: paging.Fitting,
    running: dict[str, object],
) -> str:
    spanning = not table.stub and runs[0].heading is not None
    cells = [
        [escaped(text) for text in [run.heading or ""] * spanning + row]
        for run in runs
        for row in paging.rows_of(table, run)
    ]
    sides = ["r" if column.numeric else "l" for column in fit.columns]
    style = {
        "text_convert": [[False]],  # or else rtflite would read a label as LaTeX
        "text_font_size": [[fit.points]],
        "cell_height": [[paging.PADDING / 1.5]],  # from which rtflite takes the gap between columns
        "border_left": [[""]],
        "border_right": [[""]],
    }
    notes = [escaped(note) for note in table.footnotes]
    document = rtflite.RTFDocument(
        df=pl.DataFrame(cells, schema=[f"c{at}" for at in range(len(cells[0]))], orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            width=_PAGE_WIDTH,
            height=_PAGE_HEIGHT,
            margin=_MARGINS,
            col_width=paging.TEXT_WIDTH,
            nrow=sys.maxsize,
            border_first="single",
            border_last="single",
        ),
        rtf_title=rtflite.RTFTitle(text=[escaped(title)], text_convert=[False], text_format=["b"], text_font_size=[11]),
        rtf_column_header=[
            rtflite.RTFColumnHeader(
                text=[escaped(column.name) for column in fit.columns],
                col_rel_width=fit.widths,
                text_justification=[sides],
                text_format=[["b"]],
                border_bottom=[["single"]],
                **style,
            )
        ],
        rtf_body=rtflite.RTFBody(
            col_rel_width=[1] * spanning + fit.widths,
            text_justification=[["l"] * spanning + sides],
            text_format=[["b"] * spanning + [""] * len(sides)],
            page_by=["c0"] if spanning else None,
            **style,
        ),
        rtf_footnote=rtflite.RTFFootnote(text=notes, as_table=False, text_convert=[[False]]) if notes else None,
        **running,
    )
    return str(document.rtf_encode())
