"""The forest plot and the map of arms by cells. Figures are made without pyplot, so no window opens."""

import base64
import io
import math
import textwrap
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from pyrobincid._plan.methods import METHODS
from pyrobincid._report.wording import by_comparison
from pyrobincid._results.document import Document
from pyrobincid._results.rows import Row
from pyrobincid._results.text import null_value, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_EFFECTS, MOST_CELLS, MOST_ARMS = 150, 60, 24
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a label such as $x$ is not mathematics
_COLOURS = {
    "ipw": "#cc79a7",
    "sipw": "#e69f00",
    "aipw": "#56b4e9",
    "saipw": "#d55e00",
    "ps": "#009e73",
    "aps": "#0072b2",
}
_GREY = "#667085"


def _axes(width: float, height: float) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return figure, axes


def _wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(textwrap.wrap(printable(text), width, max_lines=lines, placeholder="…"))


def interval_text(row: Row, suffix: str = "") -> tuple[str, str]:
    """The estimate and its interval, with as many decimals as the interval's width calls for."""
    values = row["estimate"], row[f"conf_low{suffix}"], row[f"conf_high{suffix}"]
    reach = [abs(bound - values[0]) for bound in values[1:] if 0 < abs(bound - values[0]) < math.inf]
    decimals = min(max(2 - math.floor(math.log10(min(reach))), 0), 12) if reach else 3
    style = ".3e" if any(1e12 < abs(x) < math.inf for x in values) else f".{decimals}f"
    estimate, low, high = ("NA" if x != x else format(x, style).replace("inf", "∞").replace("-", "−") for x in values)
    return estimate, f"{low} to {high}"


def forest(document: Document) -> "Figure":
    plan, effects = document["provenance"]["plan"], document["effects"][:MOST_EFFECTS]
    contrast, null = effects[0]["contrast"], null_value(document)
    ratio = contrast.endswith(("_ratio", ")")) and not contrast.startswith("log_")
    no_effect = None if contrast == "custom" else 0.5 if contrast == "win_probability" else float(ratio)
    one_control = len({row["control"] for row in effects}) == 1
    placed, names, at = [], {}, 0.0
    for (treatment, control, subgroup), rows in by_comparison(effects).items():
        name = (treatment if one_control else f"{treatment} vs {control}") + f" ({subgroup})" * bool(subgroup)
        name = _wrapped(name, 30)
        height = max(len(rows), 0.75 * (name.count("\n") + 1))
        placed += [(at + (height - len(rows)) / 2 + step + 0.5, row) for step, row in enumerate(rows)]
        names[at + height / 2] = name
        at += height + 0.6

    figure, axes = _axes(9, 1.3 + 0.25 * at)
    scale = np.log if ratio else np.asarray
    drawn = [row[key] for row in effects for key in ("estimate", "conf_low", "conf_high")] + [null, no_effect]
    span = scale([x for x in drawn if x is not None and math.isfinite(x) and (x > 0 or not ratio)])
    limits = np.array([span.min(), span.max()]) + np.array([-1, 1]) * (0.07 * np.ptp(span) or 0.5)
    left, right = np.exp(limits.clip(-700, 700)) if ratio else limits
    if ratio:
        _ratio_axis(axes, left, right)
    for y, row in placed:
        comparator, colour = METHODS[row["method"]].comparator, _COLOURS.get(row["method"], _GREY)
        low, high = np.clip([row["conf_low"], row["conf_high"]], left, right)
        axes.plot([low, high], [y, y], color=colour, linewidth=1.6)
        for end, limit, marker in ((low, left, "<"), (high, right, ">")):
            if end == limit:
                axes.plot(end, y, marker, color=colour, markersize=5, clip_on=False)
        axes.plot(
            row["estimate"],
            y,
            "s",
            color=colour,
            markerfacecolor="white" if comparator else colour,
            markersize=5,
        )
        beside = {
            "xycoords": axes.get_yaxis_transform(),
            "textcoords": "offset points",
            "va": "center",
            "fontsize": 9,
        }
        axes.annotate(row["method"] + "*" * bool(comparator), (1, y), (10, 0), color=colour, weight="bold", **beside)
        axes.annotate("{} ({})".format(*interval_text(row)), (1, y), (62, 0), **beside)
    marks = {no_effect: ("-", "no effect")} | (
        {} if null == no_effect else {null: ("--", "null" if no_effect is None else "margin")}
    )
    for x, (style, name) in marks.items():
        if x is not None and (x > 0 or not ratio):
            axes.axvline(x, color=_GREY, linestyle=style, linewidth=1, zorder=0, label=f"{name} ({x:g})")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)
    axes.set(xlim=(left, right), ylim=(at - 0.2, -0.4))
    axes.set_yticks(list(names), list(names.values()), **_PLAIN)
    versus = f" vs {effects[0]['control']}" * one_control
    name = contrast.removeprefix("exp(log_").rstrip(")").replace("_", " ").capitalize()
    lines = [_wrapped(f"{name}{versus}, with {100 * (1 - plan['alpha']):g}% interval{' (log scale)' * ratio}", 70)]
    lines += ["* not an estimate of the ECE effect"] * any(METHODS[row["method"]].comparator for row in effects)
    lines += [f"The first {MOST_EFFECTS} of {len(document['effects']):,} effects"] * (effects != document["effects"])
    axes.set_xlabel("\n".join(lines), **_PLAIN)
    return figure


def _ratio_axis(axes: Any, left: float, right: float) -> None:
    from matplotlib import ticker

    axes.set_xscale("log")
    steps = (1, 2, 5) if right / left < 2000 else (1,)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6) if right / left < 5 else ticker.LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def design(document: Document) -> "Figure":
    layout = document["design"]
    chances, counts = (np.array(layout[key])[:MOST_CELLS, :MOST_ARMS] for key in ("probabilities", "counts"))
    arms = [_wrapped(arm, 13, 4) for arm in layout["arms"][:MOST_ARMS]]
    cells = [
        _wrapped(", ".join(f"{name} = {text}" for name, text in zip(layout["by"], cell, strict=True)), 44, 2)
        or "all rows"
        for cell in layout["cells"][:MOST_CELLS]
    ]
    tall = 0.36 if any("\n" in cell for cell in cells) else 0.28
    margin = 0.6 + 0.075 * max(len(line) for cell in cells for line in cell.split("\n"))
    figure, axes = _axes(max(margin + 1.05 * len(arms), 6.5), 1.4 + tall * len(cells))
    axes.pcolormesh(np.ma.masked_equal(chances, 0), cmap="Blues", vmin=-0.15, vmax=1, edgecolors="white", linewidth=1.5)
    for (row, column), chance in np.ndenumerate(chances):
        entry = f"{chance:.2g} ({counts[row, column]:,})" if chance else "–"
        colour = "white" if chance > 0.55 else "black" if chance else _GREY
        axes.text(column + 0.5, row + 0.5, entry, ha="center", va="center", fontsize=9, color=colour)
    axes.set_xticks(np.arange(len(arms)) + 0.5, arms, fontsize=9, **_PLAIN)
    axes.set_yticks(np.arange(len(cells)) + 0.5, cells, fontsize=9, **_PLAIN)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    whole = len(layout["cells"]), len(layout["arms"])
    cut = f"\nThe first {len(cells)} of {whole[0]:,} cells and {len(arms)} of {whole[1]} arms" * (
        whole != chances.shape
    )
    axes.set_xlabel(f"{'Share of the cell' if layout['estimated'] else 'Assignment probability'} (patients){cut}")
    return figure


def data_uri(figure: "Figure") -> str:
    """The figure as an SVG image to embed, the same for the same figure."""
    import matplotlib

    buffer = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.hashsalt": "pyrobincid", "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
