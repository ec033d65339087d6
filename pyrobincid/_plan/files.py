"""Plans as stored: TOML or JSON files, and the copy in a result's provenance."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import deparse
from pyrobincid._plan.derive import refuse_arguments_of_glm
from pyrobincid._plan.plan import KEYS, Plan

SCHEMA_VERSION = 1


def read_settings(path: Path) -> dict[str, Any]:
    """A TOML or JSON file, whatever its byte-order mark and line ends."""
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
        content = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except UnicodeError as error:
        raise PlanError(f"{path.name} is not Unicode text. Save it as UTF-8.") from error
    except (OSError, ValueError, RecursionError) as error:
        raise PlanError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    return dict(content)


def without_version(stored: Mapping[str, Any], what: str) -> dict[str, Any]:
    content = dict(stored)
    if (version := content.pop("schema_version", SCHEMA_VERSION)) != SCHEMA_VERSION:
        raise PlanError(
            f"The {what} has schema_version {version!r}, and this release reads {SCHEMA_VERSION}. Upgrade pyrobincid."
        )
    return content


def read_plan(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a plan file into keywords for `analyze`.

    Args:
        path: A TOML or JSON file with `analyze`'s keys. A table's path in it is relative to the file.

    >>> import pyrobincid
    >>> plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
    >>> pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan).tidy().height
    6
    """
    plan = without_version(read_settings(Path(path)), "plan")
    refuse_arguments_of_glm(plan)
    for key in plan:
        choose("plan key", key, KEYS)
    return with_table_beside(plan, Path(path))


def with_table_beside(plan: dict[str, Any], path: Path) -> dict[str, Any]:
    """Resolve a table's path against the file that names it."""
    table = plan.get("table")
    return plan | {"table": str(path.parent / Path(table).expanduser())} if isinstance(table, str) else plan


def stored_plan(plan: Plan, table_rows: list[dict[str, Any]] | None) -> dict[str, Any]:
    """The plan as JSON, with its table inline. A Python object is described, and so cannot be replayed."""
    stored = {key: getattr(plan, key) for key in KEYS} | {
        "formula": plan.formula.text,
        "family": str(plan.family),
        "where": plan.where and deparse(plan.where),
        "derive": {name: deparse(node) for name, node in plan.derive},
        "table": table_rows,
        "table_name": None,
        "learner": None if plan.learner is None else " ".join(repr(plan.learner).split()),
    }
    for key, value in stored.items():
        if callable(value):
            stored[key] = f"<function {getattr(value, '__name__', type(value).__name__)}>"
        elif isinstance(value, tuple):
            stored[key] = list(value)
    return stored
