"""The report's tables as RTF, for Word. Each starts a landscape page, and rtflite breaks the long ones."""

import math
import re
from types import ModuleType

import polars as pl

from pyrobincid._errors import import_extra
from pyrobincid._report.contents import Contents
from pyrobincid._report.tables import Table, table_of
from pyrobincid._results.text import printable

# In inches. The page is as wide as Letter and as high as A4, so that it prints on either.
_PAGE_WIDTH, _PAGE_HEIGHT, _TEXT_WIDTH, _PADDING = 11, 8.27, 9.0, 0.2
_MARGINS = [1, 1, 1, 0.8, 0.5, 0.5]
_POINTS, _LINES = 9, 33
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
    documents = [_encoded(rtflite, _front(report), report.title, header)]
    for number, table in enumerate(report.tables.values(), 1):
        whole = _encoded(rtflite, table, f"Table {number}. {table.title}", {})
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


def _widths(rtflite: ModuleType, names: list[str], rows: list[list[str]]) -> list[float]:
    """Each column as wide as its longest entry; if that is too much, the widest columns wrap."""
    wanted = [
        _PADDING + max(_inches(rtflite, text) for text in (*sorted(cells, key=len)[-3:], *name.split(" ")))
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    ]
    room = _TEXT_WIDTH
    for done, width in enumerate(sorted(wanted)):
        if width > (share := room / (len(wanted) - done)):
            return [min(each, share) for each in wanted]
        room -= width
    return [each + room / len(wanted) for each in wanted]


def _inches(rtflite: ModuleType, text: str) -> float:
    """With room for the wider type that stands in where Times New Roman is not installed."""
    return 1.3 * float(rtflite.get_string_width(text, font_size=_POINTS))


def _encoded(rtflite: ModuleType, table: Table, title: str, header: dict[str, object]) -> str:
    names, sides = [column.name for column in table.columns], ["r" if c.numeric else "l" for c in table.columns]
    rows = [row for run in table.runs for row in run.rows]
    headings = [run.heading or "" for run in table.runs for _ in run.rows]
    spanning = not table.stub and any(headings)
    if table.stub:
        names, sides = [table.stub, *names], ["l", *sides]
    widths = _widths(rtflite, names, [[h, *row] for h, row in zip(headings, rows, strict=True)] if table.stub else rows)
    headed = int(any(headings))
    cells = [[escaped(text) for text in [heading] * headed + row] for heading, row in zip(headings, rows, strict=True)]
    frame = pl.DataFrame(cells, schema=[f"c{at}" for at in range(len(cells[0]))], orient="row")
    footnote_lines = sum(math.ceil(_inches(rtflite, note) / _TEXT_WIDTH) for note in table.footnotes)
    plain = {"text_convert": [[False]], "border_left": [[""]], "border_right": [[""]]}
    document = rtflite.RTFDocument(
        df=frame,
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            width=_PAGE_WIDTH,
            height=_PAGE_HEIGHT,
            margin=_MARGINS,
            col_width=_TEXT_WIDTH,
            nrow=max(_LINES - footnote_lines, 10),
            border_first="single",
            border_last="single",
            page_footnote="all",
        ),
        rtf_title=rtflite.RTFTitle(text=[escaped(title)], text_convert=[False], text_format=["b"], text_font_size=[11]),
        rtf_column_header=[
            rtflite.RTFColumnHeader(
                text=[escaped(name) for name in names],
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
