"""The rows of the table of interim looks, and the sequential p-values."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pyrobincid._document.rows import Row, naming
from pyrobincid._engine.effects import Effect
from pyrobincid._inference.multiplicity import adjusted_p_values
from pyrobincid._inference.wald import upper_tail
from pyrobincid._looks.course import Course, sequential_p
from pyrobincid._looks.readings import Reading
from pyrobincid._planning import Plan

_NUMBERS = ("fraction", "estimate", "std_error", "z", "nominal_level", "conf_low", "conf_high", "conditional_power")


def _verdict(reading: Reading, number: int, crossed: int | None, final: int | None) -> str:
    """`crossed` and `final` are the numbers of the first such looks."""
    if crossed is not None and crossed < number:
        return f"crossed at look {crossed}"
    if crossed == number:
        return f"crossed: the effect is {'above' if reading.test.statistic > 0 else 'below'} the null"
    if final is not None and final <= number:
        return "not crossed at the final look" if final == number else f"nothing to spend after look {final}, the final"
    return "continue"


def look_rows(plan: Plan, effect: Effect, course: Course) -> Iterator[Row]:
    assert plan.interim is not None
    dates, tests, spent = [*plan.interim.stored()["looks"], None], course.tests, 0.0
    bounds = tests.boundaries(plan.alpha) if tests else np.zeros(0)
    crossed, final = (
        next((course.estimated[at] + 1 for at in reached.nonzero()[0]), None)
        for reached in ((tests.evidence >= bounds, tests.fraction >= 1) if tests else (bounds, bounds))
    )
    for look, (date, reading) in enumerate(zip(dates, course.readings, strict=True)):
        row = naming(effect.sample.comparison) | {"method": effect.method.name, "contrast": plan.contrast_name}
        row |= {"look": look + 1, "date": date if date is None or isinstance(date, str) else f"{date:.15g}"}
        row |= dict.fromkeys(("patients", "fraction", "spent", "estimate", "std_error", "z", "boundary"))  # their order
        row |= dict.fromkeys(_NUMBERS, math.nan) | {"spent": spent, "boundary": math.inf}
        row["verdict"] = "cannot be estimated"
        if tests and isinstance(reading, Reading):
            at, test = course.estimated.index(look), reading.test
            spent, level = float(tests.spent(plan.alpha)[at]), test.sides * upper_tail(float(bounds[at]))
            low, high = test.interval(level) if level > 1e-300 else (-math.inf, math.inf)
            going_on = crossed is None or look + 1 < crossed
            row |= {
                "patients": reading.size,
                "fraction": float(tests.fraction[at]),
                "spent": spent,
                "estimate": test.estimate,
                "std_error": test.std_error,
                "z": test.normal_statistic,
                "boundary": float(bounds[at]),
                "nominal_level": level,
                "conf_low": low,
                "conf_high": high,
                "conditional_power": tests.conditional_power(at, plan.alpha) if going_on else math.nan,
                "verdict": _verdict(reading, look + 1, crossed, final),
            }
        yield row


def sequential_columns(plan: Plan, effects: Sequence[Effect], courses: Sequence[Course]) -> list[Row]:
    """For each effect. `adjust` applies across one method's comparisons, as it does to the nominal p-values."""
    p_values = np.array([sequential_p(course) for course in courses])
    rows: list[Row] = [{"p_sequential": p_value} for p_value in p_values.tolist()]
    for method in plan.method if plan.adjust else ():
        family = [at for at, effect in enumerate(effects) if effect.method.name == method]
        for at, p_value in zip(
            family, adjusted_p_values(plan.adjust == "holm", p_values[family]).tolist(), strict=True
        ):
            rows[at]["p_sequential_adjusted"] = p_value
    return [row | {"inference": "nominal, except p_sequential"} for row in rows]


def restore_looks(rows: list[Row]) -> None:
    """Put back the infinite and undefined numbers that JSON stores as None."""
    for row in rows:
        unbounded = {} if row["z"] is None else {"conf_low": -math.inf, "conf_high": math.inf}
        gaps = dict.fromkeys(_NUMBERS, math.nan) | {"boundary": math.inf} | unbounded
        row |= {name: value for name, value in gaps.items() if row[name] is None}
