"""A result as plain text. Columns keep the names that they have in `tidy()` and the other frames."""

from collections.abc import Sequence

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.text import aligned, printable
from pyrobincid._report import wording
from pyrobincid._report.effect_tables import skipped_reasons, warnings_beside_skipped
from pyrobincid._report.settings import settings, variances_of

_BY_ARM = ("events_treatment", "events_control", "missing_treatment", "missing_control")


def _block(heading: str, rows: Sequence[Row], leave_out: Sequence[str]) -> str:
    return f"{heading}\n{aligned(rows, leave_out)}" if rows else ""


def _list(heading: str, lines: Sequence[str]) -> str:
    return "\n- ".join([heading, *lines]) if lines else ""


def to_text(document: Document) -> str:
    plan, lines, arms = wording.plan_of(document), settings(document), document.get("arms", [])
    lines["Contrast"] += f"\n{'':15}{wording.estimand(document)}."
    if reading := wording.reading(document):
        lines["Contrast"] += f"\n{'':15}{reading}"
    stated = ["contrast", *["control"] * ("Control" in lines), *["method"] * (len(plan["method"]) == 1)]
    of_effects = [*stated, *["variance"] * (len(variances_of(document)) == 1), *_BY_ARM * bool(arms)]
    horizon = wording.horizon_words(wording.outcome_of(document))
    idle = [key for key in ("events", "observed_mean") if all(row[key] is None for row in arms)]
    idle += [] if plan.get("cluster") else ["patients"]
    blocks = [
        "\n".join(f"{name + ':':15}{line}" for name, line in lines.items()),
        _block("Effects", document["effects"], of_effects),
        _block("Overall effects", document.get("overall", []), of_effects),
        _block(f"Interaction with {plan['subgroup']}", document.get("interaction", []), stated),
        _list("Skipped", [f"{name}, {methods}: {reason}" for name, methods, reason in skipped_reasons(document)]),
        _block("Observed by arm" + f" (events by {horizon})" * bool(horizon), arms, stated + idle),
        _block("Arm means", document["means"], [*stated, "variance", "covariance"]),
        _list("Notes", document["notes"]),
        _list("Warnings", warnings_beside_skipped(document)),
    ]
    return printable("\n\n".join(block for block in blocks if block))
