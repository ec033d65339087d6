"""Run an R script, repeat its RobinCID calls, and write the folder."""

import datetime
import json
import os
import platform
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from pyrobincid._data.progress import Progress
from pyrobincid._document.document import versions
from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError, PlanError
from pyrobincid._migrate.comparing import compare
from pyrobincid._migrate.folder import DataFiles, Output, digest
from pyrobincid._migrate.python_script import call_source, python_script
from pyrobincid._migrate.record import MigrationRecord
from pyrobincid._migrate.running import ScriptRun, WatchedCall
from pyrobincid._migrate.translation import keywords_of
from pyrobincid._parity.differences import REPORTED, SCALES, TOLERANCE
from pyrobincid._parity.statuses import DEPARTURE
from pyrobincid._plan import values
from pyrobincid._version import source_digest


def migrate(
    script: str | os.PathLike[str], output: str | os.PathLike[str] | None = None, *, tolerance: float = TOLERANCE
) -> MigrationRecord:
    """RUN an R script, repeat each of its robin_wt and robin_ps calls here, and compare. This needs R and RobinCID.

    Args:
        script: The R script, which Rscript runs unchanged from the current directory. Give only one that you trust.
            Given a stored record's .json file instead, and no `output`, this opens it and runs nothing.
        output: A folder for the record, the calls' data, R's output, and a Python script that repeats the calls.
        tolerance: The largest relative difference that counts as agreeing.

    docs/migration.md describes the folder.
    """
    path, tolerance = _path("script", script), values.fraction("tolerance", tolerance)
    if not path.is_file():
        raise DataError(f"Cannot read {path}: there is no such file.")
    if path.suffix.lower() == ".json":
        return _stored(path, output)
    if output is None:
        raise PlanError("Name the output folder, as in: pyrobincid migrate analysis.R --output migrated")
    folder = Output(_path("output", output), path)
    folder.replaceable()
    with tempfile.TemporaryDirectory(prefix="pyrobincid-") as temporary:
        run, data = ScriptRun(path, Path(temporary)), DataFiles(Path(temporary) / "kept")
        record = _watch(run, data, tolerance)
        return _write(record, run, data, folder)


def _path(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise PlanError(f"{name} must be a path, not {given!r}.")
    return Path(given).expanduser()


def _stored(path: Path, output: object) -> MigrationRecord:
    if output is not None:
        raise PlanError(f"{path} would be opened as a stored record, which needs no output folder.")
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path} as a migration record: {error}.") from error
    return MigrationRecord.from_dict(stored)


def _watch(run: ScriptRun, data: DataFiles, tolerance: float) -> dict[str, Any]:
    calls: list[Row] = []
    script, software = {"file": run.script.name, "sha256": digest(run.script)}, versions()
    software["pyrobincid source"] = source_digest()
    with Progress("calls compared") as progress, closing(run.calls()) as watched:
        for call in watched:
            calls.append(_row(len(calls) + 1, call, data, tolerance))
            software |= call.versions
            progress.advance(1)
    if not calls:
        cause = "It called neither, or did so in another R that it started, such as a cluster's or future's workers."
        cause = cause if run.error is None else f"It stopped first:\n{run.error}"
        raise DataError(f"No call of robin_wt or robin_ps was seen in {run.script}. {cause}")
    return {
        "schema_version": 1,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "script": script | {"error": run.error, "worker_packages": run.worker_packages},
        "tolerance": tolerance,
        "tolerance_rule": SCALES,
        "calls": calls,
        "platform": platform.platform(),
        "versions": software,
    }


def _analysis(call: WatchedCall) -> str:
    if call.arguments is None:
        return call.function
    pair = " vs ".join(map(str, reversed(call.arguments["estimand"]["tx_to_compare"])))
    return f"{call.function}, {pair}, {call.arguments['formula']}"


def _row(number: int, call: WatchedCall, data: DataFiles, tolerance: float) -> Row:
    comparison, returned = compare(call, tolerance), call.figures.returned
    gaps = [row["relative_difference"] for row in comparison.quantities if row["status"] != DEPARTURE]
    row: Row = {
        "call": number,
        "place": call.place,
        "function": call.function,
        "analysis": _analysis(call),
        "status": comparison.status,
        "reason": comparison.reason,
        "departures": comparison.departures,
        "largest_difference": max(gaps, default=None),
        "python": comparison.python,
        "r": returned and {name: returned[name] for name in REPORTED},
        "quantities": comparison.quantities,
        "warnings": comparison.warnings,
        "r_warnings": call.warnings,
        "sha256": {},
        "source": None,
    }
    files = data.take(call.files, row)
    if files and call.arguments and comparison.keywords:
        row["source"] = call_source(call.function, keywords_of(call.arguments, files))
    return row | {"files": {role: path.name for role, path in files.items()}}


def _write(record: dict[str, Any], run: ScriptRun, data: DataFiles, output: Output) -> MigrationRecord:
    """The JSON record is written last, with the SHA-256 of every other file."""
    kept = data.kept(record["calls"])
    for call in record["calls"]:
        if not kept.issuperset(call["files"].values()):
            call |= {"files": {}, "source": None}
    drafts = {f"{output.data}/{name}": data.folder / name for name in sorted(kept)} | {output.printed: run.printed}

    def draft(name: str, text: str) -> None:
        drafts[name] = run.folder / f"draft_{len(drafts)}"
        drafts[name].write_bytes(text.encode(errors="backslashreplace"))

    draft(output.python, python_script(record["calls"], output.data, stopped=run.error is not None))
    draft(output.page, MigrationRecord(record).to_html())
    migration = MigrationRecord(record | {"files": {name: digest(path) for name, path in drafts.items()}})
    draft(output.record, migration.to_json())
    output.write(drafts)
    return migration
