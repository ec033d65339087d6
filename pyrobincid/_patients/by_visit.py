"""The analysis again, at each visit. An imputation model is not fitted twice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyrobincid._classes import frozen
from pyrobincid._data.scans import run
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import comparisons
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import REPEAT
from pyrobincid._engine.run import find_effects
from pyrobincid._engine.trial import Trial, open_trial
from pyrobincid._errors import Log, PyRobinCIDError
from pyrobincid._formula.syntax import Name
from pyrobincid._patients.opening import Patients, with_outcome
from pyrobincid._planning import Plan


@frozen
class AtVisit:
    label: str
    roster: Roster
    effects: Sequence[Effect]


def repeated(plan: Plan, effects: Sequence[Effect]) -> Plan:
    """The plan for another analysis of the same patients, without what only the first needs."""
    kind = plan.kind.again([(effect.sample, effect.responses) for effect in effects])
    return replace(plan, kind=kind, permutations=None, adjust=None, interim=None, influence=False)


def at_each_visit(patients: Patients, trial: Trial, effects: Sequence[Effect], log: Log) -> Iterator[AtVisit]:
    """Where missing values are an error, the visits that are not the outcome take the patients seen there."""
    if (schedule := patients.plan.schedule) is None:
        return
    plan = repeated(patients.plan, effects)
    plan = replace(plan, missing="drop" if plan.missing == "error" else plan.missing, event=trial.facts.get("event"))
    wanted = {(str(effect.sample.comparison), effect.method.name) for effect in effects}
    for label, column in zip(schedule.labels, schedule.columns, strict=True):
        if column == schedule.outcome:
            yield AtVisit(label, trial.roster, effects)
            continue
        there = replace(schedule, outcome=column, weights=tuple(float(each == column) for each in schedule.columns))
        formula, lacks = with_outcome(plan.formula, Name(column)), f"The table of visits has no row at {label}"
        try:
            with open_trial(patients.source, replace(plan, schedule=there, formula=formula), None, Log()) as again:
                pairs = [each for each in comparisons(again.plan, again.roster) if str(each) in dict(wanted)]
                found = run(find_effects(again.plan, again.roster, pairs, REPEAT, Log()), again.source)
        except PyRobinCIDError as error:
            log.note(f"{lacks}. {error}")
            continue
        for failure in found.failures:
            log.note(f"{lacks} for {failure.error}")
        yield AtVisit(
            label, again.roster, [e for e in found.effects if (str(e.sample.comparison), e.method.name) in wanted]
        )
