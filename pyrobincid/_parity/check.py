"""Run a plan here and in R, from the file to each effect, and gather the record."""

import datetime
import math
import os
import platform
from pathlib import Path
from typing import Any

from pyrobincid._bridge.session import session
from pyrobincid._document.balance import described_columns
from pyrobincid._document.document import Document, versions
from pyrobincid._document.patients import document_of
from pyrobincid._document.rows import Row, naming
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.trial import run_plan
from pyrobincid._errors import Log, ModelWarning, PlanError
from pyrobincid._formula.syntax import deparse
from pyrobincid._parity import export as exports
from pyrobincid._parity.boundaries import MVTNORM, check_boundaries
from pyrobincid._parity.differences import REPORTED, SCALES, TOLERANCE, reported_differences
from pyrobincid._parity.effects import Check, Comparer
from pyrobincid._parity.inputs import ONE_CELL, RTrial, digest, prepare_in_r
from pyrobincid._parity.reading import compare_reading
from pyrobincid._parity.record import ParityRecord
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, NOT_RUN
from pyrobincid._parity.study import compare_study, is_study
from pyrobincid._patients.opening import open_patients, trial_of
from pyrobincid._plan import values
from pyrobincid._plan.choices import ROBINCID
from pyrobincid._plan.files import without_version
from pyrobincid._planning import Plan, make_plan
from pyrobincid._report import settings, wording
from pyrobincid._report.sources import source_sentence
from pyrobincid._study.file import read_study
from pyrobincid._version import source_digest


def parity(
    data: Any,
    formula: str | None = None,
    *,
    tolerance: float = TOLERANCE,
    export: str | os.PathLike[str] | None = None,
    **plan: Any,
) -> ParityRecord:
    """Run a plan here and in R, and compare the rows, columns and numbers. This needs R, rpy2 and RobinCID 1.0.0.

    Args:
        data, formula, **plan: As for `analyze`. Give `data` as a path, so that R can read the file by itself.
            Or give only `data`, as a study's file or dict, for one record of all its analyses.
        tolerance: The largest relative difference that counts as agreeing.
        export: A folder for the inputs and a script, check.R, that reruns R's side without Python.

    docs/parity.md has an example, which runs as a test wherever RobinCID is installed.
    """
    log, tolerance, folder = Log(), values.fraction("tolerance", tolerance), _folder(export)
    if not is_study(data):
        record = _compare(data, make_plan(without_version(plan, "plan") | {"formula": formula}), tolerance, folder, log)
    elif formula is None and not plan:
        record = compare_study(read_study(data), _compare, tolerance, folder, log)
    else:
        raise PlanError("A study's file has all the keys of its plans. Give no others beside it.")
    log.issue()
    return record


def _compare(data: Any, given: Plan, tolerance: float, folder: Path | None, log: Log) -> ParityRecord:
    patients = open_patients(data, given, log)
    with trial_of(patients, None, log, described_columns(given)) as trial:
        findings = run_plan(trial, log)
        document, effects = document_of(patients, trial, findings, log), [*findings.effects, *findings.overall]
        if any(_not_offered(trial.plan, effect) is None for effect in effects):
            session().require_robincid()
        theirs = prepare_in_r(trial, patients)
        reading = compare_reading(trial, theirs, given.control)
    summary, quantities, calls, titled = [], [], [], []
    for at, (effect, ours) in enumerate(zip(effects, document["effects"] + document.get("overall", []), strict=True)):
        comparison = effect.sample.comparison
        named = naming(comparison) | ({"subgroup": comparison.subgroup} if given.subgroup else {})
        named["method"] = effect.method.name
        comparer = Comparer(theirs, effect, tolerance, _knots_moved(effect, log))
        runs = comparer.runs(_not_offered(trial.plan, effect))
        summary.append(named | _summary(ours, runs, tolerance))
        if given.interim:
            looks = [row for row in document["looks"] if named.items() <= row.items()]
            runs += check_boundaries(trial.plan, looks, document["look_correlations"][at])
        for run in runs:
            place = named | {"reference": run.reference}
            quantities += [place | row for row in run.rows]
            calls += [place | {"call": run.answer.source, "warnings": run.answer.warnings}] if run.answer else []
            titled.append((f"{wording.title(named)}, {effect.method.name}, by {run.reference}", run))
    if folder:
        exports.export(folder, theirs, titled, document["provenance"]["plan"])
    if trial.plan.formula.transformed and not trial.plan.kind.derived:
        written = deparse(trial.plan.formula.outcome)
        log.warn(ModelWarning, f"Given {written}, R's RobinCID 1.0.0 differs: it reports the effect on the raw column.")
    used = [*(each.reader for each in theirs.files.values()), *(row["reference"] for row in quantities)]
    packages = [name for name in ("haven", "readxl", MVTNORM, trial.plan.kind.in_r().package) if name in used]
    return ParityRecord(
        {
            "schema_version": 1,
            "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "tolerance": tolerance,
            "tolerance_rule": SCALES,
            "summary": summary,
            "model": _model(document),
            "reading": _reading(theirs) | {"items": reading},
            "quantities": quantities,
            "r_calls": calls,
            "changes_for_r": _changes(theirs),
            "warnings": log.lines(),
            "platform": platform.platform(),
            "versions": versions() | {"pyrobincid source": source_digest()} | session().versions(*packages),
            "data": _data(theirs, document),
            "plan": document["provenance"]["plan"],
        }
    )


def _folder(export: object) -> Path | None:
    if export is None:
        return None
    if not isinstance(export, str | os.PathLike) or not os.fspath(export):
        raise PlanError(f"export must be the path of a folder, not {export!r}.")
    exports.require_folder(folder := Path(export).expanduser())
    return folder


def _not_offered(plan: Plan, effect: Effect) -> str | None:
    """What RobinCID lacks for this effect, if anything."""
    lacks = {
        plan.kind.what: plan.kind.derived,
        f"the method {effect.method.name}": effect.method.name not in ("saipw", "aps"),
        "a learner": plan.learner is not None,
        "analysis within sub-studies": plan.within,
        "calibration": plan.calibrate,
        "re-enrollment": plan.cluster,
        f"the {effect.variance} variance": effect.variance != ROBINCID,
        "an estimated theta": plan.family.estimates_theta,
    }
    return next((what for what, lacking in lacks.items() if lacking), None)


def _knots_moved(effect: Effect, log: Log) -> bool:
    context = f"{effect.sample.comparison}, arm "
    return any("knots were moved" in message and context in message for message in log.warnings)


def _summary(ours: Row, runs: list[Check], tolerance: float) -> Row:
    """What the analysis reports, beside what R's estimate, variance and distributions come to."""
    run = next((run for run in runs if run.reported), runs[0])
    theirs = run.reported or dict.fromkeys((*REPORTED, "df"), math.nan)
    agree = all(each.within(tolerance) for each in reported_differences(ours, theirs))
    return {
        "contrast": ours["contrast"],
        "reference": run.reference,
        "n_ece": ours["n_ece"],
        "python": {name: ours[name] for name in REPORTED} | {"df": ours.get("df", math.inf)},
        "r": theirs,
        "status": NOT_RUN if run.reported is None else AGREES if agree else DIFFERS if ours["std_error"] else DEPARTURE,
    }


def _model(document: Document) -> Row:
    return {
        "settings": settings.settings(document),
        "estimand": " ".join([f"{wording.estimand(document)}.", wording.words_of(document).reading]).strip(),
        "sentences": [
            wording.population(document),
            *settings.method_sentences(document),
            *settings.variance_sentences(document),
            source_sentence(document),
        ],
        "skipped": document["skipped"],
    }


def _reading(theirs: RTrial) -> Row:
    files = theirs.files.values()
    unread = next((each.unread for each in files if each.unread), None)
    return {
        "checked": unread is None,
        "reader": " and ".join(dict.fromkeys(each.reader for each in files if each.reader)) or None,
        "reason": unread,
        "calls": [session().source(each) for each in (*(file.call for file in files), theirs.call) if each],
        "warnings": list(dict.fromkeys([text for each in files for text in each.warnings] + theirs.reply.warnings)),
    }


def _changes(theirs: RTrial) -> list[str]:
    """How the frame that R's estimators get differs from the input."""
    if theirs.reply.error is not None:
        return []
    computed = theirs.part("computed").value or {}
    changes = [f"R computed {text} as the column {name}." for name, (text,) in computed.items()]
    if theirs.plan.by == (ONE_CELL,):
        changes.append(f"A constant column, {ONE_CELL}, stands for the randomization variable that RobinCID needs.")
    if theirs.design is not None:
        changes.append("pyrobincid read the table and passed its probabilities; R matched them to its own cells.")
    return changes


def _data(theirs: RTrial, document: Document) -> Row:
    """The rows given to R's estimators are those that R kept."""
    origin, records = document["provenance"]["data"], document["provenance"].get("records")
    of_records = {"records_file": records["file"], "records_sha256": records["sha256"]} if records else {}
    frame = None if theirs.reply.error else theirs.part("data").value
    return {
        "file": origin["file"],
        "sha256": origin["sha256"],
        **(of_records if theirs.plan.records is not None else {}),
        "rows_given_to_r": 0 if frame is None else frame.height,
        "sha256_given_to_r": None if frame is None else digest(frame),
    }
