"""A study over HTTP. Its files are uploads, matched by name: no path in it is ever opened."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyrobincid._errors import Log, PlanError, suggestion
from pyrobincid._files.inputs import Input
from pyrobincid._plan.files import read_settings
from pyrobincid._plan.toml import to_toml
from pyrobincid._service.limits import Limits
from pyrobincid._service.order import Order, Parts
from pyrobincid._service.unpacked import check_archive, limit_values
from pyrobincid._study.file import check_study
from pyrobincid._study.folder import Folder, Reading
from pyrobincid._study.study import Study, run_checked


class _Uploads(Folder):
    def __init__(self, parts: Parts, limits: Limits) -> None:
        self.paths = {parts.names[part]: Path(path) for part, path in parts.files.items() if part != "study"}
        self.limits, self.written = limits, dict[str, str]()

    def locate(self, key: str, given: Any) -> Any:
        if not isinstance(given, str) and not (key == "table" and isinstance(given, list)):
            raise PlanError(f"{key} must be the name of an uploaded file.")
        return super().locate(key, given)

    def path_of(self, name: str) -> Path:
        """A study's file may keep its folders, as only the last part of a path counts."""
        own = re.split(r"[/\\]", name)[-1]
        if self.written.setdefault(own, name) != name:
            raise PlanError(f"{name} and {self.written[own]} would be the same upload. Give one another name.")
        if own not in self.paths:
            hint = suggestion(own, self.paths) if self.paths else ""
            raise PlanError(f"No file named {own!r} was uploaded as a part 'files'. The server reads no path. {hint}")
        return self.paths[own]

    def open(self, source: Any, reading: Reading, log: Log) -> Input:
        if not isinstance(source, Path):
            return super().open(source, reading, log)
        check_archive(source, self.limits.unpacked_mb)
        opened = super().open(source, reading, log)
        limit_values(opened, self.limits.unpacked_mb)
        opened.origin = replace(opened.origin, name=next(name for name, path in self.paths.items() if path == source))
        return opened


def _seed(text: str) -> int:
    """A seed that cannot be read must not give the true results."""
    if not re.fullmatch(r"[0-9]{1,10}", text.strip()):
        raise PlanError(f"The part 'blind' must be a whole number, the seed, not {text[:100]!r}.")
    return int(text)


def _reworded(study: dict[str, Any], order: Order) -> dict[str, Any]:
    for entry in study["analyses"]:
        entry["reason"] = entry["reason"] and order.worded(entry["reason"])
        entry["result"] = entry["result"] and order.reworded(entry["result"])
    return study | {"warnings": [order.worded(line) for line in study["warnings"]]}


def study(order: Order, limits: Limits) -> str:
    parts = order.parts
    plan = check_study(read_settings(Path(parts.files["study"])), _Uploads(parts, limits))
    if order.format == "toml":
        return to_toml(plan.stated, depth=2)
    blind = _seed(parts.texts["blind"]) if "blind" in parts.texts else None
    stored = _reworded(run_checked(plan, blind, None, Log()).to_dict(), order)
    if order.format == "json":
        return json.dumps(stored)
    found = Study.from_dict(stored)
    if order.format == "csv":
        return found.to_csv()
    return (found.to_html if order.format == "html" else found.to_rtf)(title=parts.texts.get("title") or None)
