"""Where a simulated trial with interim looks would have stopped."""

from collections.abc import Iterator, Sequence

from pyrobincid._data.scans import Scanner, run
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import OTHER
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import SIMULATION
from pyrobincid._engine.trial import layout_of
from pyrobincid._formula.syntax import Name
from pyrobincid._formula.values import as_numbers
from pyrobincid._looks.course import Course, course_of
from pyrobincid._looks.cutting import cut_at
from pyrobincid._looks.readings import Look, Reading, earlier_look, name_of, readings
from pyrobincid._planning import Plan
from pyrobincid._simulation.patients import Patients


def _earlier_looks(plan: Plan, patients: Patients, roster: Roster) -> Iterator[Look]:
    assert plan.interim is not None
    date, layout = plan.interim.date or "", layout_of(plan)
    for look in plan.interim.looks:
        cut = cut_at(plan, layout, Name(date), look, {})
        if (entered := as_numbers(patients.columns[date], date) <= cut.last).any():
            census, scanner = patients.prepared(cut.layout, entered)
            yield run(earlier_look(plan, roster, census, SIMULATION), scanner)
        else:
            yield {}


def _crossed(course: Course, alpha: float) -> int:
    """The number of the first look that crossed, or 0."""
    first = course.tests.first_crossed(alpha) if course.tests else None
    return 0 if first is None else course.estimated[first] + 1


def _rejected(family: list[Course], alpha: float, stepwise: bool) -> list[bool]:
    """By Bonferroni's procedure or, if `stepwise`, Holm's, which tests those left again at a higher level."""
    rejected, left = [False] * len(family), len(family)
    while left:
        rejected = [done or bool(_crossed(course, alpha / left)) for done, course in zip(rejected, family, strict=True)]
        left = rejected.count(False) if stepwise and rejected.count(False) < left else 0
    return rejected


def stopping(
    plan: Plan, patients: Patients, roster: Roster, effects: Sequence[Effect], scanner: Scanner
) -> Iterator[tuple[Effect, dict[str, float]]]:
    looks = [*_earlier_looks(plan, patients, roster), run(readings(plan, roster, effects), scanner)]
    courses = {effect: course_of(plan, name_of(effect), looks, precise=False) for effect in effects}
    for effect, course in courses.items():
        look = _crossed(course, plan.alpha)
        reading = course.readings[look - 1]
        size = reading.size if isinstance(reading, Reading) else sum(effect.sample.sizes[:OTHER])
        yield effect, {"stopped": look, "n_at_stop": size}
    for method in plan.method if plan.adjust else ():
        family = [effect for effect in effects if effect.method.name == method]
        rejected = _rejected([courses[effect] for effect in family], plan.alpha, plan.adjust == "holm")
        yield from ((effect, {"crossed_adjusted": float(held)}) for effect, held in zip(family, rejected, strict=True))
