"""One effect over all its looks."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._errors import PlanError, suggestion
from pyrobincid._inference.sequential import Tests
from pyrobincid._labels import match
from pyrobincid._looks.readings import Look, Name, Reading, correlation
from pyrobincid._planning import Plan


@frozen
class Course:
    """`tests` runs over the `estimated` looks, and is None if there are none."""

    readings: list[Reading | str]
    estimated: list[int]
    tests: Tests | None


def check_arms(plan: Plan, treatments: list[str]) -> None:
    assert plan.interim is not None
    for part, by_arm in (("planned", plan.interim.planned), ("spent", plan.interim.spent)):
        if isinstance(by_arm, Mapping):
            known = match(by_arm, treatments)
            if strange := [name for name in by_arm if name not in known]:
                raise PlanError(
                    f"interim {part} names {strange[0]!r}, which is no treatment that is compared. "
                    f"{suggestion(strange[0], treatments)}"
                )
            if part == "planned" and (lacking := [name for name in treatments if name not in known.values()]):
                raise PlanError(f"interim planned lacks the arm {lacking[0]!r}. Add it, or name the `treatments`.")


def course_of(plan: Plan, name: Name, looks: Sequence[Look], precise: bool = True) -> Course:
    """The last look is the current one. Without `planned`, fractions are of its information."""
    assert plan.interim is not None
    readings = [look.get(name, "an arm had not begun") for look in looks]
    usable = {at: reading for at, reading in enumerate(readings) if isinstance(reading, Reading)}
    if not usable:
        return Course(readings, [], None)
    information = np.array([reading.information for reading in usable.values()])
    fraction = np.minimum(information / (plan.interim.planned_of(name[1]) or information[-1]), 1)
    if plan.interim.final and len(looks) - 1 in usable:
        fraction[-1] = 1
    fraction[np.maximum.accumulate(fraction) >= 1] = 1
    spent, sides = plan.interim.spent_of(name[1]), next(iter(usable.values())).test.sides
    tests = Tests(
        evidence=np.array([reading.test.normal_evidence for reading in usable.values()]),
        fraction=fraction,
        correlation=correlation(list(usable.values())),
        sides=sides,
        spending=plan.interim.spending,
        recorded=tuple(spent[at] * sides / plan.alpha if at < len(spent) else None for at in usable),
        precise=precise,
    )
    return Course(readings, list(usable), tests)


def sequential_p(course: Course) -> float:
    return course.tests.p_value() if course.tests else math.nan
