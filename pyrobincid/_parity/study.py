"""One validation record for all the analyses of a study."""

import datetime
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._document.text import aligned, printable
from pyrobincid._errors import DataError, EstimationError, Log, PlanError, counted, listing
from pyrobincid._parity import shown
from pyrobincid._parity.record import ParityRecord
from pyrobincid._plan.files import read_settings
from pyrobincid._plan.toml import to_toml
from pyrobincid._planning import Plan
from pyrobincid._report.tables import table_of
from pyrobincid._report.templating import render
from pyrobincid._study.file import StudyPlan

_FORMAT = "pyrobincid parity of a study"
Compare = Callable[[Any, Plan, float, Path | None, Log], ParityRecord]


def is_study(data: object) -> bool:
    """JSON may also be a file of data, which never has `analyses`."""
    if isinstance(data, Mapping):
        return isinstance(data.get("analyses"), Mapping)
    if not isinstance(data, str | os.PathLike):
        return False
    path = Path(data).expanduser()
    try:
        return path.suffix.lower() == ".toml" or (path.suffix.lower() == ".json" and "analyses" in read_settings(path))
    except PlanError:
        return False


def compare_study(study: StudyPlan, compare: Compare, tolerance: float, folder: Path | None, log: Log) -> "StudyRecord":
    """R reads the files by itself, for each analysis. Each has a folder of its own in the export."""
    entries = []
    for number, (name, analysis) in enumerate(study.analyses.items(), 1):
        own, entry = Log(), dict[str, Any](name=name, reason=None, record=None)
        place = folder and folder / f"{number}-{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:50]}"
        try:
            entry["record"] = compare(analysis.data, analysis.plan, tolerance, place, own).to_dict()
        except (PlanError, DataError, EstimationError) as error:
            entry["reason"] = str(error)
        entries.append(entry)
        for message, category in own.warnings.items():
            log.warn(category, f"{name}: {message}")
    created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    about = {"created": created, "title": study.title, "tolerance": tolerance}
    return StudyRecord({"schema_version": 1, "format": _FORMAT, **about, "analyses": entries, "file": study.stated})


class StudyRecord(ParityRecord):
    """A record for each analysis of a study, under one verdict. An analysis that cannot run fails it."""

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "StudyRecord":
        """Open a stored `to_dict()` or JSON record."""
        if not isinstance(stored, Mapping) or (stored.get("format"), stored.get("schema_version")) != (_FORMAT, 1):
            raise DataError("This is not a stored parity record of a study, of schema_version 1.")
        return cls({key: value for key, value in stored.items() if key not in ("passed", "verdict")})

    @property
    def records(self) -> dict[str, ParityRecord]:
        """Of each analysis that ran, by name."""
        entries = self._record["analyses"]
        return {each["name"]: ParityRecord.from_dict(each["record"]) for each in entries if each["record"]}

    @property
    def _failing(self) -> list[str]:
        records, names = self.records, (each["name"] for each in self._record["analyses"])
        return [name for name in names if name not in records or not records[name].passed]

    @property
    def passed(self) -> bool:
        """Whether every analysis ran, and passed."""
        return not self._failing

    @property
    def verdict(self) -> str:
        total, failing = len(self._record["analyses"]), self._failing
        count = f"{total - len(failing)} of {counted(total, 'record')} passed"
        found = f"{count}, but not that of {listing(failing, 100)}" if failing else count
        return f"{'FAIL' if failing else 'PASS'} at relative tolerance {self._record['tolerance']:g}: {found}."

    def _stacked(self, table: Callable[[ParityRecord], pl.DataFrame]) -> pl.DataFrame:
        frames = [
            table(record).select(pl.lit(name).alias("analysis"), pl.all()) for name, record in self.records.items()
        ]
        return pl.concat(frames, how="diagonal") if frames else pl.DataFrame(schema={"analysis": pl.String})

    def tidy(self) -> pl.DataFrame:
        """A row for each quantity of each analysis."""
        return self._stacked(ParityRecord.tidy)

    def reading(self) -> pl.DataFrame:
        """A row for each count of rows and each used column, in each analysis."""
        return self._stacked(ParityRecord.reading)

    def _verdicts(self) -> list[dict[str, str]]:
        verdicts = {name: record.verdict for name, record in self.records.items()}
        return [
            {
                "Analysis": each["name"],
                "Verdict": verdicts.get(each["name"], f"FAIL, as it cannot run: {each['reason']}"),
            }
            for each in self._record["analyses"]
        ]

    def __repr__(self) -> str:
        each = [f"== {name} ==\n{record}" for name, record in self.records.items()]
        return printable("\n\n".join([*each, aligned(self._verdicts()), self.verdict]))

    def to_html(self) -> str:
        """The record as one page that needs no other file, with one block to sign."""
        parts = {name: shown.as_html(r._record, r.verdict, r.passed, part=True) for name, r in self.records.items()}
        return render(
            "study_record.html",
            study=self._record,
            verdict=self.verdict,
            passed=self.passed,
            verdicts=table_of(self._verdicts(), title="Each analysis"),
            parts=parts,
            file=to_toml(self._record["file"], depth=2),
        )
