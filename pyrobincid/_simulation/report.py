"""The report of a simulation, or of a search for a size."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError, Log, choose
from pyrobincid._files.writing import write_text
from pyrobincid._formula.syntax import deparse
from pyrobincid._planning import KEYS, stored_plan
from pyrobincid._report import numbers, plots, wording
from pyrobincid._report.effect_tables import marked
from pyrobincid._report.tables import ShownTable, table_of
from pyrobincid._report.templating import render
from pyrobincid._simulation.distributions import RandomVariable
from pyrobincid._simulation.scenario import Scenario
from pyrobincid._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]
_COMPARATOR = "A method marked * does not estimate the ECE effect."
_RATES = {
    "power_nominal": "Nominal power",
    "power_randomization": "Randomization power",
    "power_adjusted": "Adjusted power",
}


def check_report(path: File | None) -> None:
    """Before any run is made."""
    if path is not None:
        choose("report format", Path(path).suffix.lower(), (".html",))
        if not Path(path).expanduser().parent.is_dir():
            raise DataError(f"Cannot write {path}: there is no folder {Path(path).parent}.")


def _table(rows: Sequence[Row], shown: list[Row], title: str, footnote: str) -> ShownTable:
    named = [
        {"Comparison": wording.title(row), "Method": marked(row["method"])} | figures
        for row, figures in zip(rows, shown, strict=True)
    ]
    footnotes = [footnote, _COMPARATOR if "estimand" in rows[0] else ""]
    return table_of(
        named,
        title=title,
        numeric=[key for key in shown[0] if key != "Note"],
        heading="Comparison",
        footnotes=footnotes,
    )


def write_simulation(path: File, scenario: Scenario, rows: list[Row], seed: int, log: Log) -> None:
    rows = [row for own in wording.by_comparison(rows).values() for row in own]
    decimals = numbers.decimals_for(row["sd"] for row in rows)

    def with_error(row: Row, name: str, places: int) -> str:
        return f"{numbers.fixed(row[name], places)} ({numbers.fixed(row[f'{name}_mcse'], places)})"

    shown = [
        {"n": f"{row['n']:,}", "Truth": numbers.fixed(row["truth"], decimals)}
        | {"Bias": with_error(row, "bias", decimals), "SD": with_error(row, "sd", decimals)}
        | {"Mean SE": numbers.fixed(row["se"], decimals), "Coverage": with_error(row, "coverage", 3)}
        | {"Power": with_error(row, "power", 3)}
        | {heading: numbers.fixed(row[name], 3) for name, heading in _RATES.items() if name in row}
        | {"Failed": f"{row['failed']:,}"}
        for row in rows
    ]
    about = "Monte Carlo standard errors are in parentheses. Rates are over the runs that gave an estimate."
    tables = [_table(rows, shown, f"{rows[0]['runs']:,} simulated trials of each size", about)]
    if stops := [name for name in rows[0] if name.startswith("stop_")]:
        shown = [
            {"n": f"{row['n']:,}"}
            | {name.replace("stop_", "Look "): numbers.fixed(row[name], 3) for name in stops}
            | {"Expected patients": numbers.fixed(row["expected_patients"], 1)}
            for row in rows
        ]
        about = "The expected patients are those of the two arms, when the comparison crosses or ends."
        tables.append(_table(rows, shown, "The chance of first crossing at each look", about))
    figure = _power_curves(rows, None) if len({row["n"] for row in rows}) > 1 else None
    _write(path, "Simulation", scenario, tables, figure, seed, log)


def write_sizes(path: File, scenario: Scenario, rows: list[Row], seed: int, log: Log) -> None:
    decimals = numbers.decimals_for(abs(row["truth"]) / 5 for row in rows)
    sizes = {"n_ece": "Eligible", "n_treatment": "Treated", "n_control": "Controls", "expected_patients": "At stopping"}
    shown = [
        {"Truth": numbers.fixed(row["truth"], decimals), "n": f"{row['n']:,}" if row["n"] else "–"}
        | {"95% Monte Carlo interval": f"{row['n_low']:,} to {row['n_high']:,}" if row["n_low"] else ""}
        | {heading: f"{row[name]:,.0f}" if row["n"] else "" for name, heading in sizes.items() if name in row}
        | ({"Note": row["note"] or ""} if any(other["note"] for other in rows) else {})
        for row in rows
    ]
    about = "n counts the patients of all arms. The other sizes are those expected at n."
    table = _table(rows, shown, f"The size that has a power of {rows[0]['power']:g}", about)
    points = [row | point for row in rows for point in row["curve"]]
    _write(path, "Sample size", scenario, [table], _power_curves(points, rows[0]["power"]), seed, log)


def _power_curves(points: list[Row], target: float | None) -> "Figure":
    panels = list(wording.by_comparison(points).values())[: plots.MOST_PANELS]
    places = plots.panel_axes(len(panels), None, 3.2, "")
    for axes, panel in zip(places, panels, strict=True):
        for method in dict.fromkeys(point["method"] for point in panel):
            own = sorted((point for point in panel if point["method"] == method), key=lambda point: point["n"])
            size, power, error = ([point[name] for point in own] for name in ("n", "power", "power_mcse"))
            axes.errorbar(size, power, error, marker="o", markersize=3, linewidth=1.2, label=marked(method))
        if target:
            axes.axhline(target, color=plots.GREY, linestyle=":", linewidth=1)
        axes.set(xscale="log", ylim=(0, 1.02), xlabel="Patients in all arms", ylabel="Power")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("{x:,.0f}" if axes.get_xlim()[1] < 8 * axes.get_xlim()[0] else "")
        axes.set_title(plots.wrapped(wording.title(panel[0]), 42, 2), fontsize=10, weight="bold", **plots.PLAIN)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=8)
    return plots.figure_of(places[0])


def _rule(variable: RandomVariable) -> str:
    return "a Python function" if callable(variable.rule) else deparse(variable.rule)


def _write(
    path: File, title: str, scenario: Scenario, tables: list[ShownTable], figure: "Figure | None", seed: int, log: Log
) -> None:
    plan = stored_plan(scenario.plan, None)
    rules = [*scenario.variables, *(rule for part in (*scenario.rules.values(), scenario.missing) for rule in part)]
    page = render(
        "simulation.html",
        title=title,
        aside=f"Report of {datetime.date.today()}, by pyrobincid {__version__} with seed {seed}",
        warnings=log.lines(),
        tables=tables,
        figure=figure and plots.data_uri(figure),
        plan={name: _shown(value) for name, value in plan.items() if _is_stated(name, value)},
        rules={variable.name: _rule(variable) for variable in rules},
        allocation=table_of(scenario.table.rows, title="The randomization table"),
    )
    write_text(path, page)


def _is_stated(name: str, value: object) -> bool:
    default = KEYS[name].default
    return name in ("method", "variance", "alpha") or (
        (bool(value) or value == 0) and value not in (default, str(default))
    )


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_shown(part)}" for name, part in value.items() if part not in (None, [], ()))
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
