"""What a worker does with a request's parts."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyrobincid._analyze import analyze_plan
from pyrobincid._describe.describe import JOINING_KEYS, READING_KEYS, describe_plan, design_plan
from pyrobincid._errors import Log, PlanError, choose
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input
from pyrobincid._files.writing import to_csv
from pyrobincid._plan.files import read_settings, without_version
from pyrobincid._planning import KEYS, Plan, checked_key, make_plan
from pyrobincid._result import Result
from pyrobincid._service.limits import Limits
from pyrobincid._service.order import Order, Parts
from pyrobincid._service.preview import preview, preview_patients
from pyrobincid._service.studies import study
from pyrobincid._service.unpacked import check_archive, limit_values


def _opened(parts: Parts, part: str, plan: Plan, limits: Limits, log: Log) -> Input:
    path = Path(parts.files[part])
    check_archive(path, limits.unpacked_mb)
    name = {"data": plan.name, "table": plan.table_name, "records": plan.records_name}[part]
    separator = plan.separator if part == "data" else None
    source = open_input(path, name, plan.encoding, plan.decimal, log, separator)
    limit_values(source, limits.unpacked_mb)
    source.origin = replace(source.origin, name=parts.names[part])
    return source


def _inputs(parts: Parts, plan: Plan, limits: Limits, log: Log) -> tuple[Input, Plan]:
    """The data, and the plan with its uploaded table and records open."""
    if "records" in parts.files:
        plan = replace(plan, records=_opened(parts, "records", plan, limits, log))
    if "table" in parts.files:
        plan = replace(plan, table=_opened(parts, "table", plan, limits, log))
    return _opened(parts, "data", plan, limits, log), plan


def _json_plan(text: str) -> dict[str, Any]:
    try:
        keys = json.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise PlanError(f"The request needs a part named 'plan' that holds JSON: {error}.") from error
    if not isinstance(keys, dict):
        raise PlanError("The plan must be a JSON object.")
    return without_version(keys, "plan")


def _with_records(keys: dict[str, Any], parts: Parts) -> dict[str, Any]:
    """A plan may name its records, as a stored one does, but only the upload is ever read."""
    if keys.get("records") is not None and "records" not in parts.files:
        raise PlanError(
            "A plan sent to the server cannot name a path or URL. Upload the records as the part 'records'."
        )
    return keys | {"records": parts.files.get("records")}


def _plan_keys(parts: Parts) -> dict[str, Any]:
    keys = _with_records(_json_plan(parts.texts.get("plan", "")), parts)
    if keys.get("table") is not None and ("table" in parts.files or not isinstance(keys["table"], list)):
        raise PlanError(
            "A plan sent to the server cannot name a path or URL. Upload the table as the part 'table', "
            "or write it in the plan as a list of rows, but not both."
        )
    return keys | ({"table": parts.files["table"]} if "table" in parts.files else {})


def analysis(order: Order, limits: Limits) -> str:
    log = Log()
    data, plan = _inputs(order.parts, make_plan(_plan_keys(order.parts)), limits, log)
    result = analyze_plan(data, plan, None, log)
    document = result.to_dict()
    worded = order.reworded(document)
    if order.format == "json":
        return json.dumps(worded)
    if worded != document:
        result = Result.from_dict(worded)
    if order.format == "csv":
        return result.to_csv()
    return (result.to_html if order.format == "html" else result.to_rtf)(title=order.parts.texts.get("title") or None)


def design(order: Order, limits: Limits) -> str:
    log = Log()
    data, plan = _inputs(order.parts, design_plan(_plan_keys(order.parts)), limits, log)
    found = describe_plan(data, plan, order.parts.texts.get("date") or None, None, log)
    return to_csv(found.template()) if order.format == "csv" else json.dumps(order.reworded(found.to_dict()))


def columns(order: Order, limits: Limits) -> str:
    log, texts = Log(), order.parts.texts
    keys = _json_plan(texts.get("plan") or "{}") | ({"name": texts["name"]} if texts.get("name") else {})
    wanted, keys = (*READING_KEYS, *JOINING_KEYS), _with_records(keys, order.parts)
    reading = {key: value for key, value in keys.items() if choose("option", key, KEYS) in wanted}
    data, plan = _inputs(order.parts, design_plan(reading | {"arm": reading.get("id") or "arm"}), limits, log)
    shown = preview_patients(data, plan, log) if plan.has_records else preview(data, plan, log)
    return json.dumps(order.reworded(shown | {"warnings": log.lines(), "notes": log.notes}))


def plan_file(order: Order, _: Limits) -> str:
    """The keys of a plan file, or of the plan in a JSON result. A table's path stays text, and is not opened."""
    stored = read_settings(Path(order.parts.files["file"]))
    if isinstance(provenance := stored.get("provenance"), dict) and isinstance(provenance.get("plan"), dict):
        stored = provenance["plan"]
    keys = {key: value for key, value in without_version(stored, "plan").items() if value is not None}
    for key, value in keys.items():
        checked_key(choose("plan key", key, KEYS), value)
    if not isinstance(keys.get("table", ""), str | list):
        raise PlanError("The plan's table must be a file's name or a list of rows.")
    if not isinstance(keys.get("records", ""), str):
        raise PlanError("The plan's records must be a file's name.")
    return json.dumps(keys, default=str, allow_nan=False)


TASKS: dict[str, Callable[[Order, Limits], str]] = {
    "analysis": analysis,
    "study": study,
    "design": design,
    "columns": columns,
    "plan": plan_file,
}
