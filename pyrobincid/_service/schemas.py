"""The JSON schemas of what the routes take and give."""

from typing import Any

from pyrobincid._describe.summary import SCHEMA_VERSION as DESIGN_VERSION
from pyrobincid._document.document import SCHEMA_VERSION, SECTIONS
from pyrobincid._document.schemas import TABLES
from pyrobincid._plan.files import SCHEMA_VERSION as PLAN_VERSION
from pyrobincid._plan.interim import INTERIM_KEYS
from pyrobincid._planning import KEYS
from pyrobincid._study.document import FORMAT
from pyrobincid._study.document import SCHEMA_VERSION as STUDY_VERSION

Schema = dict[str, Any]
TEXT, _COUNT, _FLAG, _OBJECT = ({"type": kind} for kind in ("string", "integer", "boolean", "object"))
_NUMBER = {"type": ["number", "null"], "description": "null where undefined or infinite"}
_LABEL = {"type": ["string", "number", "boolean"]}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def record(required: Schema, optional: Schema | None = None) -> Schema:
    return {"type": "object", "required": list(required), "properties": required | (optional or {})}


def plan(required: tuple[str, ...]) -> Schema:
    kinds: dict[str, list[Schema]] = {
        "text": [TEXT],
        "label": [_LABEL],
        "flag": [_FLAG],
        "number": [{"type": "number"}],
        "numbers": [_OBJECT | {"additionalProperties": {"type": "number"}}],
        "whole": [_COUNT],
        "file": [TEXT | {"description": "Only a name, beside the part that holds the file."}],
        "texts": [TEXT, _array(TEXT)],
        "labels": [_LABEL, _array(_LABEL)],
        "expressions": [_OBJECT | {"additionalProperties": TEXT}],
        "table": [_array(_OBJECT)],
        "parts": [_OBJECT | {"propertyNames": {"enum": list(INTERIM_KEYS)}}],
        "python": [],
    }
    keys = {}
    for name, key in KEYS.items():
        forms = [{"enum": list(key.choices)}] if key.choices else kinds[key.form]
        keys[name] = {"anyOf": [*forms, {"type": "null"}], "description": key.about}
    needed = {name: TEXT | {"description": keys.pop(name)["description"]} for name in required}
    return record(needed, keys | {"schema_version": {"const": PLAN_VERSION}}) | {"additionalProperties": False}


def _each(schema: Schema, names: str) -> Schema:
    return dict.fromkeys(names.split(), schema)


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


_MESSAGES = _each(_array(TEXT), "warnings notes")


def _row(table: str, required: str) -> Schema:
    types = {str: TEXT, int: _COUNT, float: _NUMBER, bool: _FLAG}
    columns = {name: types[dtype] for name, dtype in TABLES[table].items()}
    return record({name: columns[name] for name in required.split()}, columns)


def result() -> Schema:
    always = "treatment control method estimate std_error conf_low conf_high"
    effect = _row("effects", f"{always} contrast statistic p_value n_ece n_treatment n_control")
    mean = _row("means", f"{always} arm n variance covariance ess max_weight")
    sections = dict.fromkeys(SECTIONS, _array(_OBJECT)) | _each(_OBJECT, "vcov design provenance")
    sections |= {"effects": _array(effect), "means": _array(mean)} | _MESSAGES
    further = _each(_array(_OBJECT), "arms curves interaction looks flow visits tipping tipping_grid")
    further |= {"outcome": _OBJECT, "overall": _array(effect), "indicators": _array(TEXT)}
    return record({"schema_version": {"const": SCHEMA_VERSION}} | sections, further)


def study(result: Schema) -> Schema:
    analysis = {"name": TEXT, "tipping": _FLAG, "result": _or_null(result)}
    analysis |= _each(_or_null(TEXT), "title based_on reason")
    return record(
        {"schema_version": {"const": STUDY_VERSION}, "format": {"const": FORMAT}, "title": _or_null(TEXT)}
        | _each(_or_null(_OBJECT), "blind testing baseline")
        | {"warnings": _array(TEXT), "analyses": _array(record(analysis)), "file": _OBJECT}
    )


def design() -> Schema:
    date = TEXT | {"format": "date"}
    spell = record(
        {"site": _array(TEXT), "arm": TEXT, "n": _COUNT} | _each(date, "first last") | _each(_FLAG, "opens closes")
    )
    calendar = {"column": TEXT, "sites": _array(TEXT), "spells": _array(spell), "cuts": _array(date)}
    pair = _each(TEXT, "treatment control") | _each(_COUNT, "n_ece n_treatment n_control n_cells")
    by_cell: dict[str, Schema] = {"cells": TEXT, "counts": _COUNT, "probabilities": _NUMBER, "thin": _FLAG}
    return record(
        {"schema_version": {"const": DESIGN_VERSION}, "arm": TEXT, "rows": _COUNT, "estimated": _FLAG}
        | _each(_array(TEXT), "arms by")
        | {name: _array(_array(entry)) for name, entry in by_cell.items()}
        | {
            "pairs": _array(record(pair | {"max_weight": _NUMBER, "thin_cells": _array(TEXT)})),
            "calendar": _or_null(record(calendar | {"expression": _or_null(TEXT)})),
            "table": _or_null(_array(_OBJECT)),
            "excluded": _array(_OBJECT),
        }
        | _MESSAGES
    )


def columns() -> Schema:
    levels = {"type": ["array", "null"], "items": TEXT, "description": "null for a column with many values"}
    column = _each(TEXT, "name kind") | _each(_FLAG, "numeric dates") | {"missing": _COUNT, "levels": levels}
    first = _array(_array(_or_null(TEXT))) | {"description": "The first rows, as text."}
    required = _each(_COUNT, "rows rows_read") | {"columns": _array(record(column)), "first": first} | _MESSAGES
    return record(required, {"record_columns": _array(record(column))})
