"""The validation record, and its verdict."""

import json
import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._document.document import as_json
from pyrobincid._document.schemas import declared, frame_of
from pyrobincid._errors import DataError
from pyrobincid._files.writing import write_text
from pyrobincid._parity import shown
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, FAILING, NOT_RUN, R_REFERENCE, ROBINCID

_QUANTITIES = declared(
    text="treatment control subgroup method reference quantity status note", number="python r relative_difference"
)
_ITEMS = declared(text="item python r status note")
_CHECKED_BY = {"nlme": "quantities of the imputation model", "mvtnorm": "boundaries, to 1e-4,"}
_REQUIRED = ("created", "tolerance", "quantities", "r_calls", "changes_for_r", "versions", "data", "plan")


class ParityRecord:
    """The rows, columns and quantities in both languages. `pyrobincid.parity` makes it."""

    def __init__(self, _record: dict[str, Any], /) -> None:
        self._record = _record

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "ParityRecord":
        """Open a stored `to_dict()` or JSON record."""
        if not isinstance(stored, Mapping) or stored.get("schema_version") != 1 or not set(_REQUIRED) <= set(stored):
            raise DataError("This is not a stored parity record of schema_version 1.")
        record = {key: value for key, value in as_json(dict(stored)).items() if key not in ("passed", "verdict")}
        for row in record["quantities"]:
            row |= {key: math.nan for key in ("python", "r", "relative_difference") if row[key] is None}
        return cls(record)

    @property
    def _items(self) -> list[dict[str, Any]]:
        return list(self._record.get("reading", {}).get("items", []))

    @property
    def passed(self) -> bool:
        """Whether both sides kept the same rows and values, and every effect was checked and agrees."""
        rows = self._items + self._record["quantities"] + self._record.get("summary", [])
        return not any(row["status"] in FAILING for row in rows)

    @property
    def verdict(self) -> str:
        rows, items = self._record["quantities"], Counter(item["status"] for item in self._items)
        status = Counter(row["status"] for row in rows)
        agreeing = Counter(row["reference"] for row in rows if row["status"] == AGREES)
        reported = Counter(row["status"] for row in self._record.get("summary", []))
        parts = [
            (items[DIFFERS], "check(s) of rows and columns differ"),
            (status[DIFFERS], "quantities differ"),
            (0 if status[DIFFERS] else reported[DIFFERS], "effect(s) differ in their interval or p-value"),
            (status[NOT_RUN], "effect(s) not compared, because R cannot run the plan"),
            (agreeing[ROBINCID], "quantities agree with RobinCID"),
            (agreeing[R_REFERENCE], "quantities agree with r_reference only, as RobinCID cannot run them"),
            *(
                (
                    count,
                    f"{_CHECKED_BY.get(name, 'unadjusted quantities')} agree with R's {name} package",
                )
                for name, count in agreeing.items()
                if name not in (ROBINCID, R_REFERENCE)
            ),
            (status[DEPARTURE], "known departure(s)"),
        ]
        counts = "; ".join(f"{count} {what}" for count, what in parts if count)
        verdict = f"{'PASS' if self.passed else 'FAIL'} at relative tolerance {self._record['tolerance']:g}: {counts}."
        return f"{verdict} {shown.reading_verdict(self._record)}".strip()

    def tidy(self) -> pl.DataFrame:
        """A row for each quantity: both values, their difference, the reference and the status."""
        return frame_of(self._record["quantities"], _QUANTITIES)

    def reading(self) -> pl.DataFrame:
        """A row for each count of rows and each used column: what each side found, and the status."""
        return frame_of(self._items, _ITEMS)

    def to_dict(self) -> dict[str, Any]:
        """The whole record, as JSON values."""
        return dict(as_json({"passed": self.passed, "verdict": self.verdict} | self._record))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def __repr__(self) -> str:
        return shown.as_text(self._record, self.verdict)

    def to_html(self) -> str:
        """The record as one page that needs no other file."""
        return shown.as_html(self._record, self.verdict, self.passed)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the record: as JSON if the name ends in .json, as HTML otherwise."""
        write_text(path, self.to_json() if Path(path).suffix.lower() == ".json" else self.to_html())
