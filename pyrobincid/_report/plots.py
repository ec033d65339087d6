"""What the plots share, and the map of arms by cells. Figures are made without pyplot, so no window opens."""

import base64
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyrobincid._document.blinding import BLIND_MARK
from pyrobincid._document.document import Document
from pyrobincid._document.text import NUMBERED, printable
from pyrobincid._errors import PlanError, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CELLS, MOST_ARMS = 60, 24
MOST_PANELS, PANELS_ON_A_PAGE = 24, 4
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a label such as $x$ is not mathematics
GREY = "#667085"


def new_figure(width: float, height: float) -> "Figure":
    from pyrobincid._report import figure

    return figure.Figure(figsize=(width, height), layout="constrained")


def panel_axes(count: int, ax: "Axes | Iterable[Axes] | None", height: float, advice: str) -> "list[Axes]":
    """The axes given, or new ones, two to a row. `advice` says how to ask for fewer."""
    if ax is not None:
        places = list(np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else [ax], dtype=object)))
        if len(places) < count:
            raise PlanError(f"`ax` needs axes for {counted(count, 'comparison')}, and has {len(places)}. {advice}")
        return places
    if count > MOST_PANELS:
        raise PlanError(f"{count:,} comparisons are too many for one figure. {advice}")
    columns = min(count, 2)
    rows = -(-count // columns)
    figure = new_figure(6 if columns == 1 else 9.5, height * rows + 0.2)
    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.04)
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def figure_of(axes: "Axes", document: Document | None = None) -> "Figure":
    """The whole figure, also when the axes are in a subfigure. That of a dry run says so."""
    figure = axes.figure.figure
    if document and document.get("blind") and not figure.texts:
        figure.text(0.5, 0.55, BLIND_MARK, ha="center", va="center", fontsize=22, color="#b91c1c", alpha=0.25)
    return figure


def wrapped(text: str, width: int, lines: int = 3) -> str:
    glued = NUMBERED.sub(lambda found: found[0].replace(" ", "\0"), printable(text))
    return "\n".join(textwrap.wrap(glued, width, max_lines=lines, placeholder="…")).replace("\0", " ")


def design(document: Document, ax: "Axes | None" = None) -> "Figure":
    layout = document["design"]
    chances, counts = (np.array(layout[key])[:MOST_CELLS, :MOST_ARMS] for key in ("probabilities", "counts"))
    arms = [wrapped(arm, 13, 4) for arm in layout["arms"][:MOST_ARMS]]
    cells = [
        wrapped(", ".join(f"{name} = {text}" for name, text in zip(layout["by"], cell, strict=True)), 44, 2)
        or "all rows"
        for cell in layout["cells"][:MOST_CELLS]
    ]
    tall = 0.36 if any("\n" in cell for cell in cells) else 0.28
    margin = 0.6 + 0.075 * max(len(line) for cell in cells for line in cell.split("\n"))
    axes = ax or new_figure(max(margin + 1.05 * len(arms), 6.5), 1.4 + tall * len(cells)).add_subplot()
    axes.pcolormesh(np.ma.masked_equal(chances, 0), cmap="Blues", vmin=-0.15, vmax=1, edgecolors="white", linewidth=1.5)
    for (row, column), chance in np.ndenumerate(chances):
        entry = f"{chance:.2g} ({counts[row, column]:,})" if chance else "–"
        colour = "white" if chance > 0.65 else "black" if chance else GREY
        axes.text(column + 0.5, row + 0.5, entry, ha="center", va="center", fontsize=9, color=colour)
    axes.set_xticks(np.arange(len(arms)) + 0.5, arms, fontsize=9, **PLAIN)
    axes.set_yticks(np.arange(len(cells)) + 0.5, cells, fontsize=9, **PLAIN)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.set_ylim(len(cells), 0)
    whole = len(layout["cells"]), len(layout["arms"])
    cut = (
        f"\nThe first {len(cells)} of {whole[0]:,} cells and {len(arms)} of {whole[1]} arms"
        if whole != chances.shape
        else ""
    )
    axes.set_xlabel(f"{'Share of the cell' if layout['estimated'] else 'Assignment probability'} (n){cut}")
    return figure_of(axes, document)


def data_uri(figure: "Figure") -> str:
    """The figure as an SVG image to embed, the same for the same figure."""
    from pyrobincid._report.svg import svg_of

    return "data:image/svg+xml;base64," + base64.b64encode(svg_of(figure)).decode()
