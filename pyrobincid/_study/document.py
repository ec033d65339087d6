"""A study as one document of plain values, and the table of all its effects."""

from collections.abc import Iterator, Mapping
from typing import Any

from pyrobincid._document.document import Document, as_json, from_json
from pyrobincid._document.rows import Row
from pyrobincid._document.schemas import declared
from pyrobincid._errors import DataError
from pyrobincid._report.effect_tables import effects_with_overall
from pyrobincid._study.verdicts import FAILED, NOT_ESTIMATED, main_effects

SCHEMA_VERSION, FORMAT = 1, "pyrobincid study"
_SECTIONS = ("title", "blind", "testing", "warnings", "baseline", "analyses", "file")
_OF_ANALYSIS = ("name", "title", "based_on", "tipping", "reason", "result")

TIDY = (
    declared(text="analysis based_on treatment control subgroup method contrast")
    | declared(number="estimate std_error statistic df p_value conf_low conf_high")
    | declared(number="p_adjusted p_randomization p_sequential p_sequential_adjusted p_hierarchy")
    | declared(text="verdict", whole="n_ece n_treatment n_control")
    | declared(text="variance estimand reason", flag="blind")
)
TESTING = declared(text="analysis treatment") | declared(number="p_entered p_hierarchy", flag="significant")
TESTING |= declared(text="verdict") | declared(flag="blind")
BASELINE = declared(text="variable level arm", whole="n count", number="mean sd", flag="blind")


def study_from_json(stored: Mapping[str, Any]) -> Document:
    if not isinstance(stored, Mapping) or stored.get("format") != FORMAT:
        raise DataError("This is not a stored pyrobincid study. To run a study's file, use run_study.")
    if stored.get("schema_version") != SCHEMA_VERSION:
        raise DataError(
            f"The study has schema_version {stored.get('schema_version')!r}, and this release reads "
            f"{SCHEMA_VERSION}. Upgrade pyrobincid."
        )
    lacking = [name for name in _SECTIONS if name not in stored]
    lacking += [name for entry in stored.get("analyses", ()) for name in _OF_ANALYSIS if name not in entry]
    if lacking:
        raise DataError(f"The stored study lacks {', '.join(dict.fromkeys(lacking))}.")
    study: Document = as_json(dict(stored))
    for entry in study["analyses"]:
        entry["result"] = entry["result"] and from_json(entry["result"])
    return study


def hypotheses_of(study: Document) -> list[Row]:
    return list(study["testing"]["hypotheses"]) if study["testing"] else []


def tidy_rows(study: Document) -> Iterator[Row]:
    for entry in study["analyses"]:
        named = {"analysis": entry["name"], "based_on": entry["based_on"]}
        tested = {row["treatment"]: row for row in hypotheses_of(study) if row["analysis"] == entry["name"]}
        if entry["result"] is None:
            yield named | {"verdict": FAILED, "reason": entry["reason"]}
        else:
            yield from (named | row for row in _effect_rows(entry["result"], tested))


def _effect_rows(result: Document, tested: dict[str, Row]) -> Iterator[Row]:
    """Then a row for each comparison that was skipped, and for each hypothesis that has no effect."""
    entering = {(row["treatment"], row["method"], None) for row in main_effects(result)}
    for row in effects_with_overall(result):
        enters = (row["treatment"], row["method"], row.get("subgroup")) in entering
        hypothesis = tested.pop(row["treatment"], None) if enters else None
        yield row | ({key: hypothesis[key] for key in ("p_hierarchy", "verdict")} if hypothesis else {})
    first_method = result["provenance"]["plan"]["method"][0]
    for row in result["skipped"]:
        enters = row["method"] == first_method and "subgroup" not in row
        hypothesis = tested.pop(row["treatment"], None) if enters else None
        yield row | {"verdict": NOT_ESTIMATED, "p_hierarchy": hypothesis["p_hierarchy"] if hypothesis else None}
    for hypothesis in tested.values():
        yield hypothesis | {"reason": "The analysis has no overall effect of this treatment."}
