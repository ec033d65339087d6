"""A scenario: who enrols, how they are randomized, what each arm would do to them, and the plan."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.layout import group_codes, joint_labels
from pyrobincid._design.roster import compared_arms, table_rows
from pyrobincid._design.table import Table, plan_table
from pyrobincid._engine.advice import warn_of_margin
from pyrobincid._engine.idle import warn_of_idle_keys
from pyrobincid._errors import Log, PlanError, choose, quoted, suggestion
from pyrobincid._examples import example_path
from pyrobincid._formula.evaluate import Columns
from pyrobincid._formula.values import Column, Factor, Ordering, as_factor, as_numbers, take
from pyrobincid._labels import label
from pyrobincid._looks.course import check_arms
from pyrobincid._outcomes.kinds import KINDS
from pyrobincid._plan import values
from pyrobincid._plan.files import read_settings, with_table_beside, without_version
from pyrobincid._plan.interim import Interim
from pyrobincid._plan.key import keys_of
from pyrobincid._plan.records import RecordKeys
from pyrobincid._planning import Plan, make_plan
from pyrobincid._simulation.distributions import RandomVariable, random_variable

_TABLES = ("plan", "variables", "outcomes")
_KINDS_PARTS = {part: kind for kind in KINDS for part in kind.scenario_parts}


@dataclass(frozen=True)
class Population:
    """Patients before assignment: their variables, each one's row of the table, and every arm's outcome."""

    columns: dict[str, Column]
    labels: dict[str, Factor]
    cell: Ints
    drawn: dict[str, Floats]  # for the outcomes and each further part of the scenario: (arm, patient)


@dataclass(frozen=True)
class Scenario:
    """A list of rules has one for all arms, or one for each in the table's order. `outcome` is the column they fill."""

    plan: Plan
    table: Table
    variables: list[RandomVariable]
    rules: dict[str, list[RandomVariable]]  # of the outcomes and the kind of outcome's parts, in the order drawn
    outcome: str
    missing: list[RandomVariable]  # the chance that the outcome is missing, if it can be

    def _by_arm(self, rules: list[RandomVariable], columns: Columns, rng: Generator, size: int) -> Floats:
        drawn = np.array([as_numbers(rule.draw(columns, rng, size), rule.name) for rule in rules])
        return np.broadcast_to(drawn, (len(self.table.arms), size))

    def population(self, rng: Generator, size: int) -> Population:
        columns: dict[str, Column] = {}
        for variable in self.variables:
            columns[variable.name] = variable.draw(columns, rng, size)
        drawn = {part: self._by_arm(rules, columns, rng, size) for part, rules in self.rules.items()}
        labels = {name: as_factor(columns[name]) for name in self.plan.label_columns if name in columns}
        factors = [labels[name] for name in self.table.by]
        codes, count = group_codes(factors) if factors else (np.zeros(size, dtype=np.intp), 1)
        example = np.full(count, -1)
        example[codes] = np.arange(size)
        rows = example[example >= 0]
        cells = joint_labels(factors, rows)
        example[example >= 0] = table_rows(self.table, cells or [()])
        return Population(columns=columns, labels=labels, cell=example[codes], drawn=drawn)

    @cached_property
    def _ends(self) -> Floats:
        ends = self.table.joint.reshape(len(self.table.cells), -1).cumsum(axis=1)
        return np.ascontiguousarray((ends[:, :-1] / ends[:, -1:]).T)

    def _observed(self, people: Population, arm: Ints, rng: Generator) -> dict[str, Column]:
        """What is seen of each patient's outcome in their arm."""
        size, own = len(arm), (arm, np.arange(len(arm)))
        seen = self.plan.kind.seen(self.plan, self.outcome, {part: drawn[own] for part, drawn in people.drawn.items()})
        y = seen[self.outcome]
        if self.missing:
            chance = self._by_arm(self.missing, people.columns | {self.outcome: y}, rng, size)[own]
            if not 0 <= chance.min() <= chance.max() <= 1:
                raise PlanError("The scenario's `missing` is a chance, so it must lie from 0 to 1.")
            y = np.where(rng.random(size) < chance, np.nan, y)
        return {**seen, self.outcome: y}

    def trial(self, rng: Generator, size: int) -> tuple[dict[str, Factor], dict[str, Column]]:
        """One randomized trial, as label columns and value columns; with `within`, only those rows."""
        people, table, plan = self.population(rng, size), self.table, self.plan
        drawn = (rng.random(size) >= self._ends.take(people.cell, axis=1)).sum(axis=0)
        substudy, arm = np.divmod(drawn, len(table.arms))
        assigned = {plan.arm: Factor(arm, table.arms, Ordering(table.arms, declared=True))}
        if plan.substudy:
            assigned[plan.substudy] = Factor(substudy, table.substudies, Ordering(table.substudies, declared=True))
        labels = people.labels | assigned
        columns = people.columns | assigned | self._observed(people, arm, rng)
        if plan.within:
            kept = np.isin(substudy, table.substudy_positions(plan.within))
            labels = {name: as_factor(take(factor, kept)) for name, factor in labels.items()}
            columns = {name: take(column, kept) for name, column in columns.items()}
        return labels, columns


def load_scenario(scenario: Any, overrides: Mapping[str, Any], log: Log) -> Scenario:
    scenario = example_path("scenario.toml") if scenario is None else scenario
    path = Path(scenario) if isinstance(scenario, str | os.PathLike) else None
    stated = read_settings(path) if path else scenario
    if not isinstance(stated, Mapping):
        raise PlanError("A scenario is a file, or a dict with plan, variables and outcomes.")
    parts = values.options("scenario", without_version(stated, "scenario"), (*_TABLES, *_KINDS_PARTS, "missing"))
    if not all(isinstance(parts.get(name, {}), Mapping) for name in _TABLES):
        raise PlanError("A scenario's plan, variables and outcomes must each be a table of names and values.")
    keys = dict(parts.get("plan", {}))
    keys = (with_table_beside(keys, path) if path else keys) | dict(overrides)
    stated_keys = [name for name, value in keys.items() if (value if isinstance(value, Mapping) else value is not None)]
    if named := [name for name in stated_keys if name in keys_of(RecordKeys)]:
        raise PlanError(f"A simulation draws one row for each patient, so `{named[0]}` is not offered in it.")
    plan = make_plan(keys)
    if plan.where or plan.id or plan.cluster:
        raise PlanError("A simulation draws one row for each patient, so it has no use for `where`, `id` or `cluster`.")
    if plan.derive or plan.event:
        raise PlanError("A simulation has no use for `derive` or `event`. Define its variables and outcomes as needed.")
    warn_of_margin(plan, log)
    warn_of_idle_keys(plan, log)
    table = plan_table(plan, log)
    if table is None or (plan.substudy and not table.substudies):
        raise PlanError("A simulation randomizes by the plan's table, which is long if there are sub-studies.")

    variables: list[RandomVariable] = []
    for name, rule in parts.get("variables", {}).items():
        variables.append(random_variable(name, rule, [variable.name for variable in variables]))
    names = [variable.name for variable in variables]
    outcomes = _arm_rules("outcomes", parts.get("outcomes", {}), table, names)
    for name in (*plan.label_columns, *plan.formula.covariates, *plan.kind.value_columns):
        if (name in names) == (name in (plan.arm, plan.substudy)):
            problem = "is assigned, so it cannot be" if name in names else "is not"
            raise PlanError(f"{name!r} {problem} among the scenario's variables. {suggestion(name, names)}")
    outcome = plan.kind.simulated_column(plan, names)
    if plan.interim:
        plan = replace(plan, interim=_ending(plan, plan.interim, table, names))
    for part, kind in _KINDS_PARTS.items():
        if part in parts and part not in plan.kind.scenario_parts:
            raise PlanError(f"The scenario's `{part}` is for {kind.what}. {kind.how}")
    further = {
        part: _arm_rules(f"{part} rules", parts[part], table, names)
        for part in plan.kind.scenario_parts
        if part in parts
    }
    if "missing" in parts and plan.missing == "error":
        raise PlanError('The scenario has missing outcomes, so its plan needs missing="weight" or missing="drop".')
    return Scenario(
        plan=plan,
        table=table,
        variables=variables,
        rules={"outcomes": outcomes} | further,
        outcome=outcome,
        missing=_arm_rules("missing rules", parts.get("missing"), table, [*names, outcome]),
    )


def _ending(plan: Plan, interim: Interim, table: Table, variables: list[str]) -> Interim:
    """The whole of a simulated trial is its final look."""
    if interim.dated or (interim.looks and interim.date not in variables):
        raise PlanError(
            "In a simulation, interim's `date` is a variable that holds each patient's time of entry, such as "
            'day = "runif(0, 365)", and its `looks` are numbers on that scale.'
        )
    check_arms(plan, [table.arms[arm] for arm in compared_arms(plan, list(table.arms))[1:]])
    return replace(interim, final=True)


def _arm_rules(what: str, stated: Any, table: Table, names: list[str]) -> list[RandomVariable]:
    """No rule, one for all arms, or a table with one for each."""
    if not isinstance(stated, Mapping):
        return [] if stated is None else [random_variable(f"The {what.removesuffix('s')}", stated, names)]
    rules = {choose("arm", label(arm), table.arms): rule for arm, rule in stated.items()}
    if lacking := [arm for arm in table.arms if arm not in rules]:
        raise PlanError(f"The scenario's {what} lack the arms {quoted(lacking)}.")
    return [random_variable(f"The {what.removesuffix('s')} of {arm}", rules[arm], names) for arm in table.arms]
