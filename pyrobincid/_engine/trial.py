"""Open a plan's data and table, check them against each other, and run the plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyrobincid._data.chunks import Layout
from pyrobincid._data.cluster import Cluster, connect
from pyrobincid._data.identifiers import check_unique
from pyrobincid._data.levels import event_level
from pyrobincid._data.progress import Progress
from pyrobincid._data.scans import run, together
from pyrobincid._data.source import Source
from pyrobincid._data.stream import Recipe, Stream
from pyrobincid._design.allocation import check_allocation
from pyrobincid._design.roster import Roster, take_roster
from pyrobincid._design.samples import comparisons
from pyrobincid._design.table import Table, plan_table
from pyrobincid._engine.account import account_for, warn_of_plan
from pyrobincid._engine.purpose import ANALYSIS, Purpose
from pyrobincid._engine.run import Findings, find_effects
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input
from pyrobincid._formula.syntax import Node, columns_of
from pyrobincid._plan.plan import Plan


@dataclass(frozen=True)
class Trial:
    plan: Plan
    source: Source
    roster: Roster


def layout_of(plan: Plan, described: tuple[Node, ...] = (), event: str | None = None) -> Layout:
    variables = tuple(variable.expression for variable in plan.formula.variables)
    outcome, status = plan.formula.survival or (plan.formula.outcome, None)
    return Layout(
        keys=plan.label_columns,
        outcome=outcome,
        variables=variables,
        described=described,
        required=tuple(filter(None, (plan.id, plan.cluster))),
        event=event,
        status=status,
        cluster=plan.cluster,
    )


def open_stream(
    source: Input, plan: Plan, table: Table | None, more: tuple[str, ...], cluster: Cluster | None,
    progress: Progress, log: Log,
) -> Stream:  # fmt: skip
    """A stream of the columns that the plan uses, and `more`."""
    wanted = [*plan.label_columns, *columns_of(plan.formula.outcome), *plan.formula.covariates, *more]
    wanted += [*filter(None, (plan.id, plan.cluster)), *(columns_of(plan.where) if plan.where else ())]
    keep = None
    if plan.within and plan.substudy and table:
        chosen = table.substudy_positions(plan.within)
        keep = plan.substudy, {name: at in chosen for at, name in enumerate(table.substudies)}
    return Stream(source, Recipe(source.resolve(wanted, "data", log), plan.where, keep), cluster, progress)


@contextmanager
def open_trial(data: Any, plan: Plan, client: Any, log: Log, described: tuple[Node, ...] = ()) -> Iterator[Trial]:
    table = plan_table(plan, log)
    opened = open_input(data, plan.name, plan.encoding, plan.decimal, log, plan.separator)
    with connect(client) as cluster, Progress() as progress, np.errstate(all="ignore"), log.explaining():
        stream = open_stream(opened, plan, table, columns_of(*described), cluster, progress, log)
        source = Source(
            stream,
            layout_of(
                plan, described, None if plan.formula.survival else event_level(stream, plan.formula.outcome, log)
            ),
        )
        if plan.id:
            check_unique(stream, plan.id)
        yield Trial(plan, source, take_roster(plan, table, source.census, log))


def run_plan(trial: Trial, log: Log, purpose: Purpose = ANALYSIS) -> Findings:
    """The only failures returned are comparisons skipped for want of overlap or patients. Any other is raised."""
    plan, roster = trial.plan, trial.roster
    warn_of_plan(plan, log)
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
