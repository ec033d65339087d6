"""A record as text and as a page. One stored by an earlier release has no summary, model or reading."""

import json
import math
from collections import defaultdict
from typing import Any

from pyrobincid._document.rows import Row
from pyrobincid._document.text import aligned, level_text, printable
from pyrobincid._errors import listing
from pyrobincid._parity.statuses import AGREES, DIFFERS, overall
from pyrobincid._report import numbers
from pyrobincid._report.tables import table_of
from pyrobincid._report.templating import render
from pyrobincid._report.wording import title

Record = dict[str, Any]
_SIDES = {"python": "pyrobincid", "r": "R"}
_DATA = {
    "file": "Data file",
    "sha256": "Its SHA-256",
    "records_file": "Records",
    "records_sha256": "The records' SHA-256",
    "rows_given_to_r": "Rows in R",
    "sha256_given_to_r": "Their SHA-256",
}


def _name(row: Row) -> str:
    everyone = ", overall" if "subgroup" in row and row["subgroup"] is None else ""
    return f"{title(row)}{everyone}, {row['method']}"


def _by_effect(rows: list[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[_name(row)].append(row)
    return found


def reading_verdict(record: Record) -> str:
    if (reading := record.get("reading")) is None:
        return ""
    if not reading["checked"]:
        return f"Reading was not checked: {reading['reason']}."
    agree = all(item["status"] == AGREES for item in reading["items"])
    return "R read the file by itself" + (", and has the same rows and values." if agree else ".")


def _figure(value: float, form: str) -> str:
    return "NA" if math.isnan(value) else f"{value:{form}}"


def _summary(record: Record) -> list[Row]:
    reported, rows = _by_effect(record.get("summary", [])), []
    for name, quantities in _by_effect(record["quantities"]).items():
        gaps = [row["relative_difference"] for row in quantities if row["status"] in (AGREES, DIFFERS)]
        rows.append(
            {
                "Comparison": name,
                "Checked against": ", ".join(dict.fromkeys(row["reference"] for row in quantities)),
                "Quantities": len(gaps),
                "Largest difference": _figure(max(gaps, default=math.nan), ".1e"),
                "Status": overall(row["status"] for row in quantities + reported.get(name, [])),
            }
        )
    return rows


def _reported(record: Record) -> list[Row]:
    summary, rows = record.get("summary", []), []
    ours = [each["python"] | {"contrast": each["contrast"]} for each in summary]
    decimals = numbers.estimate_decimals([row for row in ours if None not in (row["std_error"], row["estimate"])]) + 1
    with_df = any(each["python"]["df"] not in (None, math.inf) for each in summary)
    for each in summary:
        for side, source in _SIDES.items():
            figures = each[side]
            row = {
                "Comparison": _name(each),
                "From": source,
                "Estimate": numbers.fixed(figures["estimate"], decimals),
                "SE": numbers.fixed(figures["std_error"], decimals),
                f"{level_text(record['plan']['alpha'])} interval": numbers.interval(figures, decimals),
                "p": numbers.p_value(figures["p_value"]),
            }
            rows.append(row | ({"df": numbers.degrees(figures["df"])} if with_df else {}))
    return rows


def _items(record: Record) -> list[Row]:
    return [
        {"Check": item["item"], "pyrobincid": item["python"], "R": item["r"], "Status": item["status"]}
        for item in record.get("reading", {}).get("items", [])
    ]


def _quantities(record: Record) -> list[Row]:
    return [
        {
            "Comparison": _name(row),
            "Reference": row["reference"],
            "Quantity": row["quantity"],
            "pyrobincid": _figure(row["python"], ".15g"),
            "R": _figure(row["r"], ".15g"),
            "Difference": _figure(row["relative_difference"], ".1e"),
            "Status": row["status"],
        }
        for row in record["quantities"]
    ]


def _reading_notes(record: Record) -> list[str]:
    reading = record.get("reading", {})
    notes = [
        f"{item['item'][0].upper()}{item['item'][1:]}: {item['note']}"
        for item in reading.get("items", [])
        if item["note"]
    ]
    return notes + [f"R warned: {warning}" for warning in reading.get("warnings", [])]


def _notes(record: Record) -> list[str]:
    """Each note once. It names its effects unless it is about all of them."""
    about: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for row in record["quantities"]:
        about[row["note"]][_name(row)] = None
    count = len(_by_effect(record["quantities"]))
    notes = [note if len(names) == count else f"{'; '.join(names)}: {note}" for note, names in about.items() if note]
    skipped = [_name(row) for row in record.get("model", {}).get("skipped", [])]
    return [*notes, f"Skipped by the analysis, and so not compared: {listing(skipped, 100)}."] if skipped else notes


def as_text(record: Record, verdict: str) -> str:
    tables = {
        "Summary": _summary(record),
        "As reported": _reported(record),
        "Rows and columns": _items(record),
        "Quantities": _quantities(record),
    }
    blocks = [f"{heading}\n{aligned(rows)}" for heading, rows in tables.items() if rows]
    notes = [f"- {note}" for note in (*_reading_notes(record), *_notes(record), *record["changes_for_r"])]
    notes += [f"- {warning}" for warning in record.get("warnings", [])]
    return printable("\n\n".join([*blocks, "\n".join([*notes, verdict])]))


def as_html(record: Record, verdict: str, passed: bool, part: bool = False) -> str:
    """As `part` of a study's record, it is no whole page, and has no block to sign."""
    reported = _reported(record)
    facts = {"Created": record["created"], "Platform": record["platform"]}
    facts |= {_DATA.get(key, key): value for key, value in record["data"].items() if value}
    facts["Software"] = ", ".join(f"{name} {number or 'not installed'}" for name, number in record["versions"].items())
    tables = {
        "summary": table_of(_summary(record), title="Each comparison", numeric=["Largest difference"]),
        "reported": table_of(
            reported,
            title="The figures that would be reported",
            heading="Comparison",
            beside=True,
            numeric=list(reported[0])[2:] if reported else (),
        ),
        "reading": table_of(_items(record), title="Rows and columns"),
        "quantities": table_of(
            _quantities(record), title="Every quantity", heading="Comparison", numeric=["pyrobincid", "R", "Difference"]
        ),
    }
    return render(
        "record.html",
        part=part,
        record=record,
        verdict=verdict,
        passed=passed,
        tables={name: table for name, table in tables.items() if table.runs},
        notes=_notes(record),
        reading_notes=_reading_notes(record),
        facts=facts,
        plan=json.dumps({key: value for key, value in record["plan"].items() if value is not None}, ensure_ascii=False),
        calls=[(f"{_name(each)} ({each['reference']})", each) for each in record["r_calls"]],
    )
