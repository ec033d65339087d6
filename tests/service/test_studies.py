"""A study over HTTP."""

import gzip
import json
import tomllib

import httpx
import jsonschema_rs
import pytest

import pyrobincid
from tests.study.support import DAYS, EVENTS, KEYS, PATIENTS

COUNTS = {"formula": "events ~ 1", "records": "long/events.csv", "summarize": {"events": "n()"}}
STUDY = {"data": "patients.csv", **KEYS, "analyses": {"days": DAYS, "events": COUNTS}, "testing": {"order": ["days"]}}
UPLOADS = [(path.name, path.read_bytes()) for path in (PATIENTS, EVENTS)]


def post(address, study=STUDY, uploads=UPLOADS, style="json", **parts):
    files = [("study", ("study.json", json.dumps(study))), *(("files", upload) for upload in uploads)]
    return httpx.post(f"{address}/v1/studies?format={style}", files=files, data=parts, timeout=60, trust_env=False)


def test_it_gives_what_python_does(address, uploads):
    local = STUDY | {"data": PATIENTS, "analyses": {"days": DAYS, "events": COUNTS | {"records": EVENTS}}}
    for seed in (None, 0):
        reply = post(address, **({} if seed is None else {"blind": seed})).json()
        assert reply["analyses"] == pyrobincid.run_study(local, blind=seed).to_dict()["analyses"]
    components = httpx.get(f"{address}/openapi.json", trust_env=False).json()["components"]
    jsonschema_rs.validate({"$ref": "#/components/schemas/Study", "components": components}, reply)
    assert tomllib.loads(post(address, style="toml").text) == STUDY | {"schema_version": 1}
    assert not list(uploads.iterdir())


def test_a_failure_names_the_client_s_file(address):
    reply = post(address, uploads=[UPLOADS[0], ("events.csv", b"")])
    assert reply.status_code == 200 and reply.json()["analyses"][1]["reason"] == "events.csv is empty."


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"uploads": UPLOADS[1:], "study": STUDY | {"data": str(PATIENTS)}}, 422, "No file named 'patients.csv'"),
        ({"study": STUDY | {"table": str(pyrobincid.example_path("table.csv"))}}, 422, "No file named 'table.csv'"),
        ({"study": STUDY | {"data": [{"arm": "a"}]}}, 422, "name of an uploaded file"),
        ({"study": STUDY | {"data": "wide/events.csv"}}, 422, "would be the same upload"),
        ({"uploads": UPLOADS * 2}, 422, "Two of the files"),
        ({"blind": ""}, 422, "'blind' must be a whole number"),
        ({"uploads": [UPLOADS[0], ("events.csv", gzip.compress(b"a\n" * 3_000_000))]}, 413, "events.csv is larger"),
        ({"uploads": [("patients.csv", b"a" * 1_100_000)]}, 413, "limit of 1 MB"),
    ],
)
def test_refusals(address, request_, status, words):
    reply = post(address, **request_)
    assert reply.status_code == status and words in reply.json()["detail"]
