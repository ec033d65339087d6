"""A result as plain text. Columns keep the names that they have in `tidy()` and the other frames."""

from collections.abc import Sequence

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.text import aligned, printable
from pyrobincid._report import wording
from pyrobincid._report.effect_tables import skipped_reasons, warnings_beside_skipped
from pyrobincid._report.patient_tables import has_losses
from pyrobincid._report.settings import settings, variances_of

_ROLES = ("treatment", "control")


def _block(heading: str, rows: Sequence[Row], leave_out: Sequence[str]) -> str:
    return f"{heading}\n{aligned(rows, leave_out)}" if rows else ""


def _list(heading: str, lines: Sequence[str]) -> str:
    return "\n- ".join([heading, *lines]) if lines else ""


def to_text(document: Document) -> str:
    plan, lines, arms = wording.plan_of(document), settings(document), document.get("arms", [])
    lines["Contrast"] += f"\n{'':15}{wording.estimand(document)}."
    if reading := wording.words_of(document).reading:
        lines["Contrast"] += f"\n{'':15}{reading}"
    once = {"contrast": True, "control": "Control" in lines, "method": len(plan["method"]) == 1}
    stated = [column for column, in_heading in once.items() if in_heading]
    of_effects = stated + [f"{name}_{role}" for name in (arms[0] if arms else ()) if name != "n" for role in _ROLES]
    if len(variances_of(document)) == 1:
        of_effects.append("variance")
    idle = [key for key in ("events", "observed_mean") if all(row[key] is None for row in arms)]
    idle += [] if plan.get("cluster") else ["patients"]
    nominal = document["effects"][0].get("inference")
    no_records = [] if "records" in document["provenance"] else ["without_record"]
    blocks = [
        "\n".join(f"{name + ':':15}{line}" for name, line in lines.items()),
        _block(f"Effects ({nominal})" if nominal else "Effects", document["effects"], [*of_effects, "inference"]),
        _block(
            "Interim looks", [row | {"date": row["date"] or "current"} for row in document.get("looks", [])], stated
        ),
        _block("Overall effects", document.get("overall", []), of_effects),
        _block(f"Interaction with {plan['subgroup']}", document.get("interaction", []), stated),
        _list("Skipped", [f"{name}, {methods}: {reason}" for name, methods, reason in skipped_reasons(document)]),
        _block(wording.words_of(document).arms_heading, arms, stated + idle),
        _block("Arm means", document["means"], [*stated, "variance", "covariance"]),
        _block("Visits", document.get("visits", []), [*stated, "statistic"]),
        _block("Tipping points", document.get("tipping", []), stated),
        _block("Patient flow", document["flow"] if has_losses(document) else [], no_records),
        _list("Notes", document["notes"]),
        _list("Warnings", warnings_beside_skipped(document)),
    ]
    return printable("\n\n".join(block for block in blocks if block))
