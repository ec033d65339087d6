"""A result as HTML: the report, and the notebook's view."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from pyrobincid._document.document import Document
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import curves, forest, looks, plots, visit_plots, wording
from pyrobincid._report.contents import Date, contents, main_tables
from pyrobincid._report.effect_tables import warnings_beside_skipped
from pyrobincid._report.settings import level, settings
from pyrobincid._report.templating import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    caption: str
    uri: str
    footnote: str = ""


def notebook(document: Document) -> str:
    return render(
        "notebook.html",
        settings=settings(document),
        tables=main_tables(document).values(),
        remarks=warnings_beside_skipped(document) + document["notes"],
    )


def report(document: Document, title: str | None, date: Date) -> str:
    stated = {key: value for key, value in wording.plan_of(document).items() if value is not None}
    return render(
        "report.html",
        report=contents(document, title, date),
        forest=Picture(
            caption=f"{wording.effect_name(document)}, with {level(document)} confidence intervals",
            uri=plots.data_uri(forest.draw(document)),
        ),
        looks=_looks(document),
        curves=_curves(document),
        visits=_visits(document),
        design=Picture(
            caption="Arms by cells",
            uri=plots.data_uri(plots.design(document)),
            footnote="Two arms are compared over the cells (rows) in which both are shaded.",
        ),
        plan=json.dumps(stated, ensure_ascii=False),
    )


def _paged(
    panels: list[curves.Panel], draw: Callable[[list[curves.Panel]], "Figure"], caption: str, footnote: str = ""
) -> list[Picture]:
    """A figure for each printed page of panels."""
    shown, step = panels[: plots.MOST_PANELS], plots.PANELS_ON_A_PAGE
    if len(shown) < len(panels):
        footnote = f"{footnote} These are the first {len(shown)} of {len(panels):,} comparisons.".strip()
    return [
        Picture(f"{caption}, continued" if at else caption, plots.data_uri(draw(shown[at : at + step])), footnote)
        for at in range(0, len(shown), step)
    ]


def _looks(document: Document) -> list[Picture]:
    panels = looks.panels_of(document) if document.get("looks") else []
    return _paged(panels, partial(looks.draw, document), "The statistic at each look, and its boundaries")


def _visits(document: Document) -> list[Picture]:
    rows = document.get("visits", [])
    if len({row["visit"] for row in rows}) < 2 or "mean_control" not in rows[0]:
        return []
    panels, draw = curves.panels_of(rows), partial(visit_plots.draw, visit_plots.means, document)
    footnote = f"The means are estimated by {panels[0][0]['method']}. Visits are evenly spaced."
    return _paged(panels, draw, "Arm means at each visit", footnote)


def _curves(document: Document) -> list[Picture]:
    words = wording.words_of(document).curves
    if words is None or not document.get("curves"):
        return []
    panels = curves.panels_of(document["curves"])
    method, caption = panels[0][0]["method"], wording.capitalized(words.title)
    footnote = (
        f"Curves are not adjusted for covariates. Bands are pointwise {level(document)} confidence intervals. "
        "Numbers at risk are plain counts."
    )
    if not METHODS[method].comparator:
        caption = f"Weighted {words.title}"
        footnote = f"Each curve is weighted, as in {method}, to stand for the comparison's ECE population. {footnote}"
    return _paged(panels, partial(curves.draw, document), caption, footnote)
