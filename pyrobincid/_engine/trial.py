"""Open a plan's data and table, check them against each other, and run the plan."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._data.identifiers import check_unique
from pyrobincid._data.layout import Layout
from pyrobincid._data.progress import Progress
from pyrobincid._data.readers import OutcomeReader
from pyrobincid._data.recipes import Request, make_stream, settle
from pyrobincid._data.scans import run, together
from pyrobincid._data.scheduler import connect
from pyrobincid._data.source import Source
from pyrobincid._data.stream import Stream
from pyrobincid._data.triangles import Condenser
from pyrobincid._design.plausibility import check_allocation
from pyrobincid._design.roster import Roster, take_roster
from pyrobincid._design.samples import comparisons
from pyrobincid._design.spelling import in_labels_of_data
from pyrobincid._design.table import plan_table
from pyrobincid._engine.account import account_for, warn_of_direction, warn_of_plan
from pyrobincid._engine.binding import bound_to, codebooks_of, in_labels, substudy_filter, with_coded_table
from pyrobincid._engine.idle import warn_of_idle_reading
from pyrobincid._engine.purpose import ANALYSIS, Purpose
from pyrobincid._engine.run import Findings, find_effects
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._outcomes.words import Facts
from pyrobincid._plan.choices import SMALL_SAMPLE
from pyrobincid._plan.family import LINEAR
from pyrobincid._planning import Plan


@frozen
class Trial:
    plan: Plan
    source: Source
    roster: Roster
    facts: Facts


def layout_of(plan: Plan, described: tuple[Node, ...] = ()) -> Layout:
    return Layout(
        keys=plan.label_columns,
        outcome=plan.kind.reader(plan),
        outcome_name=deparse(plan.formula.outcome),
        variables=tuple(variable.expression for variable in plan.formula.variables),
        described=described,
        required=tuple(filter(None, (plan.id, plan.cluster))),
        cluster=plan.cluster,
    )


def _settled(stream: Stream, layout: Layout, outcome: OutcomeReader, log: Log) -> Layout:
    """The layout, once all that depends on whole columns is known."""
    return replace(
        layout,
        outcome=outcome,
        variables=tuple(settle(stream, node, log) for node in layout.variables),
        described=tuple(settle(stream, node, log) for node in layout.described),
    )


def _condenser(plan: Plan, layout: Layout) -> Condenser | None:
    """For a linear model of the observed outcome whose columns need nothing learned from the data."""
    fixed = not any(variable.basis for variable in plan.formula.variables)
    if not (fixed and plan.family == LINEAR and not plan.kind.derived and plan.learner is None):
        return None
    nodes = [*layout.variables, *layout.described]
    return Condenser(plan.formula.terms, [nodes.index(node) for node in nodes])


def open_data(data: Any, plan: Plan, log: Log) -> Input:
    return open_input(data, plan.name, plan.encoding, plan.decimal, log, plan.separator)


@contextmanager
def open_trial(
    data: Any, plan: Plan, client: Any, log: Log, described: tuple[Node, ...] = (), carried: Sequence[str] = ()
) -> Iterator[Trial]:
    """The trial's plan is the one given, with `.` expanded and labels for codes. Its stream also has `carried`."""
    table = plan_table(plan, log)
    opened = open_data(data, plan, log)
    warn_of_idle_reading(plan, opened.origin, table.origin if table else None, log)
    plan, described = bound_to(opened, plan, described, log)
    formula, opened = plan.kind.bound(plan, opened, log)
    plan = plan if formula is plan.formula else replace(plan, formula=formula)
    codebooks = codebooks_of(opened, plan)
    plan, table = in_labels(plan, codebooks), table and in_labels_of_data(table, plan, codebooks)
    layout = layout_of(plan, described)
    request = Request(
        columns=(*layout.keys, *layout.value_columns, *layout.required, *plan.entry_columns, *carried),
        derive=plan.derive,
        where=plan.where,
        keep=substudy_filter(plan, table),
    )
    with (
        connect(client) as scheduler,
        Progress() as progress,
        np.errstate(all="ignore"),
        log.explaining(),
        ExitStack() as held,
    ):
        stream = make_stream(opened, request, scheduler, progress, log)
        held.callback(stream.source.close)
        outcome = plan.kind.settle(plan, stream, log)
        layout = _settled(stream, layout, outcome.reader, log)
        condenser = _condenser(plan, layout)
        by_row = (
            bool(plan.cluster or plan.influence or plan.permutations or plan.interim) or plan.variance == SMALL_SAMPLE
        )
        source = held.enter_context(closing(Source(stream, layout, condenser, again=by_row or condenser is None)))
        if plan.id:
            check_unique(stream, plan.id)
        plan, table = with_coded_table(plan.with_keys(outcome.keys), table, source.census)
        yield Trial(plan, source, take_roster(plan, table, source.census, log), outcome.facts)


def run_plan(trial: Trial, log: Log, purpose: Purpose = ANALYSIS) -> Findings:
    """The only failures returned are comparisons skipped for want of overlap or patients. Any other is raised."""
    plan, roster = trial.plan, trial.roster
    warn_of_plan(plan, log)
    warn_of_direction(plan, [roster.arm.labels[arm] for arm in roster.compared], log)
    if purpose.advises:
        plan.kind.advise(plan, log)
    check_allocation(plan, roster, log)
    wanted = comparisons(plan, roster)
    jobs = [find_effects(plan, roster, wanted, purpose, log)]
    if plan.subgroup:
        whole = list(dict.fromkeys(replace(comparison, subgroup=None) for comparison in wanted))
        jobs.append(find_effects(plan, roster, whole, replace(purpose, tolerant=True), log))
    findings, *overall = run(together(jobs), trial.source)
    account_for(plan, roster, findings, log)
    for each in overall:
        findings = replace(findings, overall=each.effects)
        for failure in each.failures:
            log.note(f"There is no overall row for {failure.error}")
    return findings
