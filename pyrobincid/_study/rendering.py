"""A study as HTML, as RTF and as text."""

from pyrobincid._document.blinding import blind_mark
from pyrobincid._document.document import Document
from pyrobincid._document.text import printable
from pyrobincid._report import rtf_parts
from pyrobincid._report.contents import Date
from pyrobincid._report.tables import ShownTable
from pyrobincid._report.templating import render
from pyrobincid._study import tables
from pyrobincid._study.report import failures, report_of, unmarked


def as_html(study: Document, title: str | None, date: Date) -> str:
    report = report_of(study, title, date)
    return render("study.html", report=report, parts=[(type(part).__name__, part) for part in report.parts])


def as_rtf(study: Document, title: str | None, date: Date) -> str:
    return rtf_parts.to_rtf(report_of(study, title, date))


def _warnings(study: Document) -> list[str]:
    ran = [entry for entry in study["analyses"] if entry["result"]]
    of_analyses = [f"{e['name']}: {line}" for e in ran for line in unmarked(e["result"]["warnings"])]
    return [*study["warnings"], *of_analyses]


def for_notebook(study: Document) -> str:
    return render(
        "notebook.html",
        settings={name: line for name, line in {"Study": study["title"], "Blinded": blind_mark(study)}.items() if line},
        tables=[tables.summary(study)],
        remarks=[*(f"Failed: {line}" for line in failures(study)), *_warnings(study)],
    )


def _aligned(table: ShownTable) -> str:
    """Each run's rows are indented under its heading."""
    names = [column.name for column in table.columns]
    widths = [max(map(len, cells)) for cells in zip(names, *(r for run in table.runs for r in run.rows), strict=True)]

    def line(cells: list[str]) -> str:
        placed = zip(cells, table.columns, widths, strict=True)
        texts = (text.rjust(width) if column.numeric else text.ljust(width) for text, column, width in placed)
        return f"  {'  '.join(texts)}".rstrip()

    lines = [text for run in table.runs for text in (run.heading or "", *map(line, run.rows))]
    return "\n".join([line(names), *lines]).replace("−", "-")


def as_text(study: Document) -> str:
    lists = {"Failed": failures(study), "Warnings": _warnings(study)}
    blocks = [
        blind_mark(study),
        study["title"],
        _aligned(tables.summary(study)),
        tables.order_in_words(study),
        *("\n- ".join([heading, *lines]) for heading, lines in lists.items() if lines),
    ]
    return printable("\n\n".join(filter(None, blocks)))
