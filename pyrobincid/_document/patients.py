"""The document of an analysis of patients: the engine's, with their flow, their visits and the tipping points."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from pyrobincid._design.samples import CONTROL, TREATMENT
from pyrobincid._document.document import Document, assemble, exp, exponentiated
from pyrobincid._document.rows import Row, naming, wald_row
from pyrobincid._engine.run import Findings
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import Log
from pyrobincid._formula.syntax import deparse
from pyrobincid._patients.by_visit import AtVisit, at_each_visit
from pyrobincid._patients.flow import patient_flow
from pyrobincid._patients.opening import Patients, title_of, with_outcome
from pyrobincid._patients.tipping import Surface, surfaces
from pyrobincid._planning import Plan

_GRID = range(-4, 5)  # steps of each arm's delta, about the plan's


def document_of(patients: Patients, trial: Trial, findings: Findings, log: Log) -> Document:
    plan, joining = trial.plan, patients.joining
    sections: Document = {"flow": [asdict(each) for each in patient_flow(trial, joining is not None)]}
    order = {effect.context: at for at, effect in enumerate(findings.effects)}
    rows = [row for visit in at_each_visit(patients, trial, findings.effects, log) for row in _visit_rows(plan, visit)]
    if rows:
        sections["visits"] = [row for _, row in sorted(rows, key=lambda pair: order[pair[0]])]
    for surface in surfaces(trial, findings.effects):
        shift = surface.tipping_shift()
        sections.setdefault("tipping", []).append(_tipping_row(surface, shift))
        sections.setdefault("tipping_grid", []).extend(_grid_rows(surface, shift))
    document = assemble(trial, findings, log, patients.digest) | sections
    outcome, provenance = document["outcome"], document["provenance"]
    if title := title_of(patients, trial):
        outcome["title"] = title
    if plan.schedule:
        outcome |= {"name": deparse(patients.written), "visits": list(plan.schedule.labels)}
        provenance["plan"]["formula"] = with_outcome(plan.formula, patients.written).text
    if joining and patients.records:
        name, digest = patients.records.origin.name, patients.records_digest or patients.digest
        provenance["records"] = {"file": name, "sha256": digest(), "rows": joining.rows, "rows_kept": joining.kept}
        provenance["plan"]["records"] = None if plan.records is None else name or "<a frame>"
    return document


def _shown(plan: Plan, row: Row) -> Row:
    return exponentiated(row) if plan.exponentiate else row


def _visit_rows(plan: Plan, visit: AtVisit) -> Iterator[tuple[str, Row]]:
    for effect in visit.effects:
        row = naming(effect.sample.comparison) | {"method": effect.method.name, "visit": visit.label}
        for role, name in ((TREATMENT, "treatment"), (CONTROL, "control")):
            row[f"observed_{name}"] = int(visit.roster.count @ (effect.sample.arm_groups(role) & ~visit.roster.blank))
        if plan.has_means:
            row |= {"mean_treatment": float(effect.means[TREATMENT]), "mean_control": float(effect.means[CONTROL])}
        yield effect.context, _shown(plan, row | {"contrast": plan.contrast_name} | wald_row(effect.test, plan.alpha))


def _named(surface: Surface) -> Row:
    return naming(surface.effect.sample.comparison) | {"method": surface.effect.method.name}


def _tipping_row(surface: Surface, shift: float | None) -> Row:
    test, scale = surface.effect.test, exp if surface.plan.exponentiate else float
    return _named(surface) | {
        "estimate": scale(test.estimate),
        "p_value": test.p_value,
        "significant": test.p_value < surface.plan.alpha,
        "delta": None if shift is None else surface.stated[TREATMENT] + shift,
        "estimate_at_delta": None if shift is None else scale(surface.test(0, shift).estimate),
    }


def _grid_rows(surface: Surface, shift: float | None) -> Iterator[Row]:
    """In round steps, which put the tipping point well inside."""
    least = max(abs(shift or surface.step), surface.step / 10) / 3
    power = 10.0 ** math.floor(math.log10(least))
    step, plan = next(power * each for each in (1, 2, 5, 10) if power * each >= least), surface.plan
    for control, treatment in ((j * step, k * step) for j in _GRID for k in _GRID):
        deltas = {
            "delta_control": float(f"{surface.stated[CONTROL] + control:.12g}"),
            "delta_treatment": float(f"{surface.stated[TREATMENT] + treatment:.12g}"),
        }
        test = surface.test(control, treatment)
        estimate = exp(test.estimate) if plan.exponentiate else test.estimate
        yield _named(surface) | deltas | {"estimate": estimate, "std_error": test.std_error, "p_value": test.p_value}
