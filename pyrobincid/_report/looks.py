"""Interim looks in a report: their table, and the paths against the boundaries."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._report import numbers, wording
from pyrobincid._report.plots import GREY, PLAIN, figure_of, panel_axes, wrapped
from pyrobincid._report.settings import level
from pyrobincid._report.tables import ShownTable, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HIGHEST = 6  # a boundary above this z, and above every statistic, is drawn at the edge


def _title(document: Document, row: Row) -> str:
    several = len(wording.plan_of(document)["method"]) > 1
    return f"{wording.title(row)}, {row['method']}" if several else wording.title(row)


def _small(value: float) -> str:
    return "<0.00001" if 0 < value < 1e-5 else numbers.fixed(value, 5)


def table(document: Document) -> ShownTable | None:
    if not (looks := document.get("looks")):
        return None
    decimals, rows = numbers.estimate_decimals([row for row in looks if row["patients"]]), []
    for row in looks:
        figures = {
            "Patients": f"{row['patients'] or 0:,}",
            "Fraction": numbers.fixed(row["fraction"], 2),
            "Spent": _small(row["spent"]),
            "Estimate": numbers.estimate(row, decimals),
            f"Repeated {level(document)} CI": numbers.interval(row, decimals),
            "z": numbers.fixed(row["z"], 2),
            "Boundary": numbers.fixed(row["boundary"], 2),
            "Nominal level": _small(row["nominal_level"]),
            "CP": "" if math.isnan(row["conditional_power"]) else f"{row['conditional_power']:.0%}",
        }
        named = {"Comparison": _title(document, row), "Look": row["look"], "Date": row["date"] or "current"}
        rows.append(named | (figures if row["patients"] else dict.fromkeys(figures, "")) | {"Verdict": row["verdict"]})
    return table_of(
        rows,
        title="Interim looks",
        numeric=list(rows[0])[3:-1],
        heading="Comparison",
        footnotes=[
            "Patients are those analysed in the two arms. Spent is the error of one side so far. A boundary is crossed "
            "when z reaches it, which is when the nominal p is at most the nominal level. Each comparison has its own.",
            "CP, conditional power: the chance of crossing at the final look if the current trend is the truth. "
            "It is advice on futility, and binds nobody.",
        ],
    )


def panels_of(document: Document) -> list[list[Row]]:
    panels: dict[str, list[Row]] = {}
    for row in document["looks"]:
        panels.setdefault(_title(document, row), []).append(row)
    return list(panels.values())


def draw(document: Document, panels: list[list[Row]], ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
    places = panel_axes(len(panels), ax, 2.8, "Pick with `treatment`.")
    for axes, panel in zip(places, panels, strict=False):
        _panel(axes, [row for row in panel if row["patients"]], wording.plan_of(document)["alternative"])
        axes.set_title(wrapped(_title(document, panel[0]), 42, 2), fontsize=10, weight="bold", **PLAIN)
    return figure_of(places[0], document)


def _panel(axes: "Axes", rows: list[Row], alternative: str) -> None:
    fraction, z, bound = (np.array([row[key] for row in rows]) for key in ("fraction", "z", "boundary"))
    spending = np.isfinite(bound)
    top = 1.1 * max(np.abs(z).max(initial=3), min(bound[spending].max(initial=0), _HIGHEST))
    for at, sign in enumerate({"less": [-1], "greater": [1]}.get(alternative, [1, -1])):
        name = "_" if at else "boundary"
        axes.plot(fraction[spending], sign * bound[spending], "_--", color="#d55e00", markersize=10, label=name)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(fraction, z, "o-", color="#0072b2", markersize=5, label="z")
    for row in rows:
        axes.annotate(str(row["look"]), (row["fraction"], row["z"]), (5, 5), textcoords="offset points", fontsize=8)
    axes.set(xlim=(0, 1.05), ylim=(-top, top), xlabel="Fraction of the planned size", ylabel="z")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9, loc="best")
