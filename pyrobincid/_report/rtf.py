"""The report as RTF, for Word. Each table and figure starts a landscape page."""

import sys
from types import ModuleType

import polars as pl

from pyrobincid._errors import import_extra
from pyrobincid._report import paging
from pyrobincid._report.contents import Contents
from pyrobincid._report.rtf_text import MARGINS, PAGE_HEIGHT, PAGE_NUMBER, PAGE_WIDTH, escaped, measurer, picture
from pyrobincid._report.tables import Block, ShownTable, table_of

_PAGE_BREAK = r"{\pard\fs2\par}\page{\pard\fs2\par}"


def to_rtf(report: Contents) -> str:
    """Each page is encoded on its own: rtflite's time grows with the square of a table's length."""
    rtflite, measure = import_extra("rtflite", "rtf"), measurer()
    heading = "; ".join(filter(None, (report.mark, f"{report.title}, {report.date}")))
    size = {"text_font_size": [paging.POINTS]}
    running = {
        "rtf_page_header": rtflite.RTFPageHeader(text=[escaped(heading)], text_justification=["l"], **size),
        "rtf_page_footer": rtflite.RTFPageFooter(text=[PAGE_NUMBER], text_justification=["r"], **size),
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
    pages = [text.rstrip().removesuffix("}") for text in parts]
    pages += [picture(each) for own in report.pictures.values() for each in own]
    return _PAGE_BREAK.join(pages) + "}\n"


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
        "The plan": [report.plan.rstrip()],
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
            width=PAGE_WIDTH,
            height=PAGE_HEIGHT,
            margin=MARGINS,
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
