"""Take a trial through its earlier looks."""

from collections.abc import Sequence
from contextlib import closing

from pyrobincid._data.scans import run
from pyrobincid._data.source import Source
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import ANALYSIS
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, DataWarning, Log, ModelWarning, PlanError
from pyrobincid._looks.course import Course, check_arms, course_of
from pyrobincid._looks.cutting import Cut, cut_at, entry_of, stream_until
from pyrobincid._looks.readings import Look, Name, Reading, earlier_look, name_of, readings


def _look(trial: Trial, cut: Cut, names: list[Name]) -> Look:
    with closing(Source(stream_until(trial.source.stream, cut), cut.layout)) as source:
        try:
            return run(earlier_look(trial.plan, trial.roster, source.census, ANALYSIS), source)
        except DataError as error:  # what holds of all the rows can fail of a few, as the limit on a factor's levels
            return dict.fromkeys(names, str(error))


def courses(trial: Trial, effects: Sequence[Effect], log: Log) -> list[Course]:
    """In the order of the effects, which are those of the current look."""
    plan, interim, names = trial.plan, trial.plan.interim, [name_of(effect) for effect in effects]
    assert interim is not None
    if interim.planned is None and not interim.final:
        raise PlanError(
            "interim needs `planned`: a comparison's patients in its two arms or, for a hazard ratio, events."
        )
    check_arms(plan, [trial.roster.arm.labels[arm] for arm in trial.roster.compared[1:]])
    looks = []
    if interim.looks:
        entry = entry_of(trial.source.stream, interim, log)
        cuts = [cut_at(plan, trial.source.layout, entry, look, trial.facts) for look in interim.looks]
        looks = [_look(trial, cut, names) for cut in cuts]
        if cuts[0].layout is not trial.source.layout:
            _note_censoring(trial, log)
    looks.append(run(readings(plan, trial.roster, effects), trial.source))
    found = [course_of(plan, name, looks) for name in names]
    for effect, course in zip(effects, found, strict=True):
        _account(trial, effect, course, log)
    log.note(
        "There are interim looks, so only p_sequential and the table of looks allow for them. All else is nominal."
    )
    if interim.planned is None:
        log.note(
            "No size was `planned`, so each fraction is of the final look's. That holds if it was fixed in advance."
        )
    return found


def _note_censoring(trial: Trial, log: Log) -> None:
    interim = trial.plan.interim
    assert interim is not None
    if interim.delay:
        log.warn(ModelWarning, "interim delay has no effect here: at a look, each patient's time is censored instead.")
    if not (interim.dated and trial.facts.get("unit")):
        unit = "days" if interim.dated else f"the unit of {interim.date}"
        log.note(f"At a look, times are censored at the time since entry. For that they are taken to be in {unit}.")


def _account(trial: Trial, effect: Effect, course: Course, log: Log) -> None:
    for number, reading in enumerate(course.readings, 1):
        if isinstance(reading, str):
            reason = reading.removeprefix(f"{effect.context}: ").removeprefix(f"{effect.sample.comparison}: ")
            log.note(f"{effect.context} spends nothing at look {number}: {reason.rstrip('.')}.")
    if course.tests and (course.tests.fraction[:-1] >= 1).any():
        final = course.estimated[int(course.tests.fraction.argmax())] + 1
        log.warn(
            DataWarning,
            f"{effect.context} reached its planned size at look {final}, so that is its final look, and no later one "
            "can cross. If it was not, correct `planned`.",
        )
    current, earlier = course.readings[-1], course.readings[:-1]
    same = [
        reading.test.estimate == current.test.estimate
        for reading in earlier
        if isinstance(reading, Reading) and isinstance(current, Reading)
    ]
    if same and len(same) == len(earlier) and all(same):
        log.warn(
            DataWarning,
            f"{effect.context}: every earlier look already had all the data. Check the looks' dates, and list only "
            "those before the current one.",
        )
