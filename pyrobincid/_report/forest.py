"""The forest plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import numbers, wording
from pyrobincid._report.effect_tables import effects_with_overall, marked
from pyrobincid._report.plots import GREY, PLAIN, figure_of, new_figure, wrapped
from pyrobincid._report.settings import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_EFFECTS = 150
_WIDEST = 4  # times the median interval
_COLOURS = {
    "ipw": "#cc79a7",
    "sipw": "#e69f00",
    "aipw": "#56b4e9",
    "saipw": "#d55e00",
    "ps": "#009e73",
    "aps": "#0072b2",
}


def draw(document: Document, ax: "Axes | None" = None) -> "Figure":
    plan, everything = wording.plan_of(document), effects_with_overall(document)
    effects = everything[:MOST_EFFECTS]
    one_control = len({row["control"] for row in effects}) == 1
    heights, names, bottom = _layout(effects, one_control, plan["subgroup"])

    axes = ax or new_figure(8.5, 1.25 + 0.22 * bottom).add_subplot()
    limits, ratio = set_scale(axes, document, effects), axes.get_xscale() == "log"
    decimals, several = numbers.estimate_decimals(everything), len(plan["method"]) > 1
    for y, row in heights:
        colour = _COLOURS.get(row["method"], GREY)
        whisker(axes, y, row, limits, colour, overall=bool(plan["subgroup"]) and "subgroup" not in row)
        if several:
            beside(axes, y, 10, marked(row["method"]), color=colour, weight="bold")
        text = f"{numbers.estimate(row, decimals)} ({numbers.interval(row, decimals)})"
        beside(axes, y, 62 if several else 10, text)
    axes.set_ylim(bottom - 0.2, -0.4)
    axes.set_yticks(list(names), list(names.values()), **PLAIN)
    versus = f" vs {wording.arm_name(effects[0]['control'])}" if one_control else ""
    name, interval = (
        wording.effect_name(document) + versus,
        f"with {level(document)} CI{', log scale' if ratio else ''}",
    )
    lines = [wrapped(f"{name}, {interval}", 70)] if len(name + interval) < 56 else [wrapped(name, 70), interval]
    if any(METHODS[row["method"]].comparator for row in effects):
        lines.append(("* " if several else "") + "not the effect in the entire concurrently eligible population")
    if len(effects) < len(everything):
        lines.append(f"The first {MOST_EFFECTS} of {len(everything):,} effects")
    axes.set_xlabel("\n".join(lines), **PLAIN)
    return figure_of(axes, document)


def set_scale(axes: "Axes", document: Document, effects: list[Row]) -> tuple[float, float]:
    """Make the axis of these effects, with its lines of reference, and return its limits."""
    contrast, no_effect, null = (
        wording.shown_contrast(document),
        wording.no_effect(document),
        wording.null_value(document),
    )
    ratio = contrast.endswith(("_ratio", "_odds")) and not contrast.startswith("log_")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    limits = _limits(effects, [x for x in (null, no_effect) if x is not None], ratio)
    if ratio:
        _ratio_axis(axes, *limits)
    _reference_lines(axes, no_effect, null, ratio)
    axes.set_xlim(limits)
    return limits


def _layout(
    effects: list[Row], one_control: bool, subgroup: str | None
) -> tuple[list[tuple[float, Row]], dict[float, str], float]:
    """Each row with its place down the plot, the comparisons' names by place, and the bottom."""
    heights, names, at, previous = [], {}, 0.0, None
    for (treatment, control, within), rows in wording.by_comparison(effects).items():
        name = wording.arm_name(treatment) if one_control else f"{treatment} vs {control}"
        if subgroup:
            at += 0.6 * (previous not in (None, name))
            previous, name = name, f"{name}, {'overall' if within is None else f'{subgroup}: {within}'}"
        name = wrapped(name, 36)
        height = max(len(rows), 0.85 * (name.count("\n") + 1))
        heights += [(at + (height - len(rows)) / 2 + step + 0.5, row) for step, row in enumerate(rows)]
        names[at + height / 2] = name
        at += height + (0.6 if len(rows) > 1 else 0.2)
    return heights, names, at


def _limits(effects: list[Row], marks: list[float], ratio: bool) -> tuple[float, float]:
    """The axis holds every estimate and mark. An interval far wider than the others ends in an arrow."""
    values = np.array([[row[key] for row in effects] for key in ("estimate", "conf_low", "conf_high")], dtype=float)
    with np.errstate(all="ignore"):
        scaled, lines = (np.log(values), np.log(marks)) if ratio else (values, np.array(marks))
        reach = scaled - scaled[0]
    usable = np.isfinite(reach) & (reach != 0)
    most = _WIDEST * np.quantile(np.abs(reach[usable]), 0.5, method="lower") if usable.any() else 0
    span = np.concatenate([scaled[0], (scaled[0] + reach.clip(-most, most))[usable], lines])
    span = span[np.isfinite(span)]
    limits = np.array([span.min(), span.max()]) + np.array([-1, 1]) * (0.07 * np.ptp(span) or 0.5)
    left, right = np.exp(limits.clip(-700, 700)) if ratio else limits
    return left, right


def whisker(axes: "Axes", y: float, row: Row, limits: tuple[float, float], colour: str, overall: bool) -> None:
    ends = np.clip([row["conf_low"], row["conf_high"]], *limits)
    axes.plot(ends, [y, y], color=colour, linewidth=1.6)
    for end, limit, arrow in zip(ends, limits, "<>", strict=True):
        if end == limit:
            axes.plot(end, y, arrow, color=colour, markersize=5, clip_on=False)
    face = "white" if METHODS[row["method"]].comparator else colour
    axes.plot(row["estimate"], y, "D" if overall else "s", color=colour, markerfacecolor=face, markersize=5 + overall)


def beside(axes: "Axes", y: float, points: float, text: str, **style: Any) -> None:
    place = axes.get_yaxis_transform()
    axes.annotate(text, (1, y), (points, 0), place, "offset points", va="center", fontsize=9, **style)


def _reference_lines(axes: "Axes", no_effect: float | None, null: float | None, ratio: bool) -> None:
    marks = {null: ("--", "null" if no_effect is None else "margin"), no_effect: ("-", "no effect")}
    for x, (style, name) in marks.items():
        if x is not None and (x > 0 or not ratio):
            axes.axvline(x, color=GREY, linestyle=style, linewidth=1, zorder=0, label=f"{name} ({x:g})")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9, borderpad=0)


def _ratio_axis(axes: "Axes", left: float, right: float) -> None:
    from matplotlib import ticker

    axes.set_xscale("log")
    logarithmic = ticker.LogLocator(subs=(1, 2, 5)) if right / left < 300 else ticker.LogLocator(numticks=6)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6) if right / left < 5 else logarithmic)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
