"""Open a plan's data and table, check them against each other, and run the plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrobincid._data.chunks import Layout
from pyrobincid._data.cluster import Cluster, connect
from pyrobincid._data.identifiers import check_unique
from pyrobincid._data.levels import event_level
from pyrobincid._data.progress import Progress
from pyrobincid._data.scans import run
from pyrobincid._data.source import Source
from pyrobincid._data.stream import Recipe, Stream
from pyrobincid._design.allocation import check_allocation
from pyrobincid._design.roster import Roster, take_roster
from pyrobincid._design.samples import NoOverlap
from pyrobincid._design.table import Table, plan_table
from pyrobincid._engine.run import Findings, find_effects
from pyrobincid._errors import DataWarning, EstimationError, Log, ModelWarning, counted, listing
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input
from pyrobincid._formula.syntax import Node, columns_of, deparse
from pyrobincid._plan.methods import METHODS
from pyrobincid._plan.plan import Plan


@dataclass(frozen=True)
class Trial:
    plan: Plan
    source: Source
    roster: Roster


def layout_of(plan: Plan, described: tuple[Node, ...] = (), event: str | None = None) -> Layout:
    variables = tuple(variable.expression for variable in plan.formula.variables)
    required = (plan.id,) if plan.id else ()
    return Layout(plan.label_columns, plan.formula.outcome, variables, described, required, event)


def open_stream(
    source: Input, plan: Plan, table: Table | None, more: tuple[str, ...], cluster: Cluster | None,
    progress: Progress, log: Log,
) -> Stream:  # fmt: skip
    """A stream of the columns that the plan uses, and `more`."""
    wanted = [*plan.label_columns, *columns_of(plan.formula.outcome), *plan.formula.covariates, *more]
    wanted += [*([plan.id] if plan.id else []), *(columns_of(plan.where) if plan.where else ())]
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
        source = Source(stream, layout_of(plan, described, event_level(stream, plan.formula.outcome, log)))
        if plan.id:
            check_unique(stream, plan.id)
        yield Trial(plan, source, take_roster(plan, table, source.census, log))


def run_plan(trial: Trial, log: Log) -> Findings:
    """The only failures returned are comparisons skipped for want of overlap. Any other is raised."""
    plan, roster = trial.plan, trial.roster
    _warn_of_plan(plan, log)
    check_allocation(plan, roster, log)
    findings = run(find_effects(plan, roster, log), trial.source)
    found = {effect.sample.comparison.arms for effect in findings.effects}
    reached = {arm for arms in found for arm in arms}
    for failure in findings.failures:
        arms = failure.comparison.arms
        lost = not set(arms) <= reached if plan.pairs == "all" else arms not in found
        if not isinstance(failure.error, NoOverlap) or (plan.treatments and lost):
            raise failure.error
    if not findings.effects:
        reasons = " ".join(list(dict.fromkeys(str(failure.error) for failure in findings.failures))[:5])
        raise EstimationError(f"Nothing can be compared. {reasons or 'The data has one arm only.'}")
    for failure in findings.failures:
        log.warn(DataWarning, f"Skipped {failure.error}")
    for effect in findings.effects:
        sample = effect.sample
        left_out = ~sample.units.eligible & sample.units.counts.any(axis=1)
        if sample.estimated and sample.kind != "substudy" and left_out.any():
            rows = counted(int(sample.units.counts[left_out].sum()), "row")
            cells = sample.units.describe(left_out)
            log.note(f"{sample.comparison}: {rows} left out, in cells that lack a compared arm: {cells}.")
        if effect.variance != plan.variance:
            log.note("With `within` or a learner, the influence variance is the only one on offer.")
    if blinded := [roster.arm.labels[arm] for arm in roster.blinded]:
        log.note(f"No outcomes were read for {listing(blinded)}. Their rows still count in the ECE samples.")
    return findings


def _warn_of_plan(plan: Plan, log: Log) -> None:
    if plan.by is None and plan.table is None:
        log.warn(
            DataWarning,
            "No randomization variables were given, so all rows form one cell. That is biased if the arms' "
            'probabilities ever varied. Name them with `by`, or confirm with by=[] (--by "").',
        )
    if plan.formula.transformed:
        log.warn(
            ModelWarning,
            f"The effect is on the outcome as written, {deparse(plan.formula.outcome)}. "
            "R's RobinCID 1.0.0 differs: it reports the effect on the raw column.",
        )
    if plan.stratify_by and not {"ps", "aps"} & set(plan.method):
        log.warn(ModelWarning, "stratify_by changes only ps and aps, so it has no effect here.")
    elif plan.stratify_by and plan.table is None:
        log.warn(
            DataWarning,
            f"The compared arms' probabilities must be constant within each level of {plan.stratify_by!r}. "
            "Without a randomization table, that cannot be checked.",
        )
    for method in (METHODS[name] for name in plan.method):
        if method.comparator:
            log.note(f"{method.name} does not estimate the ECE effect: it is {method.comparator}.")
