"""What one look finds of each effect: its test, its information, and each patient's influence on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.keyed import KeyedSums
from pyrobincid._data.scans import Job, Scan, answer, merged
from pyrobincid._design.roster import Roster, take_roster
from pyrobincid._design.samples import OTHER, comparisons
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.influence import Influences, influences
from pyrobincid._engine.purpose import Purpose
from pyrobincid._engine.run import find_effects
from pyrobincid._errors import Log
from pyrobincid._inference.wald import Wald
from pyrobincid._plan.choices import SMALL_SAMPLE
from pyrobincid._planning import Plan

Name = tuple[str, str, str]  # control, treatment, method


@frozen
class Reading:
    """`influence` is (part, patient): each of `patients` has an influence value, and the SD of any lone term."""

    test: Wald
    size: int  # of the two arms
    information: float
    patients: Ints
    influence: Floats


Look = dict[Name, Reading | str]  # a text says why an effect could not be estimated


def name_of(effect: Effect) -> Name:
    return (*effect.sample.comparison.names, effect.method.name)


def _by_patient(values: Influences, weights: Floats, chunk: Chunk) -> list[KeyedSums | None]:
    """`weights` has each effect's gradient, and the variance that each arm's lone rows are given."""
    patients, sums = chunk.rows if chunk.patients is None else chunk.patients, list[KeyedSums | None]()
    for (gradient, variance), found in zip(weights, values(chunk), strict=True):
        if found is None:
            sums.append(None)
            continue
        lone = np.zeros(len(found.rows.y)) if found.lone is None else np.sqrt(variance @ found.lone**2)
        sums.append(KeyedSums.of(patients[found.rows.where], np.array([gradient @ found.phi, lone])))
    return sums


def _merge(left: list[KeyedSums | None], right: list[KeyedSums | None]) -> list[KeyedSums | None]:
    return [merged(KeyedSums.merge, a, b) for a, b in zip(left, right, strict=True)]


def readings(plan: Plan, roster: Roster, effects: Sequence[Effect]) -> Job[Look]:
    look: Look = {name_of(effect): "it has no variance" for effect in effects}
    if not (effects := [effect for effect in effects if effect.test.variance > 0]):
        return look
    values = yield from influences(effects, [effect.variance == SMALL_SAMPLE for effect in effects], roster.seen)
    weights = np.array([[effect.gradient, np.square(effect.gradient) * effect.error_variance] for effect in effects])
    sums = yield from answer(Scan(partial(_by_patient, values, weights), _merge, values.width))
    for effect, own in zip(effects, sums, strict=True):
        assert own is not None
        size = sum(effect.sample.sizes[:OTHER])
        look[name_of(effect)] = Reading(effect.test, size, plan.kind.information(size, effect.responses), *own.whole())
    return look


def earlier_look(plan: Plan, now: Roster, census: Census, purpose: Purpose) -> Job[Look]:
    """The analysis of an earlier look's rows, for those of the compared arms that had begun."""
    begun, log = {group[0] for group in census.index}, Log()
    arms = [name for name in (now.arm.labels[arm] for arm in now.compared) if name in begun]
    if len(arms) < 2 or (plan.pairs == "control" and arms[0] != now.arm.labels[now.compared[0]]):
        return {}
    plan = replace(plan, control=arms[0], treatments=tuple(arms[1:]), permutations=None)
    roster = take_roster(plan, now.table, census, log)
    purpose = replace(purpose, reported=False, tolerant=True)
    findings = yield from find_effects(plan, roster, comparisons(plan, roster), purpose, log)
    reasons: Look = {(*each.comparison.names, each.method.name): str(each.error) for each in findings.failures}
    return reasons | (yield from readings(plan, roster, findings.effects))


def correlation(looks: Sequence[Reading]) -> Floats:
    """Σφφ′ over the patients that two looks share, over the roots of their own sums."""
    everyone = np.unique(np.concatenate([look.patients for look in looks]))
    values = np.zeros((len(looks), 2, len(everyone)))
    for own, look in zip(values, looks, strict=True):
        own[:, everyone.searchsorted(look.patients)] = look.influence
    flat = values.reshape(len(looks), -1)
    flat /= np.linalg.norm(flat, axis=1, keepdims=True)
    return np.asarray(flat @ flat.T)
