"""Plans and scenarios as stored: TOML or JSON files."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyrobincid._errors import PlanError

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


def with_table_beside(plan: dict[str, Any], path: Path) -> dict[str, Any]:
    """Resolve the paths of the table and the records against the file that names them."""
    named = [name for name in ("table", "records") if isinstance(plan.get(name), str)]
    return plan | {name: str(path.parent / Path(plan[name]).expanduser()) for name in named}
