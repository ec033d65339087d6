"""One key of a plan. Python, the command line and HTTP all read its description from here."""

from collections.abc import Callable
from dataclasses import MISSING, field, fields
from typing import Any, Literal

from pyrobincid._classes import frozen
from pyrobincid._errors import choose

Check = Callable[[str, Any], Any]
# How a key is written in a plan file. Only Python can give one of the last form.
Form = Literal[
    "text",
    "texts",
    "label",
    "labels",
    "flag",
    "number",
    "numbers",
    "whole",
    "file",
    "table",
    "expressions",
    "parts",
    "python",
]


@frozen
class Key:
    """`rule` is a function that returns a value in its one stored form, or else the choices."""

    form: Form
    rule: Check | tuple[str, ...]
    about: str
    default: Any

    @property
    def choices(self) -> tuple[str, ...]:
        return () if callable(self.rule) else self.rule

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def checked(self, name: str, value: Any) -> Any:
        return self.rule(name, value) if callable(self.rule) else choose(name, value, self.rule)


def key(form: Form, rule: Check | tuple[str, ...], about: str, default: Any = None) -> Any:
    """A dataclass field that is a key."""
    return field(default=default, metadata={"key": Key(form, rule, about, default)})


def keys_of(holder: Any) -> dict[str, Key]:
    """The keys that a dataclass declares."""
    return {each.name: each.metadata["key"] for each in fields(holder) if "key" in each.metadata}
