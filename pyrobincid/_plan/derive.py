"""The plan's derived columns, and the answers to R's arguments that are not plan keys."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pyrobincid import _limits
from pyrobincid._errors import PlanError
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import parse_expression
from pyrobincid._plan import values

_ASSIGNMENT = re.compile(r"\s*(?:`([^`]+)`|([^=<>!`]*[^=<>!`\s]))\s*(?:=(?!=)|<-)(.*)", re.DOTALL)
_INSTEAD = {
    "subset": 'There is no `subset`. Pick the rows with analyze\'s `where`, as in where="age >= 18", or filter the '
    "data first. Either way they leave the whole analysis, not only the working models.",
    "weights": "There are no `weights`: each patient is weighted by the inverse of the randomization probability. "
    "Give the probabilities as the randomization table; for exposure time, name its column as `exposure`.",
    "offset": "There is no `offset` argument. Add offset(...) to the formula or, for rates, set `exposure`.",
    "na.action": 'There is no `na.action`. Set missing="drop" to analyse the complete rows.',
}


def refuse_arguments_of_glm(names: Iterable[str]) -> None:
    for name in names:
        if name in _INSTEAD:
            raise PlanError(_INSTEAD[name])


def expressions(
    key: str, value: Any, parse: Callable[[str, str], Node] = parse_expression
) -> tuple[tuple[str, Node], ...]:
    if not isinstance(value, Mapping):
        raise PlanError(f'{key} must give each new column an expression, as in {{"old": "age >= 65"}}.')
    if len(value) > _limits.DERIVED_COLUMNS:
        raise PlanError(
            f"{key} has {len(value):,} entries; the limit is {_limits.DERIVED_COLUMNS:,}. Leave out those that the "
            "plan does not use, or add the columns to the data."
        )
    return tuple(
        (
            values.text(f"A name in {key}", name),
            parse(values.text(f"{key} {name!r}", text), f"expression for {name}"),
        )
        for name, text in value.items()
    )


def assignments(texts: Iterable[str], flag: str = "--derive", example: str = "old = age >= 65") -> dict[str, str]:
    """Flags of the form "name = expression"."""
    found: dict[str, str] = {}
    for text in texts:
        if not (parts := _ASSIGNMENT.fullmatch(text)):
            raise PlanError(f'{flag} takes "name = expression", such as "{example}", not {text!r}.')
        if (name := parts[1] or parts[2]) in found:
            raise PlanError(f"{flag} makes {name!r} twice. Give the second another name.")
        found[name] = parts[3].strip()
    return found
