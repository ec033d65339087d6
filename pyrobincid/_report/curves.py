"""Weighted curves over time, a panel for each comparison, with the numbers at risk below it."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.text import printable
from pyrobincid._errors import PlanError, choose
from pyrobincid._labels import label
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import wording
from pyrobincid._report.plots import GREY, PLAIN, figure_of, panel_axes, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STYLES = {"treatment": ("#0072b2", "-"), "control": ("#d55e00", (0, (4, 1.2)))}  # the dashes survive a grey print
Panel = list[Row]


def panels_of(
    rows: list[Row],
    treatment: str | float | None = None,
    subgroup: str | float | None = None,
    method: str | None = None,
) -> list[Panel]:
    """The rows of each comparison asked for, by one method: unless it is named, the first that is no comparator."""
    method = method or min(rows, key=lambda row: bool(METHODS[row["method"]].comparator))["method"]
    for key, wanted in {"method": method, "treatment": treatment, "subgroup": subgroup}.items():
        if wanted is not None:
            if key not in rows[0]:
                raise PlanError("The result has no subgroups. Pass `subgroup` to analyze.")
            name = choose(key, label(wanted), dict.fromkeys(row[key] for row in rows))
            rows = [row for row in rows if row[key] == name]
    return list(wording.by_comparison(rows).values())


def draw(document: Document, panels: list[Panel], ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
    places = panel_axes(len(panels), ax, 3.6, "Pick with `treatment` or `subgroup`.")
    for axes, panel in zip(places, panels, strict=False):
        _panel(axes, panel, document)
    return figure_of(places[0], document)


def _columns(rows: Panel, *keys: str) -> list[Floats]:
    return [np.array([row[key] for row in rows], dtype=float) for key in keys]


def _panel(axes: "Axes", panel: Panel, document: Document) -> None:
    from matplotlib.ticker import MaxNLocator

    outcome, end = wording.outcome_of(document), max(row["time"] for row in panel) or 1
    words = wording.words_of(document).curves
    assert words is not None
    top = min(math.ceil(10.5 * max(row["conf_high"] for row in document["curves"])) / 10, 1) or 1
    spaces = 8 if max(row["at_risk"] for row in panel) < 10_000 else 4
    # A curve holds every distinct time, or else round times among which these are. Either way the counts are exact.
    rounded = (float(f"{tick:.12g}") for tick in MaxNLocator(spaces, steps=[1, 2, 5, 10]).tick_values(0, end))
    ticks = [tick for tick in rounded if 0 <= tick <= end]
    _below(axes, 0, 0, "At risk", ha="right", offset=-22, color=GREY)
    for line, (role, (colour, dashes)) in enumerate(STYLES.items(), 1):
        arm = panel[0][role]
        name, rows = wording.arm_name(arm), [row for row in panel if row["arm"] == arm]
        time, height, low, high, at_risk = _columns(rows, "time", words.column, "conf_low", "conf_high", "at_risk")
        axes.fill_between(time, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
        axes.step(time, height, where="post", color=colour, linestyle=dashes, linewidth=1.5, label=wrapped(name, 26, 2))
        _below(axes, 0, line, _shortened(name), ha="right", offset=-22, color=colour)
        # With censoring_by, a curve stops with one level's follow-up, and how many remain after that is not stored.
        beyond = "" if words.open_ended and height[-1] > 0 else "0"
        for tick, at in zip(ticks, time.searchsorted(ticks), strict=True):
            _below(axes, tick, line, f"{at_risk[at]:,.0f}" if at < len(time) else beyond, ha="center", color=colour)
    if outcome["horizon"] is not None and outcome["horizon"] <= end:
        axes.axvline(outcome["horizon"], color=GREY, linestyle=":", linewidth=1, label="horizon")
    axes.set(xlim=(0, 1.02 * end), ylim=(0, 1.02 * top), xticks=ticks)
    axes.set_ylabel(wrapped(words.axis, 34, 2), **PLAIN)
    axes.set_xlabel("Time" + (f" ({outcome['unit']})" if outcome["unit"] else ""), **PLAIN)
    axes.set_title(wrapped(wording.title(panel[0]), 42, 2), fontsize=10, weight="bold", **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    handles = [line for line in axes.lines if line.get_drawstyle() == "steps-post" or line.get_label() == "horizon"]
    for text in axes.legend(handles, [str(h.get_label()) for h in handles], frameon=False, fontsize=9).get_texts():
        text.set(**PLAIN)


def _shortened(name: str) -> str:
    line = " ".join(printable(name).split())
    return line if len(line) <= 20 else f"{line[:9]}…{line[-10:]}"  # arms often differ only in the dose at the end


def _below(axes: "Axes", time: float, line: int, text: str, offset: float = 0, **style: Any) -> None:
    """An entry of the table under the axis."""
    place, shift = axes.get_xaxis_transform(), (offset, -42 - 12 * line)
    axes.annotate(
        text,
        (time, 0),
        shift,
        place,
        "offset points",
        va="baseline",
        fontsize=9,
        annotation_clip=False,
        **style,
        **PLAIN,
    )
