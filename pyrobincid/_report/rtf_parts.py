"""A list of parts as RTF that flows from page to page, with headings that a word processor can navigate."""

from collections.abc import Iterator
from itertools import accumulate

from pyrobincid._report import paging
from pyrobincid._report.parts import Definitions, Heading, Listing, Paragraph, Part, Remarks, Report
from pyrobincid._report.pictures import Picture
from pyrobincid._report.rtf_text import MARGINS, PAGE_HEIGHT, PAGE_NUMBER, PAGE_WIDTH, escaped, measurer, picture
from pyrobincid._report.tables import ShownTable

_TWIPS = 1440  # in an inch
_KEPT_ROWS = 20  # a table of no more is not broken across pages
_TERM_WIDTH = 1.4
_HEADINGS = {1: r"\s1\outlinelevel0\keepn\sb320\sa100\b\fs28", 2: r"\s2\outlinelevel1\keepn\sb240\sa80\b\fs23"}
_RULE = r"\brdrs\brdrw10"


def _twips(inches: float) -> int:
    return round(_TWIPS * inches)


def _paragraph(text: str, style: str = r"\sa100\fs20") -> str:
    return rf"\pard\plain{style} {escaped(text)}\par"


def to_rtf(report: Report) -> str:
    left, right, top, bottom, header, footer = map(_twips, MARGINS)
    tab = rf"\tqr\tx{_twips(paging.TEXT_WIDTH)}"
    styles = "".join(f"{{{style} heading {level};}}" for level, style in _HEADINGS.items())
    mark, measure = rf"{{\b\cf1 {escaped(report.mark)}}}", measurer()
    lines = [
        r"{\rtf1\ansi\deff0{\fonttbl{\f0\froman Times New Roman;}{\f1\fmodern Courier New;}}",
        rf"{{\colortbl;\red185\green28\blue28;}}{{\stylesheet{{\s0 Normal;}}{styles}}}",
        rf"\paperw{_twips(PAGE_WIDTH)}\paperh{_twips(PAGE_HEIGHT)}\landscape\widowctrl",
        rf"\margl{left}\margr{right}\margt{top}\margb{bottom}\headery{header}\footery{footer}",
        rf"{{\header\pard\plain{tab}\fs18 {escaped(f'{report.title}, {report.date}')}\tab{mark}\par}}",
        rf"{{\footer\pard\plain\qr\fs18 {PAGE_NUMBER}\par}}",
        _paragraph(report.title, r"\sa60\b\fs36"),
        _paragraph(f"Report of {report.date}"),
        *(line for part in report.parts for line in _lines(part, measure)),
    ]
    return "\n".join(lines) + "\n}\n"


def _lines(part: Part, measure: paging.Measure) -> Iterator[str]:
    match part:
        case Heading():
            yield _paragraph(part.text, _HEADINGS[part.level])
        case Paragraph():
            yield _paragraph(part.text)
        case Definitions():
            indent = _twips(_TERM_WIDTH)
            for term, text in part.lines.items():
                start = rf"\pard\plain\li{indent}\fi-{indent}\tx{indent}\keepn\sa20\fs19"
                yield rf"{start} {{\b {escaped(term)}}}\tab {escaped(text)}\par"
        case Remarks():
            yield _paragraph(part.title, r"\keepn\sb140\sa40\b\fs20" + (r"\cf1" if part.urgent else ""))
            yield from (_paragraph(f"•\u00a0{line}", r"\li240\fi-120\sa40\fs19") for line in part.lines)
        case Listing():
            yield from (_paragraph(line, r"\f1\fs16") for line in part.text.splitlines())
        case Picture():
            yield picture(part)
        case ShownTable():
            yield from _table(part, measure)


def _table(table: ShownTable, measure: paging.Measure) -> Iterator[str]:
    fit = paging.fit(table, measure)
    edges, sides = list(accumulate(fit.widths)), [r"\qr" if column.numeric else r"\ql" for column in fit.columns]
    keep = r"\keepn" if sum(len(run.rows) for run in table.runs) <= _KEPT_ROWS else ""

    def row(cells: list[str], style: str, borders: str = "", repeated: str = "") -> str:
        """One cell spans all the columns."""
        places = "".join(rf"{borders}\cellx{_twips(edge)}" for edge in edges[-len(cells) :])
        start = rf"\pard\plain\intbl\sb15\sa15\fs{2 * fit.points}{style}"
        texts = (rf"{start}{side} {escaped(text)}\cell" for text, side in zip(cells, sides, strict=False))
        return rf"\trowd\trgaph{_twips(paging.PADDING / 2)}\trkeep{repeated}{places}{''.join(texts)}\row"

    yield _paragraph(table.title, r"\keepn\sb220\sa60\b\fs20")
    names = [column.name for column in fit.columns]
    yield row(names, r"\keepn\b", rf"\clvertalb\clbrdrt{_RULE}\clbrdrb{_RULE}", r"\trhdr")
    for run in table.runs:
        if run.heading is not None and not table.stub:
            yield row([run.heading], r"\keepn\b")
        for cells, own in zip(paging.rows_of(table, run), run.rows, strict=True):
            last = own is table.runs[-1].rows[-1]
            yield row(cells, keep if table.footnotes or not last else "", rf"\clbrdrb{_RULE}" if last else "")
    yield from (_paragraph(note, r"\keep\keepn\sb40\fs16") for note in table.footnotes)
    yield _paragraph("", r"\fs8")
