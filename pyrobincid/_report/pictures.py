"""A report's figures. Each is drawn only when a format asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from pyrobincid._document.document import Document
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import curves, forest, looks, plots, visit_plots, wording
from pyrobincid._report.curves import Panel
from pyrobincid._report.settings import level

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    caption: str
    draw: Callable[[], "Figure"]
    footnote: str = ""

    @property
    def uri(self) -> str:
        return plots.data_uri(self.draw())


def pictures(document: Document) -> dict[str, list[Picture]]:
    """By name, in the order of their numbers."""
    effects = f"{wording.effect_name(document)}, with {level(document)} confidence intervals"
    compared = "Two arms are compared over the cells (rows) in which both are shaded."
    return {
        "forest": [Picture(effects, partial(forest.draw, document))],
        "looks": _looks(document),
        "curves": _curves(document),
        "visits": _visits(document),
        "design": [Picture("Arms by cells", partial(plots.design, document), compared)],
    }


def _paged(caption: str, draw: Callable[[list[Panel]], "Figure"], panels: list[Panel], footnote: str) -> list[Picture]:
    """A figure for each printed page of panels."""
    shown, step = panels[: plots.MOST_PANELS], plots.PANELS_ON_A_PAGE
    if len(shown) < len(panels):
        footnote = f"{footnote} These are the first {len(shown)} of {len(panels):,} comparisons.".strip()
    return [
        Picture(f"{caption}, continued" if start else caption, partial(draw, shown[start : start + step]), footnote)
        for start in range(0, len(shown), step)
    ]


def _looks(document: Document) -> list[Picture]:
    panels = looks.panels_of(document) if document.get("looks") else []
    return _paged("The statistic at each look, and its boundaries", partial(looks.draw, document), panels, "")


def _visits(document: Document) -> list[Picture]:
    rows = document.get("visits", [])
    if len({row["visit"] for row in rows}) < 2 or "mean_control" not in rows[0]:
        return []
    panels = curves.panels_of(rows)
    footnote = f"The means are estimated by {panels[0][0]['method']}. Visits are evenly spaced."
    return _paged("Arm means at each visit", partial(visit_plots.draw, visit_plots.means, document), panels, footnote)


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
    return _paged(caption, partial(curves.draw, document), panels, footnote)


def tipping(document: Document) -> list[Picture]:
    if not document.get("tipping_grid"):
        return []
    return _paged(
        "P-values when the imputed values of each arm are shifted",
        partial(visit_plots.draw, visit_plots.p_values, document),
        curves.panels_of(document["tipping_grid"]),
        "Each arm's delta is added to the values imputed for its patients who have left.",
    )
