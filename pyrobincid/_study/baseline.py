"""One table of baseline characteristics, for all arms."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pyrobincid._document.balance import Characteristic, characteristics, described_columns
from pyrobincid._document.rows import Row
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input
from pyrobincid._formula.syntax import columns_of
from pyrobincid._patients.opening import Patients, trial_of
from pyrobincid._planning import Plan


def with_others_columns(plan: Plan, data: Input, others: Iterable[Plan]) -> Plan:
    """The plan, also describing the covariates and subgroups that other analyses take from the same data."""
    names = [
        name
        for other in others
        for name in (*other.formula.covariates, *other.baseline, other.subgroup)
        if name in data.names and name not in dict((*other.derive, *other.summarize, *plan.derive, *plan.summarize))
    ]
    taken = (plan.arm, *columns_of(plan.formula.outcome))
    return replace(plan, baseline=tuple(dict.fromkeys([*plan.baseline, *(n for n in names if n not in taken)])))


def baseline_of(patients: Patients) -> Row:
    """Of the patients analysed: each arm's number, and a row for each characteristic, level and arm."""
    with trial_of(patients, None, Log(), described_columns(patients.plan)) as trial:
        roster, described = trial.roster, characteristics(trial, Log())
        sizes = np.bincount(roster.arm.of, roster.count, len(roster.arm.labels)).astype(int).tolist()
        arms = [{"arm": arm, "n": n} for arm, n in zip(roster.arm.labels, sizes, strict=True) if n]
        rows = [row for each in described for row in _rows(trial, each)]
    return {"arms": arms, "titles": _titles(patients, [each.name for each in described]), "rows": rows}


def _titles(patients: Patients, names: list[str]) -> dict[str, str]:
    """Such as "Baseline Value (BASE)", for the columns that their file labels."""
    source, derived = patients.source, dict(patients.plan.derive)
    titles = {name: source.meaning(own).title for name in names if name not in derived and (own := source.find(name))}
    return {
        name: title if title.casefold() == name.casefold() else f"{title} ({name})"
        for name, title in titles.items()
        if title
    }


def _rows(trial: Trial, described: Characteristic) -> Iterator[Row]:
    """An arm of None is all of them. `n` counts those with a value, and `count` those at the level."""
    roster, analysed = trial.roster, trial.roster.count > 0
    members = {arm: analysed & (roster.arm.of == at) for at, arm in enumerate(roster.arm.labels)}
    for arm, groups in (*members.items(), (None, analysed)):
        if not groups.any():
            continue
        named = {"variable": described.name, "level": None, "arm": arm, "mean": None, "sd": None, "count": None}
        if described.moments is None:
            counts = {level: int(own[groups].sum()) for level, own in (described.levels or {}).items()}
            for level, own in (described.levels or {}).items():
                if own[analysed].any():
                    yield named | {"level": level, "n": sum(counts.values()), "count": counts[level]}
            continue
        pooled = described.moments.subset(np.flatnonzero(groups), [0]).pooled(np.zeros(groups.sum(), np.intp), 1)
        n, mean = int(pooled.count[0]), float(pooled.mean[0, 0])
        if described.indicator:
            yield named | {"level": "1", "n": n, "count": round(n * mean)}
        else:
            sd = math.sqrt(pooled.co[0, 0, 0] / (n - 1)) if n > 1 else None
            yield named | {"n": n, "mean": mean if n else None, "sd": sd}
