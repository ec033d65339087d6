"""The OpenAPI document. The routes read their own bodies, so it is written out here."""

from typing import Any

from pyrobincid._plan.files import SCHEMA_VERSION as PLAN_VERSION
from pyrobincid._plan.plan import KEYS
from pyrobincid._results.document import SCHEMA_VERSION, SECTIONS
from pyrobincid._service.limits import Limits
from pyrobincid._version import __version__

Schema = dict[str, Any]
_TEXT, _COUNT, _OBJECT = {"type": "string"}, {"type": "integer"}, {"type": "object"}
_NUMBER = {"type": ["number", "null"], "description": "null where undefined or infinite"}
_LABEL = {"type": ["string", "number", "boolean"]}
_FILE = {
    "type": "string",
    "format": "binary",
    "description": "A file; its name's extension tells its format.",
}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _object(required: Schema, optional: Schema | None = None) -> Schema:
    return {"type": "object", "required": list(required), "properties": required | (optional or {})}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _plan() -> Schema:
    kinds: dict[str, list[Schema]] = {
        "text": [_TEXT],
        "label": [_LABEL],
        "flag": [{"type": "boolean"}],
        "number": [{"type": "number"}],
        "whole": [_COUNT],
        "texts": [_TEXT, _array(_TEXT)],
        "labels": [_LABEL, _array(_LABEL)],
        "expressions": [_OBJECT | {"additionalProperties": _TEXT}],
        "table": [_array(_OBJECT)],
        "python": [],
    }
    keys = {}
    for name, key in KEYS.items():
        forms = [{"enum": list(key.metadata["choices"])}] if key.metadata["choices"] else kinds[key.metadata["kind"]]
        keys[name] = {"anyOf": [*forms, {"type": "null"}], "description": key.metadata["about"]}
    required = {name: _TEXT | {"description": keys.pop(name)["description"]} for name in ("formula", "arm")}
    return _object(required, keys | {"schema_version": {"const": PLAN_VERSION}}) | {"additionalProperties": False}


def _result() -> Schema:
    names = dict.fromkeys(("treatment", "control", "method"), _TEXT)
    estimate = dict.fromkeys(("estimate", "std_error", "conf_low", "conf_high"), _NUMBER)
    labels = dict.fromkeys(("subgroup", "estimand"), _TEXT)
    effect = _object(
        names | {"contrast": _TEXT} | estimate | dict.fromkeys(("statistic", "p_value"), _NUMBER)
        | dict.fromkeys(("n_ece", "n_treatment", "n_control"), _COUNT),
        labels | dict.fromkeys(("p_adjusted", "conf_low_adjusted", "conf_high_adjusted"), _NUMBER),
    )  # fmt: skip
    spread = dict.fromkeys(("variance", "covariance", "ess", "max_weight"), _NUMBER)
    mean = _object(names | {"arm": _TEXT, "n": _COUNT} | estimate | spread, labels)
    sections = dict.fromkeys(SECTIONS, _array(_OBJECT)) | dict.fromkeys(("vcov", "design", "provenance"), _OBJECT)
    sections |= {
        "effects": _array(effect),
        "means": _array(mean),
        "warnings": _array(_TEXT),
        "notes": _array(_TEXT),
    }
    return _object({"schema_version": {"const": SCHEMA_VERSION}} | sections)


def _json(description: str, schema: Schema) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _upload(summary: str, parts: Schema, answer: Schema, limits: Limits) -> Schema:
    refusals = {
        "401": "The token is missing or wrong.",
        "403": "The host name or origin is not this server's.",
        "408": f"The upload took over {limits.seconds:g} seconds.",
        "413": f"Over {limits.upload_mb:g} MB sent, {limits.unpacked_mb:g} MB decompressed "
        f"or {limits.memory_mb:g} MB of memory.",
        "422": "Bad input; `detail` names the cause.",
        "429": f"{limits.concurrent} analyses are running already.",
        "503": "The worker was stopped from outside, or the server is out of resources.",
        "504": f"The analysis took over {limits.seconds:g} seconds.",
    }
    return {
        "summary": summary,
        "requestBody": {
            "required": True,
            "content": {"multipart/form-data": {"schema": parts | {"additionalProperties": False}}},
        },
        "responses": {"200": answer} | {status: _json(text, _named("Refusal")) for status, text in refusals.items()},
    }


def document(limits: Limits, needs_token: bool) -> Schema:
    plan = _TEXT | {
        "contentMediaType": "application/json",
        "contentSchema": _named("Plan"),
        "description": "The plan, as JSON.",
    }
    answer = _json("The result; the report if `Accept` prefers text/html, or with format=html.", _named("Result"))
    answer["content"]["text/html"] = {"schema": _TEXT}
    analyses = _upload("Analyse a trial", _object({"data": _FILE, "plan": plan}, {"table": _FILE}), answer, limits)
    analyses["parameters"] = [{"name": "format", "in": "query", "schema": {"type": "string", "enum": ["json", "html"]}}]
    levels = {"type": ["array", "null"], "items": _TEXT, "description": "null for a column with many values"}
    column = _object({"name": _TEXT, "numeric": {"type": "boolean"}, "levels": levels})
    listed = _json("The file's columns.", _object({"rows": _COUNT, "columns": _array(column)}))
    columns = _upload("List a file's columns", _object({"data": _FILE}, {"name": _TEXT}), listed, limits)
    for operation in (analyses, columns) if needs_token else ():
        operation["security"] = [{"token": []}]
    health = {"200": _json("The server is up.", _object({"status": {"const": "ok"}, "version": _TEXT}))}
    health["403"] = analyses["responses"]["403"]
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "pyrobincid",
            "version": __version__,
            "description": "Treatment effects in platform trials.",
        },
        "paths": {
            "/v1/analyses": {"post": analyses | {"operationId": "analyze"}},
            "/v1/columns": {"post": columns | {"operationId": "columns"}},
            "/health": {"get": {"summary": "Check the server", "operationId": "health", "responses": health}},
        },
        "components": {
            "schemas": {"Plan": _plan(), "Result": _result(), "Refusal": _object({"detail": _TEXT})},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
