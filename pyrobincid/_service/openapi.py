"""The OpenAPI document. The routes read their own bodies, so it is written out here."""

from collections.abc import Sequence

from pyrobincid._service import schemas
from pyrobincid._service.limits import Limits
from pyrobincid._service.order import MEDIA_TYPES, STUDY_MEDIA_TYPES
from pyrobincid._service.schemas import TEXT, Schema, record
from pyrobincid._version import __version__

_FILE = TEXT | {"format": "binary", "description": "A file; its name's extension tells its format."}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _query(name: str, choices: Sequence[str], description: str) -> Schema:
    return {"name": name, "in": "query", "description": description, "schema": TEXT | {"enum": list(choices)}}


_WORDING = _query("wording", ("library", "page"), "Whether messages name the plan's keys or the page's controls.")


def _plan_part(schema: str, description: str) -> Schema:
    return TEXT | {"contentMediaType": "application/json", "contentSchema": _named(schema), "description": description}


def _json(description: str, schema: Schema) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _upload(summary: str, parts: Schema, answer: Schema, limits: Limits, formats: Sequence[str] = ()) -> Schema:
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
        "parameters": [*([_query("format", formats, "What to return.")] if formats else []), _WORDING],
        "requestBody": {
            "required": True,
            "content": {"multipart/form-data": {"schema": parts | {"additionalProperties": False}}},
        },
        "responses": {"200": answer} | {status: _json(text, _named("Refusal")) for status, text in refusals.items()},
    }


def _operations(limits: Limits) -> dict[str, Schema]:
    result = _json("The result; the report if `Accept` prefers text/html; or as `format` says.", _named("Result"))
    result["content"] = {kind: {"schema": TEXT} for kind in MEDIA_TYPES.values()} | result["content"]
    design = _json("The design; with format=template, a randomization table to fill in.", _named("Design"))
    design["content"]["text/csv"] = {"schema": TEXT}
    whole = _plan_part("Plan", "The plan, as JSON.")
    some = _plan_part("PlanKeys", "A plan or part of one, as JSON. Keys that do not bear on this are passed over.")
    title = TEXT | {"description": "The title of the HTML or RTF report."}
    date = TEXT | {"description": "The column of randomization dates."}
    study = _json("The study; its report; or as `format` says. toml is its file, checked but not run.", _named("Study"))
    study["content"] = {kind: {"schema": TEXT} for kind in STUDY_MEDIA_TYPES.values()} | study["content"]
    files = {"type": "array", "items": _FILE, "description": "The files that the study names, matched by name."}
    blind = TEXT | {"pattern": "^[0-9]{1,10}$", "description": "A seed, for a dry run with shuffled arms."}
    return {
        "/v1/analyses": {"operationId": "analyze"}
        | _upload(
            "Analyse a trial",
            record({"data": _FILE, "plan": whole}, {"table": _FILE, "records": _FILE, "title": title}),
            result,
            limits,
            [*MEDIA_TYPES],
        ),
        "/v1/studies": {"operationId": "run_study"}
        | _upload(
            "Run a study. An analysis that fails has its `reason` in the answer",
            record({"study": _FILE, "files": files}, {"blind": blind, "title": title}),
            study,
            limits,
            [*STUDY_MEDIA_TYPES],
        ),
        "/v1/designs": {"operationId": "describe_design"}
        | _upload(
            "Count a trial's patients by arm and cell",
            record({"data": _FILE, "plan": some}, {"table": _FILE, "records": _FILE, "date": date}),
            design,
            limits,
            ("json", "template"),
        ),
        "/v1/columns": {"operationId": "columns"}
        | _upload(
            "List a file's columns",
            record({"data": _FILE}, {"records": _FILE, "name": TEXT, "plan": some}),
            _json("The columns and first rows, after `derive` and `where`.", _named("Columns")),
            limits,
        ),
        "/v1/plans": {"operationId": "read_plan"}
        | _upload(
            "Read a plan file, or the plan of a JSON result",
            record({"file": _FILE}),
            _json("The plan's keys, each checked on its own.", {"type": "object"}),
            limits,
        ),
    }


def document(limits: Limits, needs_token: bool) -> Schema:
    operations = _operations(limits)
    security: Schema = {"security": [{"token": []}]} if needs_token else {}
    health = {"200": _json("The server is up.", record({"status": {"const": "ok"}, "version": TEXT}))}
    health["403"] = operations["/v1/analyses"]["responses"]["403"]
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "pyrobincid",
            "version": __version__,
            "description": "Treatment effects in platform trials.",
        },
        "paths": {path: {"post": operation | security} for path, operation in operations.items()}
        | {"/health": {"get": {"summary": "Check the server", "operationId": "health", "responses": health}}},
        "components": {
            "schemas": {
                "Plan": schemas.plan(required=("formula", "arm")),
                "PlanKeys": schemas.plan(required=()),
                "Result": schemas.result(),
                "Study": schemas.study(_named("Result")),
                "Design": schemas.design(),
                "Columns": schemas.columns(),
                "Refusal": record({"detail": TEXT}),
            },
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
