"""The validation record, and its verdict."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._files.writing import write_text
from pyrobincid._report import markup
from pyrobincid._report.wording import title
from pyrobincid._results.document import as_json, frame_of
from pyrobincid._results.rows import Row
from pyrobincid._results.text import aligned, printable

AGREES, DIFFERS, DEPARTURE, NOT_RUN = "agrees", "DIFFERS", "known departure", "NOT COMPARED"
_UNCHECKED = "Intervals and p-values follow from these figures. Joint inference and balance are not compared."


class ParityRecord:
    """Each quantity in both languages. `pyrobincid.parity` makes it."""

    def __init__(self, _record: dict[str, Any], /) -> None:
        self._record = _record

    @property
    def passed(self) -> bool:
        """Whether every effect was checked against a reference, and agrees with it."""
        return not any(row["status"] in (DIFFERS, NOT_RUN) for row in self._record["quantities"])

    @property
    def verdict(self) -> str:
        rows = self._record["quantities"]
        status, agreeing = (
            Counter(row["status"] for row in rows),
            Counter(r["reference"] for r in rows if r["status"] == AGREES),
        )
        parts = [
            (status[DIFFERS], "quantities differ"),
            (status[NOT_RUN], "effect(s) not compared, because R cannot run the plan"),
            (agreeing["RobinCID"], "quantities agree with RobinCID"),
            (agreeing["r_reference"], "quantities agree with r_reference only, as RobinCID cannot run them"),
            (status[DEPARTURE], "known departure(s)"),
        ]
        counts = "; ".join(f"{count} {what}" for count, what in parts if count)
        return f"{'PASS' if self.passed else 'FAIL'} at relative tolerance {self._record['tolerance']:g}: {counts}."

    def tidy(self) -> pl.DataFrame:
        """A row for each quantity: both values, their difference, the reference and the status."""
        return frame_of(self._record["quantities"])

    def to_dict(self) -> dict[str, Any]:
        """The whole record, as JSON values."""
        return dict(as_json({"passed": self.passed, "verdict": self.verdict} | self._record))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def _shown(self) -> list[Row]:
        return [
            {
                "comparison": title(row), "method": row["method"], "reference": row["reference"],
                "quantity": row["quantity"], "python": f"{row['python']:.15g}", "R": f"{row['r']:.15g}",
                "difference": f"{row['relative_difference']:.1e}", "status": row["status"],
            }
            for row in self._record["quantities"]
        ]  # fmt: skip

    def _notes(self) -> list[str]:
        notes = (f"{title(row)}, {row['method']}: {row['note']}" for row in self._record["quantities"] if row["note"])
        return [*dict.fromkeys(notes), *self._record["changes_for_r"]]

    def __repr__(self) -> str:
        return printable(
            "\n".join([aligned(self._shown()), "", *(f"- {note}" for note in self._notes()), self.verdict])
        )

    def to_html(self) -> str:
        """The record as one page that needs no other file."""
        record, tag = self._record, markup.tag
        facts = {"Created": record["created"], "Platform": record["platform"]}
        facts |= {name: version or "not installed" for name, version in record["versions"].items()}
        facts |= {f"Data: {key.replace('_', ' ')}": value for key, value in record["data"].items() if value}
        parts = [
            f"<p>{tag('strong', self.verdict)}</p>", tag("p", f"{record['tolerance_rule']} {_UNCHECKED}", "aside"),
            markup.bullets(self._notes() + record["warnings"]), markup.definitions(facts),
            tag("h2", "Quantities"), markup.table(self._shown(), ("python", "R", "difference")),
            tag("h2", "Plan"), tag("pre", json.dumps(record["plan"], ensure_ascii=False)), tag("h2", "R calls"),
        ]  # fmt: skip
        for each in record["r_calls"]:
            heading = tag("h3", f"{title(each)}, {each['method']} ({each['reference']})")
            parts += [
                heading,
                tag("pre", each["call"]),
                markup.bullets([f"R warned: {w}" for w in each["warnings"]]),
            ]
        return markup.whole_page("Validation record: pyrobincid and R", parts)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the record: as JSON if the name ends in .json, as HTML otherwise."""
        write_text(path, self.to_json() if Path(path).suffix.lower() == ".json" else self.to_html())
