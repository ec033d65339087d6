"""The parts of the key `interim`."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, TypeVar

from pyrobincid._errors import PlanError
from pyrobincid._labels import label, match
from pyrobincid._plan import values
from pyrobincid._plan.key import key, keys_of

T = TypeVar("T")
MOST_LOOKS = 20
Moment = datetime.date | float  # a number is on the scale of a column of numbers


def _moment(name: str, value: Any) -> Moment:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    if not isinstance(value, str):
        return values.number(name, value)
    with suppress(ValueError):
        return datetime.date.fromisoformat(value)
    raise PlanError(f"{name} has {value!r}, which is no date. Write it as 2024-03-31.")


def _looks(name: str, value: Any) -> tuple[Moment, ...]:
    looks = [_moment(name, each) for each in values.items(name, value)]
    if len({type(look) for look in looks}) > 1 or any(day_of(a) >= day_of(b) for a, b in pairwise(looks)):
        raise PlanError(f"{name} must be all dates or all numbers, each later than the one before.")
    if len(looks) >= MOST_LOOKS:
        raise PlanError(f"{name} has {len(looks)} earlier looks. With the current one, the limit is {MOST_LOOKS}.")
    return tuple(looks)


def day_of(look: Moment) -> float:
    """Days since 1970, or the number itself."""
    return float((look - datetime.date(1970, 1, 1)).days) if isinstance(look, datetime.date) else look


def _spent(name: str, value: Any) -> tuple[float, ...]:
    spent = tuple(values.number(name, each) for each in values.items(name, value))
    if any(b < a for a, b in pairwise((0, *spent))):
        raise PlanError(f"{name} is cumulative, so it starts at 0 or more and never falls.")
    return spent


def _delay(name: str, value: Any) -> float:
    return 0.0 if value == 0 else values.positive(name, value)


def _for_all_or_by_arm(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | dict[str, T]]:
    def checked(name: str, value: Any) -> T | dict[str, T]:
        if not isinstance(value, Mapping):
            return check(name, value)
        return {values.one_label(name, arm): check(f"{name} of {label(arm)!r}", own) for arm, own in value.items()}

    return checked


def _of_arm(value: T | Mapping[str, T], treatment: str) -> T | None:
    return value.get(match([treatment], value).get(treatment, "")) if isinstance(value, Mapping) else value


@dataclass(frozen=True, kw_only=True)
class Interim:
    date: str | None = key("text", values.text, "The column of dates of entry.")
    looks: tuple[Moment, ...] = key(
        "labels", _looks, "The dates of the earlier looks. The data is the current one.", ()
    )
    planned: float | Mapping[str, float] | None = key(
        "labels",
        _for_all_or_by_arm(values.positive),
        "A comparison's planned patients in its two arms or, for a hazard ratio, events. It may be given by arm.",
    )
    spending: str = key("text", ("obrien-fleming", "pocock"), "The error spending function.", "obrien-fleming")
    delay: float = key("number", _delay, "The days from entry until the outcome is known.", 0.0)
    final: bool = key("flag", values.flag, "The current look is the last, and spends all that is left.", False)
    spent: tuple[float, ...] | Mapping[str, tuple[float, ...]] = key(
        "labels", _for_all_or_by_arm(_spent), "One side's cumulative error at the earlier looks, as on record.", ()
    )

    @property
    def dated(self) -> bool:
        return any(isinstance(look, datetime.date) for look in self.looks)

    @property
    def spent_lists(self) -> list[tuple[float, ...]]:
        return list(self.spent.values()) if isinstance(self.spent, Mapping) else [self.spent]

    def planned_of(self, treatment: str) -> float | None:
        return _of_arm(self.planned, treatment)

    def spent_of(self, treatment: str) -> tuple[float, ...]:
        return _of_arm(self.spent, treatment) or ()

    def stored(self) -> dict[str, Any]:
        looks = [str(look) if isinstance(look, datetime.date) else look for look in self.looks]
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"looks": looks}


INTERIM_KEYS = keys_of(Interim)


def interim_of(name: str, value: Any) -> Interim:
    given = values.options(name, value, tuple(INTERIM_KEYS))
    interim = Interim(
        **{part: INTERIM_KEYS[part].checked(f"{name} {part}", own) for part, own in given.items() if own is not None}
    )
    if interim.looks and interim.date is None:
        raise PlanError(f"{name} has earlier looks, so it needs `date`, the column of dates of entry.")
    if any(len(spent) > len(interim.looks) for spent in interim.spent_lists):
        raise PlanError(f"{name} spent is for earlier looks, and has more levels than there are of those.")
    return interim
