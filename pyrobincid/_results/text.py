"""A result in words and aligned text."""

import math
import re
from collections.abc import Sequence
from typing import Any

from pyrobincid._results.document import Document, exp
from pyrobincid._results.rows import Row


def printable(text: str) -> str:
    """Text that cannot drive a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def show(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "NA"
    if column == "ess":
        return f"{value:.1f}"
    tiny = 1e-4 if column.startswith("p_") or column == "bias" else 1e-3
    return f"{value:.2e}" if 0 < abs(value) < tiny or 1e12 < abs(value) < math.inf else f"{value:.4f}"


def aligned(rows: Sequence[Row], leave_out: Sequence[str] = ()) -> str:
    columns = []
    for key in (key for key in (rows[0] if rows else ()) if key not in leave_out):
        cells = [key, *(printable(show(key, row[key])).replace("\n", " ") for row in rows)]
        width, words = max(map(len, cells)), any(isinstance(row[key], str) for row in rows)
        columns.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def null_value(document: Document) -> float | None:
    """The null on the scale of the effects shown, if the comparisons share one."""
    first, *others = {test["null"] for test in document["tests"]}
    return None if others else exp(first) if document["provenance"]["plan"]["exponentiate"] else first


def settings(document: Document) -> dict[str, str]:
    """What was done, a line for each aspect."""
    plan, data, design = document["provenance"]["plan"], document["provenance"]["data"], document["design"]
    cells = f"each cell of {', '.join(design['by'])}" if design["by"] else "one cell of all rows"
    source = "arm shares in" if design["estimated"] else "known, from the table, for"
    strata = f"; for ps and aps, arm shares in each level of {plan['stratify_by']}" * bool(plan["stratify_by"])
    null, level = null_value(document), f"{100 * (1 - plan['alpha']):g}%"
    margin = "equal means" if null is None else f"{null:g}"
    test = {
        "two-sided": "two-sided, against",
        "less": "one-sided, that the effect is below",
        "greater": "one-sided, that the effect is above",
    }
    scale = " (standard errors are on the log scale)" * plan["exponentiate"]
    lines = {
        "Model": f"{plan['formula']} ({plan['learner'] or plan['family']}{', calibrated' * plan['calibrate']})",
        "Rows": f"{data['rows_analysed']:,} analysed of {data['rows']:,}"
        + "".join(f"; {each['rows']:,} {each['reason']}" for each in document["excluded"]),
        "Filter": plan["where"],
        "Sub-studies": plan["within"] and ", ".join(plan["within"]),
        "Subgroups": plan["subgroup"],
        "Probabilities": f"{source} {cells}{strata}",
        "Contrast": document["effects"][0]["contrast"] + scale,
        "Variance": ", ".join(dict.fromkeys(each["variance"] for each in document["tests"])),
        "Tests": f"{test[plan['alternative']]} {margin}; {level} intervals",
        "Multiplicity": plan["adjust"] and f"{plan['adjust']}, across each method's comparisons",
    }
    return {name: line for name, line in lines.items() if line}


def to_text(document: Document) -> str:
    blocks = [
        "\n".join(f"{name + ':':15}{line}" for name, line in settings(document).items()),
        "Effects\n" + aligned(document["effects"], leave_out=("contrast",)),
    ]
    if document["means"]:
        blocks.append("Arm means\n" + aligned(document["means"], leave_out=("variance", "covariance")))
    for title in ("Notes", "Warnings"):
        if lines := document[title.lower()]:
            blocks.append("\n- ".join([title, *lines]))
    return printable("\n\n".join(blocks))
