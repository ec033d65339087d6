"""The design from the data, in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyrobincid._describe.allocation import Allocation
from pyrobincid._describe.calendar import day_number, take_calendar
from pyrobincid._describe.pairs import pairs_of
from pyrobincid._describe.summary import DesignSummary
from pyrobincid._design.plausibility import check_allocation
from pyrobincid._errors import Log, choose
from pyrobincid._formula.syntax import Call, Name
from pyrobincid._patients.counting import one_row_each
from pyrobincid._patients.opening import open_patients, trial_of
from pyrobincid._plan import values
from pyrobincid._plan.files import without_version
from pyrobincid._planning import KEYS, Plan, make_plan

READING_KEYS = ("name", "encoding", "decimal", "separator", "derive", "where")
JOINING_KEYS = ("id", "records", "records_name", "records_where", "summarize")
DESIGN_KEYS = (
    *("arm", "by", "control", "treatments", "pairs"),
    *("table", "table_name", "ratios", "estimated_propensity", "substudy", "within"),
    *("cluster", *JOINING_KEYS, *READING_KEYS),
)


def describe_design(
    data: Any,
    *,
    arm: str | None = None,
    by: str | Sequence[str] | None = None,
    control: str | float | None = None,
    date: str | None = None,
    id: str | None = None,
    table: Any = None,
    where: str | None = None,
    derive: Mapping[str, str] | None = None,
    client: Any = None,
    **plan: Any,
) -> DesignSummary:
    """Count the patients by arm and cell, and each pair's ECE sample. No outcome is read.

    Args:
        data: A path or a frame, as for `analyze`.
        arm: The column of assigned arms. Required.
        by: The randomization variables, whose joint levels are the cells.
        control: The arm that the others are paired with. Without it, every two arms are a pair.
        date: The column of randomization dates, to show when each arm was open at each site.
        id: The column of patient ids. A patient who has several rows is counted once.
        table: The randomization table, which the data is checked against.
        where: A condition that picks the rows.
        derive: New columns, as {name: expression}.
        client: A Dask client, or a scheduler's address, on which to scan the data.
        **plan: The rest of a plan. Keys of the outcome, the model and the tests are passed over.

    Returns:
        An object that prints as text, with `counts()`, `pairs()`, `calendar()`, `template()`, `periods`,
        `warnings`, `to_dict()`, `to_json()` and `to_csv()`.

    >>> import pyrobincid
    >>> design = pyrobincid.describe_design(
    ...     pyrobincid.example_path("trial.csv"), arm="treatment", control="trt.1", by=["t", "subtype"]
    ... )
    >>> design.pairs()["n_cells"].to_list()
    [6, 2, 2]
    """
    keys = {"arm": arm, "by": by, "control": control, "id": id, "table": table, "where": where, "derive": derive}
    log = Log()
    design = describe_plan(data, design_plan(keys | without_version(plan, "plan")), date, client, log)
    log.issue()
    return design


def design_plan(given: Mapping[str, Any]) -> Plan:
    """A plan that counts rows. Its outcome is 0 for everyone who has an arm, so no other column is read."""
    keys = {key: value for key, value in given.items() if value is not None}
    keys = {key: value for key, value in keys.items() if choose("option", key, KEYS) in DESIGN_KEYS}
    plan = make_plan(keys | {"formula": "y ~ 1", "missing": "drop"} | ({} if "control" in keys else {"pairs": "all"}))
    nothing = Call("as.numeric", (Call("is.na", (Name(plan.arm),)),))
    return replace(plan, formula=replace(plan.formula, outcome=nothing))


def describe_plan(data: Any, plan: Plan, date: str | None, client: Any, log: Log) -> DesignSummary:
    described = () if date is None else (day_number(values.text("date", date)),)
    also = [] if date is None else [date]
    patients = one_row_each(open_patients(data, plan, log, also, counting=True), also, log)
    with trial_of(patients, client, log, described) as trial:
        plan, roster = trial.plan, trial.roster
        check_allocation(plan, roster, log)
        pairs = pairs_of(plan, roster, log)
        calendar = None if date is None else take_calendar(trial, date, log)
    allocation = Allocation(
        arm=plan.arm,
        arms=roster.arm.labels,
        by=plan.cell_columns,
        cells=roster.cell.labels,
        counts=roster.counts(roster.cell.of).astype(int).tolist(),
        probabilities=roster.probabilities(roster.cell.of, plan.estimated).tolist(),
        estimated=plan.estimated,
        table=roster.table.rows if roster.table else None,
        rows=roster.census.tally.read,
        excluded=roster.excluded,
        pairs=pairs,
        calendar=calendar,
        warnings=log.lines(),
        notes=log.notes,
    )
    return DesignSummary(allocation)
