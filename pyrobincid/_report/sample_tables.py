"""The tables that describe who was analysed: outcomes by arm, baseline balance and eligibility."""

import math
from collections.abc import Iterable

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.schemas import BALANCE_MEANS
from pyrobincid._outcomes.words import ArmColumn
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import numbers, wording
from pyrobincid._report.tables import ShownTable, table_of
from pyrobincid._report.wording import by_comparison, plan_of, title


def _arm_entry(row: Row, column: ArmColumn, with_outcome: int, decimals: int) -> str:
    if (value := row[column.name]) is None:
        return column.gap
    if column.style == "share":
        return numbers.count_and_share(value, with_outcome)
    if column.style == "mean":
        return numbers.fixed(value, decimals)
    return f"{value:,.0f}" if value == round(value) or value >= 1000 else f"{value:.4g}"


def arms(document: Document) -> ShownTable | None:
    observed, plan, words = document.get("arms"), plan_of(document), wording.words_of(document)
    if not observed:
        return None
    decimals, rows = numbers.estimate_decimals(document["means"]), []
    columns = [each for each in words.arm_columns if each.name in observed[0]]  # an earlier release stored fewer
    for row in observed:
        shown = {"Comparison": title(row), "Arm": row["arm"], "Patients analysed": f"{row['patients']:,}"}
        if plan.get("cluster"):
            shown["Episodes analysed"] = f"{row['n']:,}"
        shown["Outcome missing"] = f"{row['missing']:,}"
        with_outcome = row["n"] - row["missing"] if words.missing else row["n"]
        rows.append(shown | {each.heading: _arm_entry(row, each, with_outcome, decimals) for each in columns})
    footnotes = ["The two arms within each comparison's ECE sample, as observed: not weighted or adjusted."]
    footnotes[0] = " ".join([footnotes[0], *filter(None, (column.footnote for column in columns))])
    if any(column.style == "share" for column in columns):
        footnotes[0] += " Percentages are of those with an outcome."
    if any(row["missing"] for row in observed):
        footnotes.append(
            f"Those whose outcome is missing are among those analysed, and {words.missing}."
            if words.missing
            else "Those whose outcome is missing were left out, and are not among those analysed."
        )
    return table_of(
        rows,
        title="Patients and their outcomes, by arm",
        numeric=list(rows[0])[2:],
        heading="Comparison",
        beside=not plan["subgroup"],
        footnotes=footnotes,
    )


def _baseline_decimals(rows: Iterable[Row]) -> dict[str, int]:
    """Three figures of each variable's SD, the same in every comparison."""
    spreads: dict[str, float] = {}
    for row in rows:
        if 0 < (row["overall_sd"] or 0) < math.inf:
            spreads[row["variable"]] = max(row["overall_sd"], spreads.get(row["variable"], 0))
    return {name: min(max(2 - math.floor(math.log10(spread)), 0), 8) for name, spread in spreads.items()}


def _balance_row(row: Row, indicator: bool, decimals: int) -> Row:
    def entry(column: str) -> str:
        if row["level"] is not None or indicator:
            return "NA" if math.isnan(row[column]) else f"{100 * row[column]:z.1f}%"
        spread = row[f"{column}_sd"]
        return numbers.fixed(row[column], decimals) + ("" if spread is None else f" ({spread:.{decimals}f})")

    def smd(value: float) -> str:
        return "–" if math.isnan(value) else numbers.fixed(value, 2)

    overall, control, treatment, weighted_control, weighted_treatment = map(entry, BALANCE_MEANS)
    level = "1" if indicator and row["level"] is None else row["level"]
    return {
        "Comparison": title(row),
        "Characteristic": row["variable"] + ("" if level is None else f" = {level}"),
        "All eligible": overall,
        "Control": control,
        "Treatment": treatment,
        "SMD": smd(row["smd_before"]),
        "Control, weighted": weighted_control,
        "Treatment, weighted": weighted_treatment,
        "SMD, weighted": smd(row["smd_after"]),
    }


def balance(document: Document) -> ShownTable | None:
    if not document["balance"]:
        return None
    indicators, decimals = document.get("indicators", ()), _baseline_decimals(document["balance"])
    rows = [
        _balance_row(row, row["variable"] in indicators, decimals.get(row["variable"], 2))
        for row in document["balance"]
    ]
    return table_of(
        rows,
        title="Baseline characteristics of each ECE sample, before and after weighting",
        numeric=list(rows[0])[2:],
        heading="Comparison",
        footnotes=[
            "Mean (SD) or percent. SMD, the standardized mean difference, is treatment minus control over their "
            "pooled SD before weighting."
        ],
    )


def eligibility(document: Document) -> ShownTable:
    plan, cells, rows = plan_of(document), by_comparison(document["cells"]), []
    for key, effects in by_comparison(document["effects"]).items():
        row = min(effects, key=lambda row: bool(METHODS[row["method"]].comparator))
        own = [cell for cell in cells.get(key, ()) if row["method"] in cell["methods"].split(", ")]
        outside = [cell["n"] for cell in own if not cell["in_ece"]]
        rows.append(
            {
                "Comparison": title(row),
                "Eligible cells": f"{len(own) - len(outside):,}",
                "Eligible rows": f"{row['n_ece']:,}",
                "Cells left out": f"{len(outside):,}",
                "Rows left out": f"{sum(outside):,}",
            }
        )
    estimated = any(cell["estimated"] for cell in document["cells"])
    why = (
        "no patient in it received one of the two arms" if estimated else "one of the two arms has probability 0 in it"
    )
    data = document["provenance"]["data"]
    return table_of(
        rows,
        title="The ECE sample of each comparison",
        numeric=list(rows[0])[1:],
        footnotes=[
            f"A cell is left out of a comparison if {why}."
            + (" Counts are within the subgroup." if plan["subgroup"] else ""),
            f"Of the data's {data['rows']:,} rows, {data['rows_analysed']:,} were analysed"
            f"{wording.exclusions(document)}.",
        ],
    )
