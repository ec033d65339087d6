"""Checks on single options. Each returns the value in its one stored form."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from pyrobincid._errors import PlanError, choose
from pyrobincid._labels import given_label, label


def _wrong(key: str, needed: str, value: object) -> PlanError:
    return PlanError(f"{key} must be {needed}, not {repr(value)[:100]}.")


def text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise _wrong(key, "text", value)
    try:
        value.encode()
    except UnicodeEncodeError:
        raise _wrong(key, "valid Unicode text", value) from None
    return str(value)


def separator(key: str, value: Any) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text(key, value), value)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise _wrong(key, 'one character such as "," or ";", or the word tab or space', value)
    return str(mark)


def one_label(key: str, value: Any) -> str:
    if not isinstance(value, str | Real | np.bool_):
        raise _wrong(key, "a label (text or a number)", value)
    text(key, label(value))
    return given_label(value)


def items(key: str, value: Any) -> list[Any]:
    if isinstance(value, Mapping | bytes | set | frozenset):
        raise _wrong(key, "a list", value)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _once(key: str, names: list[str]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise PlanError(f"{key} names the same thing twice: {max(names, key=names.count)!r}.")
    return tuple(names)


def texts(key: str, value: Any) -> tuple[str, ...]:
    return _once(key, [text(key, item) for item in items(key, value)])


def labels(key: str, value: Any) -> tuple[str, ...]:
    names = _once(key, [one_label(key, item) for item in items(key, value)])
    if not names:
        raise PlanError(f"{key} is empty. Name at least one, or leave it out.")
    return names


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _wrong(key, "true or false", value)
    return bool(value)


def number(key: str, value: Any) -> float:
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    if not numeric or not abs(value) < 1e300:
        raise _wrong(key, "a finite number", value)
    return float(value)


def numbers_by_label(key: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise _wrong(key, 'a number for each of some arms, as in {"Drug": 2}', value)
    names = _once(key, [one_label(f"A name in {key}", name) for name in value])
    return {name: number(f"{key} {name!r}", item) for name, item in zip(names, value.values(), strict=True)}


def positive(key: str, value: Any) -> float:
    if not number(key, value) > 0:
        raise _wrong(key, "above 0", value)
    return float(value)


def fraction(key: str, value: Any) -> float:
    if not 1e-300 < number(key, value) < 1:
        raise _wrong(key, "between 0 and 1", value)
    return float(value)


def whole(key: str, value: Any, least: int = 0, most: int = 2**32 - 1) -> int:
    exact = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not exact or not least <= value <= most:
        raise _wrong(key, f"a whole number from {least} to {most:,}", value)
    return int(value)


def options(key: str, value: Any, valid: tuple[str, ...]) -> dict[str, Any]:
    """A dict that stands for one of R's lists."""
    if value is not None and not isinstance(value, Mapping):
        raise _wrong(key, f"a dict with keys from {', '.join(valid)}", value)
    return {choose(f"{key} key", name, valid): item for name, item in (value or {}).items()}
