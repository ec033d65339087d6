"""One forest plot of an analysis and those based on it. Effects on different scales have a panel each."""

from typing import TYPE_CHECKING

from pyrobincid._classes import frozen
from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import forest, numbers, wording
from pyrobincid._report.effect_tables import effects_with_overall, marked
from pyrobincid._report.plots import PLAIN, figure_of, new_figure, wrapped
from pyrobincid._report.settings import level
from pyrobincid._study.families import Family

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BASE, _OTHER = "#0072b2", "#475467"


@frozen
class _Line:
    name: str
    effect: Row
    of_base: bool


@frozen
class _Panel:
    """`result` is one of those that share the scale. `lines` are by comparison."""

    result: Document
    lines: dict[str, list[_Line]]

    @property
    def height(self) -> float:
        return sum(len(lines) + 1.3 for lines in self.lines.values())


def _name(entry: Row, effect: Row) -> str:
    plan, parts = wording.plan_of(entry["result"]), [entry["name"]]
    if "subgroup" in effect:
        parts.append(f"{plan['subgroup']} = {effect['subgroup']}")
    if len(plan["method"]) > 1 or METHODS[effect["method"]].comparator:
        parts.append(marked(effect["method"]))
    return ", ".join(parts)


def _panels(family: Family) -> tuple[list[_Panel], int]:
    """And how many effects there was no room for. A subgroup analysis does not repeat its base's effect."""
    panels: dict[object, _Panel] = {}
    count = 0
    for entry in (entry for entry in family if entry["result"]):
        result = entry["result"]
        scale = wording.effect_name(result), wording.null_value(result), level(result)
        for effect in effects_with_overall(result):
            if (count := count + 1) > forest.MOST_EFFECTS:
                continue
            panel = panels.setdefault(scale, _Panel(result, {}))
            lines = panel.lines.setdefault(wording.pair(effect), [])
            overall = wording.plan_of(result)["subgroup"] and "subgroup" not in effect
            if not (overall and any(_shown(line.effect, 6) == _shown(effect, 6) for line in lines)):
                lines.append(_Line(_name(entry, effect), effect, entry is family[0]))
    return list(panels.values()), max(count - forest.MOST_EFFECTS, 0)


def _shown(effect: Row, decimals: int) -> str:
    return f"{numbers.estimate(effect, decimals)} ({numbers.interval(effect, decimals)})"


def draw(family: Family) -> "Figure":
    panels, left_out = _panels(family)
    figure = new_figure(8.5, sum(1.05 + 0.2 * panel.height for panel in panels))
    grid = figure.add_gridspec(len(panels), height_ratios=[panel.height for panel in panels])
    for at, panel in enumerate(panels):
        _paint(figure.add_subplot(grid[at]), panel)
    if left_out:
        figure.supxlabel(f"{left_out:,} more effects are in the tables", fontsize=9)
    return figure_of(figure.axes[0], panels[0].result)


def _paint(axes: "Axes", panel: _Panel) -> None:
    effects = [line.effect for lines in panel.lines.values() for line in lines]
    limits, decimals = forest.set_scale(axes, panel.result, effects), numbers.estimate_decimals(effects)
    names, headings, at = dict[float, str](), [], 0.0
    for comparison, lines in panel.lines.items():
        headings.append(len(names))
        names[at] = wrapped(comparison, 44, 2)
        for step, line in enumerate(lines, 1):
            y = at + step + 0.35 * names[at].count("\n")
            names[y] = wrapped(line.name, 48, 1)
            forest.whisker(axes, y, line.effect, limits, _BASE if line.of_base else _OTHER, overall=False)
            forest.beside(axes, y, 10, _shown(line.effect, decimals))
        at = y + 1.3 + 0.3 * names[at].count("\n")
    axes.set_ylim(at - 0.7, -0.8)
    axes.set_yticks(list(names), list(names.values()), fontsize=9, **PLAIN)
    for heading in headings:
        axes.get_yticklabels()[heading].set_fontweight("bold")
    scale = ", log scale" if axes.get_xscale() == "log" else ""
    caption = [wrapped(f"{wording.effect_name(panel.result)}, with {level(panel.result)} CI{scale}", 60)]
    if any(METHODS[effect["method"]].comparator for effect in effects):
        caption.append("* not the effect in the entire concurrently eligible population")
    axes.set_xlabel("\n".join(caption), **PLAIN)
