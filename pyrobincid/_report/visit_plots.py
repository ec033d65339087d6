"""The arm means at each visit, and the p-values over both arms' deltas: a panel for each comparison."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._errors import PlanError
from pyrobincid._report import wording
from pyrobincid._report.curves import STYLES, Panel
from pyrobincid._report.plots import GREY, PLAIN, figure_of, panel_axes, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Painter = Callable[["Axes", Panel, Document], None]
_MOST_TICKS = 10


def draw(
    paint: Painter, document: Document, panels: list[Panel], ax: "Axes | Iterable[Axes] | None" = None
) -> "Figure":
    places = panel_axes(len(panels), ax, 3.6, "Pick with `treatment` or `subgroup`.")
    for axes, panel in zip(places, panels, strict=False):
        paint(axes, panel, document)
        axes.set_title(wrapped(wording.title(panel[0]), 42, 2), fontsize=10, weight="bold", **PLAIN)
    return figure_of(places[0], document)


def means(axes: "Axes", panel: Panel, document: Document) -> None:
    """Each visit's label has the numbers seen below it, the treated first."""
    if "mean_control" not in panel[0]:
        raise PlanError("This contrast has no arm means to draw. visits() has its effect at each visit.")
    outcome = wording.outcome_of(document)
    places = [outcome["visits"].index(row["visit"]) for row in panel]
    lines = [
        axes.plot(places, [row[f"mean_{role}"] for row in panel], marker="o", color=colour, linestyle=dashes)[0]
        for role, (colour, dashes) in STYLES.items()
    ]
    step = math.ceil(len(panel) / _MOST_TICKS)
    ticks = [
        f"{wrapped(row['visit'], 12, 1)}\n{row['observed_treatment']:,}\n{row['observed_control']:,}" for row in panel
    ]
    axes.set_xticks(places[::step], ticks[::step], fontsize=9, **PLAIN)
    axes.set_xlabel(wrapped(f"{wording.plan_of(document)['visit']}; treated and controls seen", 50, 1), **PLAIN)
    axes.set_ylabel(wrapped(f"Mean of {document['outcome']['name']}", 34, 2), **PLAIN)
    known = [row[f"mean_{role}"] for row in document["visits"] for role in STYLES]
    axes.update_datalim([(places[0], min(known)), (places[0], max(known))])  # one scale for all panels
    axes.margins(x=0.1, y=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    names = [wrapped(wording.arm_name(panel[0][role]), 26, 2) for role in STYLES]
    for text in axes.legend(lines, names, frameon=False, fontsize=9).get_texts():
        text.set(**PLAIN)


def _p_text(row: Row) -> str:
    p = row["p_value"]
    return "" if p is None or math.isnan(p) else "<.001" if p < 0.001 else f"{p:.3f}".removeprefix("0")[:4]


def p_values(axes: "Axes", panel: Panel, document: Document) -> None:
    """The cells in which the null is rejected are shaded."""
    alpha = wording.plan_of(document)["alpha"]
    across, up = (sorted({row[f"delta_{role}"] for row in panel}) for role in STYLES)
    rejected = np.zeros((len(up), len(across)))
    for row in panel:
        x, y = across.index(row["delta_treatment"]), up.index(row["delta_control"])
        rejected[y, x] = row["p_value"] is not None and row["p_value"] < alpha
        axes.text(
            x + 0.5,
            y + 0.5,
            _p_text(row),
            ha="center",
            va="center",
            fontsize=7,
            color="black" if rejected[y, x] else GREY,
        )
    axes.pcolormesh(rejected, cmap="Blues", vmin=-0.1, vmax=2.2, edgecolors="white", linewidth=1)
    axes.set_xticks(np.arange(len(across)) + 0.5, [f"{delta:.4g}" for delta in across], fontsize=8)
    axes.set_yticks(np.arange(len(up)) + 0.5, [f"{delta:.4g}" for delta in up], fontsize=8)
    axes.set_xlabel(
        wrapped(f"Delta in {wording.arm_name(panel[0]['treatment'])}; shaded where p < {alpha:g}", 56, 2), **PLAIN
    )
    axes.set_ylabel(wrapped(f"Delta in {wording.arm_name(panel[0]['control'])}", 34, 2), **PLAIN)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
