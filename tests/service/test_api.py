"""Real servers on loopback."""

import gzip
import io
import re
import subprocess
import sys
import zipfile

import httpx
import polars as pl
import pytest

import pyrobincid
from benchmarks.load import DATA, PLAN, TABLE, server
from pyrobincid._service import server as service
from pyrobincid._service.uploads import _stored_name
from tests.helpers import TRIAL, cli
from tests.service.client import FILES, healthy, post


def test_json_and_html(address, uploads):
    expected = pyrobincid.analyze(DATA, table=TABLE, **PLAN)
    assert post(address).json() == expected.to_dict()
    assert post(address, headers={"Accept": "text/html"}).text == expected.to_html()
    assert (
        post(address, {"data": FILES["data"]}, **expected.provenance["plan"]).json()["effects"]
        == expected.to_dict()["effects"]
    )
    assert not list(uploads.glob("pyrobincid*"))


def test_bad_input_gets_the_library_s_message(address, uploads):
    with pytest.raises(pyrobincid.PyRobinCIDError) as error:
        pyrobincid.analyze(DATA, table=TABLE, **PLAN | {"control": "trt1"})
    reply = post(address, control="trt1")
    assert (reply.status_code, reply.json()) == (422, {"detail": str(error.value)})
    assert not list(uploads.glob("pyrobincid*"))


@pytest.mark.parametrize(
    "keys",
    [
        {"table": str(TABLE)},
        {"data": str(DATA)},
        {"client": "tcp://127.0.0.1:1"},
        {"table": "http://127.0.0.1:1/t.csv"},
    ],
)
def test_a_plan_names_nothing_on_the_server(address, keys):
    assert post(address, {"data": FILES["data"]}, **keys).status_code == 422


@pytest.mark.parametrize(
    ("given", "shown"),
    [("../../kept.csv", "kept.csv"), ("~", "~"), ("kept[1]*.CSV", "kept[1]*.CSV"), ("..", "data")],
)
def test_a_file_s_name_is_only_shown(address, uploads, given, shown):
    assert post(address, {"data": (given, DATA.read_bytes())}).json()["provenance"]["data"]["file"] == shown
    assert not list(uploads.rglob("kept*"))


def test_messages_use_the_client_s_name_for_a_file(address):
    assert post(address, {"data": ("my trial.sav", b"no")}).json()["detail"].startswith("Cannot read my trial.sav:")
    latin = DATA.read_bytes().replace(b"trt.2", b"tr\xe8s")
    assert "old.csv is not UTF-8" in post(address, {"data": ("old.csv", latin)}).json()["warnings"][0]
    assert "uploaded file" in post(address, {"data": (None, str(DATA))}).text


def test_no_part_of_a_file_s_name_but_its_extension_reaches_the_disk():
    for name, extension in (("a b.CSV.gz", ".csv.gz"), ("site=7.parquet", ".parquet"), ("x.c*v", ""), ("x.csv\n", "")):
        assert re.fullmatch("[0-9a-f]{16}" + re.escape(extension), _stored_name(name))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "https://trials.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "https://trials.example:8443"}, 403),
        ({"Origin": "https://trials.example.other.example"}, 403),
        ({"Origin": "https://proxy.example:8443", "Host": "proxy.example"}, 200),
        ({"Origin": "https://proxy.example"}, 403),
    ],
)
def test_hosts_and_origins(address, headers, status):
    assert post(address, headers=headers).status_code == status


@pytest.mark.parametrize("path", ["/", "/page.js", "/page.css", "/health", "/openapi.json", "/example/trial.csv"])
def test_head_works_where_get_does(address, path):
    got, head = (httpx.request(method, address + path, trust_env=False) for method in ("GET", "HEAD"))
    assert (got.status_code, head.status_code, head.content) == (200, 200, b"")
    assert int(head.headers["content-length"]) == len(got.content)
    assert httpx.get(address + path, headers={"Host": "other.example"}, trust_env=False).status_code == 403


@pytest.mark.parametrize("route", ["analyses", "designs", "columns"])
def test_size_limits(address, uploads, route):
    book, columns = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", b"0" * 6_000_000)
    pl.DataFrame({"y": pl.zeros(10**6, eager=True)}).write_parquet(columns)
    packed = gzip.compress(b"0" * 6_000_000)
    for file in (
        ("d.csv", b"0" * 1_100_000),
        ("d.gz", packed),
        ("d.rds", packed),
        ("d.xlsx", book.getvalue()),
        ("d.parquet", columns.getvalue()),
    ):
        assert post(address, {"data": file}, route=route).status_code == 413, file[0]
    start = b'--b\r\nContent-Disposition: form-data; name="data"; filename="d.csv"\r\n\r\n'
    undeclared = iter([start, *[b"0" * 100_000] * 11])
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert httpx.post(f"{address}/v1/{route}", content=undeclared, headers=headers, trust_env=False).status_code == 413
    assert not list(uploads.glob("pyrobincid*"))


def test_columns_that_are_converted_as_they_are_used_count_too(address):
    stream = io.BytesIO()
    TRIAL[[0] * 200_000].write_ipc_stream(stream, compression="zstd")
    reply = post(address, {"data": ("d.arrows", stream.getvalue())})
    assert (reply.status_code, reply.json()["detail"]) == (
        413,
        "Decompressed, d.arrows is larger than the limit of 5 MB.",
    )


def test_schemathesis_finds_no_fault(address, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}/openapi.json", "--checks", checks]
    done = subprocess.run(
        [*command, "--max-examples", "15", "--seed", "1"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Tested: 6" in done.stdout, done.stdout


def test_the_openapi_document_describes_real_plans_and_results(address):
    import jsonschema_rs

    components = httpx.get(f"{address}/openapi.json", trust_env=False).json()["components"]
    result = post(address, method=["aps", "naive"], adjust="max-t", alternative="less", subgroup="xb").json()
    dated = {"derive": {"day": 'as.Date(id, origin = "2024-01-01")'}, "parts": {"date": "day"}}
    for name, value in (
        ("Result", result),
        ("Plan", result["provenance"]["plan"]),
        ("Plan", PLAN | {"derive": dated["derive"]}),
        ("Design", post(address, route="designs", **dated).json()),
        ("Columns", post(address, {"data": FILES["data"]}, route="columns").json()),
    ):
        assert jsonschema_rs.is_valid(components["schemas"][name], value)


def test_a_token_is_required_beyond_loopback(monkeypatch):
    monkeypatch.delenv("PYROBINCID_TOKEN", raising=False)
    monkeypatch.setattr(service.socket, "create_server", lambda *_, **__: pytest.fail("it tried to listen"))
    status, _, err = cli("serve", "--host", "0.0.0.0")
    assert status == 2 and "bearer token" in err


def test_a_token_is_checked():
    with server("--token", "right", "--allow-host", "trials.example") as (address, _):
        for given, status in ((None, 401), ("Bearer wrong", 401), ("Bearer right", 200)):
            headers = {"Host": "trials.example"} | ({"Authorization": given} if given else {})
            assert post(address, headers=headers).status_code == status
        assert [post(address, route=route).status_code for route in ("designs", "columns", "plans")] == [401] * 3
        assert healthy(address)
