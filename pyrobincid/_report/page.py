"""A result as HTML: the report, and the notebook's view."""

from pyrobincid._document.document import Document
from pyrobincid._report.contents import Date, contents, main_tables
from pyrobincid._report.effect_tables import warnings_beside_skipped
from pyrobincid._report.settings import settings
from pyrobincid._report.templating import render


def notebook(document: Document) -> str:
    return render(
        "notebook.html",
        settings=settings(document),
        tables=main_tables(document).values(),
        remarks=warnings_beside_skipped(document) + document["notes"],
    )


def report(document: Document, title: str | None, date: Date) -> str:
    return render("report.html", report=contents(document, title, date))
