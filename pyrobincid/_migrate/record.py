"""The migration record, and its verdict."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import polars as pl

from pyrobincid._document.document import as_json
from pyrobincid._document.schemas import declared, frame_of
from pyrobincid._errors import DataError, counted, listing
from pyrobincid._migrate import shown
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, FAILING, NOT_RUN

_CALLS = declared(whole="call", text="place function analysis status reason", number="largest_difference")
_QUANTITIES = declared(whole="call", text="place quantity status", number="python r relative_difference")
_REQUIRED = {"created", "script", "tolerance", "tolerance_rule", "calls", "platform", "versions"}


class MigrationRecord:
    """Each RobinCID call of an R script, in both languages. `pyrobincid.migrate` makes it."""

    def __init__(self, _record: dict[str, Any], /) -> None:
        self._record: dict[str, Any] = as_json(_record)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MigrationRecord":
        """Open a stored `to_dict()` or JSON record."""
        if not isinstance(stored, Mapping) or stored.get("schema_version") != 1 or not set(stored) >= _REQUIRED:
            raise DataError("This is not a stored migration record of schema_version 1.")
        return cls({key: value for key, value in stored.items() if key not in ("passed", "verdict")})

    @property
    def passed(self) -> bool:
        """Whether the script ran to its end, and every call that was seen was compared and agrees."""
        failed = any(call["status"] in FAILING for call in self._record["calls"])
        return not failed and self._record["script"]["error"] is None

    @property
    def verdict(self) -> str:
        calls, script = self._record["calls"], self._record["script"]
        status = Counter(call["status"] for call in calls)
        counts = {
            "met a known departure": status[DEPARTURE],
            "differed": status[DIFFERS],
            "could not be compared": status[NOT_RUN],
            "agreed with RobinCID": status[AGREES],
        }
        parts = [] if script["error"] is None else ["the script stopped with an error"]
        parts += [f"{counted(count, 'call')} {what}" for what, count in counts.items() if count]
        verdict = f"{'PASS' if self.passed else 'FAIL'} at relative tolerance {self._record['tolerance']:g}"
        verdict += f", of {counted(len(calls), 'call')}: {'; '.join(parts)}."
        if packages := script["worker_packages"]:
            verdict += f" The script loaded {listing(packages)}: any calls in a newly started R were not seen."
        return verdict

    def calls(self) -> pl.DataFrame:
        """A row for each call: its place in the script, its largest difference and its status."""
        return frame_of([{name: call[name] for name in _CALLS} for call in self._record["calls"]], _CALLS)

    def tidy(self) -> pl.DataFrame:
        """A row for each quantity of each call: both values, their difference and the status."""
        calls = self._record["calls"]
        rows = [{"call": call["call"], "place": call["place"]} | row for call in calls for row in call["quantities"]]
        return frame_of(rows, _QUANTITIES)

    def to_dict(self) -> dict[str, Any]:
        """The whole record, as JSON values."""
        return dict(as_json({"passed": self.passed, "verdict": self.verdict} | self._record))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def to_html(self) -> str:
        """The record as one page that needs no other file."""
        return shown.as_html(self._record, self.verdict, self.passed)

    def __repr__(self) -> str:
        return shown.as_text(self._record, self.verdict)
