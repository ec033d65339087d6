"""A study's file, checked whole before any data is read."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._errors import PlanError, choose
from pyrobincid._labels import label
from pyrobincid._plan import values
from pyrobincid._plan.derive import refuse_arguments_of_glm
from pyrobincid._plan.files import SCHEMA_VERSION, read_settings, without_version
from pyrobincid._planning import KEYS, Plan, checked_key, make_plan
from pyrobincid._study.document import FORMAT
from pyrobincid._study.faults import Faults
from pyrobincid._study.folder import Folder
from pyrobincid._study.inheritance import NOT_INHERITED, Keys, inherit, lineage
from pyrobincid._study.order import Order, read_order

FILE_KEYS = ("data", "records", "table")
_OF_STUDY = ("title", "analyses", "testing")
_SHARED = "The shared keys"
Source = str | os.PathLike[str] | Mapping[str, Any]


@frozen
class Analysis:
    """`data`, and the plan's `records` and `table`, are each a path that exists, or a frame."""

    name: str
    data: Any
    plan: Plan
    based_on: str | None
    tipping: bool


@frozen
class StudyPlan:
    """`stated` is the file's content, as JSON values."""

    title: str | None
    analyses: dict[str, Analysis]
    order: Order | None
    stated: dict[str, Any]
    folder: Folder

    @property
    def paths(self) -> list[Path]:
        named = ((each.data, each.plan.records, each.plan.table) for each in self.analyses.values())
        return list(dict.fromkeys(path for three in named for path in three if isinstance(path, Path)))


def read_study(source: Source) -> StudyPlan:
    """A file's paths are relative to it, and a dict's to the working folder."""
    if isinstance(source, Mapping):
        return check_study(source, Folder(Path()))
    if not isinstance(source, str | os.PathLike):
        raise PlanError(f"A study is the path of a TOML or JSON file, or a dict, not {type(source).__name__}.")
    path = Path(source).expanduser()
    return check_study(read_settings(path), Folder(path.parent))


def check_study(content: Keys, folder: Folder) -> StudyPlan:
    if content.get("format") == FORMAT:
        raise PlanError("This holds a study's results, and is not its file. Open it with Study.from_dict.")
    content, faults = without_version(content, "study"), Faults()
    stated, shared = _stated_analyses(content, faults), {k: v for k, v in content.items() if k not in _OF_STUDY}
    with faults.noting("The study"):
        if content.get("title") is not None:
            values.text("title", content["title"])
    wrong = {name: _wrong_keys(own, NOT_INHERITED, f"Analysis {name!r}", faults) for name, own in stated.items()}
    wrong_shared = _wrong_keys(shared, _OF_STUDY, _SHARED, faults)
    analyses = {}
    for name, own in stated.items():
        with faults.noting(place := f"Analysis {name!r}"):
            keys, names = inherit({}, shared), lineage(name, stated)
            for each in names:
                keys = inherit(keys, stated[each])
            located = _located(keys, folder, place, faults)
            unusable = wrong_shared.union(*(wrong[each] for each in names)) & set(KEYS)
            if not unusable & set(keys):  # else its plan would only repeat a fault
                analyses[name] = _analysis(name, own, {k: v for k, v in keys.items() if k in KEYS}, located)
    order = None
    if content.get("testing") is not None:
        plans = {name: analyses[name].plan if name in analyses else None for name in stated}
        order = read_order(content["testing"], plans, faults)
    faults.refuse()
    return StudyPlan(content.get("title"), analyses, order, _stored(content), folder)


def _stated_analyses(content: Keys, faults: Faults) -> dict[str, Keys]:
    analyses, stated = content.get("analyses"), {}
    if not isinstance(analyses, Mapping) or not analyses:
        faults.add("The study", "It has no analyses. Give each a table, as in [analyses.primary], with its formula.")
        return {}
    for name, own in analyses.items():
        with faults.noting(f"Analysis {name!r}"):
            if not isinstance(own, Mapping):
                raise PlanError("It must be a table of keys, such as `formula`.")
            stated[values.text("Its name", name)] = own
            if ":" in name or name != name.strip() or not name.isprintable():
                raise PlanError("Its name cannot hold a colon or a control character, nor begin or end with a space.")
    return stated


def _wrong_keys(keys: Keys, further: tuple[str, ...], place: str, faults: Faults) -> set[str]:
    """Each key on its own. `further` are those that are allowed here beside a plan's."""
    wrong = set(keys)
    for name, value in keys.items():
        with faults.noting(place):
            refuse_arguments_of_glm([name])
            if choose("key", name, [*further, "data", *KEYS]) in KEYS and value is not None:
                checked_key(name, value)
            wrong.remove(name)
    return wrong


def _located(keys: Keys, folder: Folder, place: str, faults: Faults) -> dict[str, Any]:
    located = {}
    if "data" not in keys:
        faults.add(place, "It needs `data`, the file of patients, among its own keys or the shared ones.")
    for name in (name for name in FILE_KEYS if name in keys):
        with faults.noting(place):
            located[name] = folder.locate(name, keys[name])
    return located


def _analysis(name: str, own: Keys, keys: Keys, located: Keys) -> Analysis:
    plan = replace(make_plan(keys), records=located.get("records"), table=located.get("table"))
    tipping = own.get("tipping") is not None and values.flag("tipping", own["tipping"])
    if tipping and plan.kind.shifted(0, 0) is None:
        raise PlanError('`tipping` shifts the values that are imputed, so it needs missing="impute".')
    return Analysis(name, located.get("data"), plan, own.get("based_on"), tipping)


def _stored(content: Keys) -> dict[str, Any]:
    """Patients' rows are never stored, even if they came as a list, or as a dict of columns."""

    def without_rows(keys: Keys) -> dict[str, Any]:
        frames = [name for name in ("data", "records") if not isinstance(keys.get(name), str | os.PathLike | None)]
        return {**keys, **dict.fromkeys(frames, "<a frame>")}

    analyses = {name: without_rows(own) for name, own in content["analyses"].items()}
    return dict(_plain({"schema_version": SCHEMA_VERSION, **without_rows(content), "analyses": analyses}))


def _plain(value: Any) -> Any:
    """A Python object is described, and so cannot be run again."""
    if isinstance(value, Mapping):
        return {key if isinstance(key, str) else label(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime.date | os.PathLike):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"
