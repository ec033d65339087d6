"""Each analysis's keys: the shared ones, then those of the analyses that it is based on, then its own."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import parse_formula
from pyrobincid._plan import values

Keys = Mapping[str, Any]
NOT_INHERITED = ("based_on", "without", "tipping")
_ADDED_TO = ("derive", "summarize")
# A title names the outcome, so it is not handed to an analysis that changes one of these.
_OF_OUTCOME = ("records", "records_name", "records_where", "visit", "at", "measure", "horizon", "event", "cause")


def lineage(name: str, analyses: Mapping[str, Keys]) -> list[str]:
    """The analysis's bases, the farthest first, and then itself."""
    names = [name]
    while (base := analyses[names[0]].get("based_on")) is not None:
        if choose("analysis in `based_on`", base, analyses) in names:
            raise PlanError(f"`based_on` goes round in a circle: {' → '.join([*reversed(names), base])}.")
        names.insert(0, base)
    return names


def _outcome(keys: Keys) -> list[object]:
    side: Node | None = None
    with suppress(PlanError):  # the formula is checked later
        side = parse_formula(values.text("formula", keys.get("formula"))).outcome
    named = (keys.get(name) for name in (*_OF_OUTCOME, "visits"))
    return [side, *(value if isinstance(value, str | int | float | list) else id(value) for value in named)]


def inherit(earlier: Keys, own: Keys) -> dict[str, Any]:
    """None, which JSON and Python have, drops a key as `without` does."""
    keys = dict(earlier)
    for name in values.texts("without", own.get("without") or ()):
        if name not in earlier:
            raise PlanError(f"`without` names {name!r}, which is neither shared nor inherited.")
        del keys[name]
    for name, value in own.items():
        adds = name in _ADDED_TO and isinstance(value, Mapping) and isinstance(keys.get(name), Mapping)
        keys[name] = {**keys[name], **value} if adds else value
    if "title" not in own and _outcome(keys) != _outcome(earlier):
        keys.pop("title", None)
    return {name: value for name, value in keys.items() if value is not None and name not in NOT_INHERITED}
