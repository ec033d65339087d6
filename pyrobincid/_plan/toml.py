"""Plain values as TOML, which the standard library reads but does not write."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def _text(text: str) -> str:
    """An expression with double quotes or backslashes goes in single ones, where it can."""
    if re.search(r'["\\]', text) and "'" not in text and not _UNSEEN.search(text):
        return f"'{text}'"
    return _UNSEEN.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text, ensure_ascii=False))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {_value(value)}" for name, value in table.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if not isinstance(value, list | tuple):
        return _text(str(value))
    if any(isinstance(item, Mapping) for item in value):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    return f"[{', '.join(map(_value, value))}]"


def _sections(table: Mapping[str, Any], path: tuple[str, ...], depth: int) -> Iterator[str]:
    inner = {name: value for name, value in table.items() if isinstance(value, Mapping) and value and len(path) < depth}
    lines = _pairs({name: value for name, value in table.items() if name not in inner})
    if lines or not inner:
        heading = [f"[{'.'.join(map(_key, path))}]"] if path else []
        yield "\n".join(heading + lines)
    for name, value in inner.items():
        yield from _sections(value, (*path, name), depth)


def to_toml(table: Mapping[str, Any], depth: int = 1) -> str:
    """None is left out, as TOML has no null. Tables nested beyond `depth` are written on one line."""
    return "\n\n".join(_sections(table, (), depth)) + "\n"
