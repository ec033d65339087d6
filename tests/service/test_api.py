"""Real servers on loopback."""

import gzip
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import httpx
import polars as pl
import psutil
import pytest

import pyrobincid
from benchmarks import load
from benchmarks.load import DATA, PLAN, TABLE, server
from pyrobincid._service import server as service
from tests.helpers import TRIAL, cli

FILES = {"data": (DATA.name, DATA.read_bytes()), "table": (TABLE.name, TABLE.read_bytes())}


def post(address, files=FILES, headers=None, **keys):
    plan = {"plan": json.dumps(PLAN | keys)}
    return httpx.post(f"{address}/v1/analyses", files=files, data=plan, headers=headers, timeout=60, trust_env=False)


def healthy(address):
    return httpx.get(f"{address}/health", timeout=10, trust_env=False).json()["status"] == "ok"


@pytest.fixture(scope="module")
def uploads(tmp_path_factory):
    return tmp_path_factory.mktemp("uploads")


@pytest.fixture(scope="module")
def address(uploads):
    with server("--max-upload-mb", "1", "--max-unpacked-mb", "5", env=os.environ | {"TMPDIR": str(uploads)}) as (
        url,
        process,
    ):
        yield url
        process.terminate()
        assert process.stdout.read() == "", "the server logs nothing about requests"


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


def test_a_file_s_name_is_not_a_path(address, uploads):
    assert (
        post(address, {"data": ("../../kept.csv", DATA.read_bytes())}).json()["provenance"]["data"]["file"]
        == "kept.csv"
    )
    assert not list(uploads.rglob("kept.csv"))
    assert "uploaded file" in post(address, {"data": (None, str(DATA))}).text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
    ],
)
def test_hosts_and_origins(address, headers, status):
    assert post(address, headers=headers).status_code == status


def test_size_limits(address):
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
        assert post(address, {"data": file}).status_code == 413, file[0]
    start = b'--b\r\nContent-Disposition: form-data; name="data"; filename="d.csv"\r\n\r\n'
    undeclared = iter([start, *[b"0" * 100_000] * 11])
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert httpx.post(f"{address}/v1/analyses", content=undeclared, headers=headers, trust_env=False).status_code == 413


def test_schemathesis_finds_no_fault(address, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}/openapi.json", "--checks", checks]
    done = subprocess.run(
        [*command, "--max-examples", "25", "--seed", "1"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Tested: 3" in done.stdout, done.stdout


def test_the_openapi_document_describes_real_plans_and_results(address):
    import jsonschema_rs

    components = httpx.get(f"{address}/openapi.json", trust_env=False).json()["components"]
    result = post(address, method=["aps", "naive"], adjust="max-t", alternative="less", subgroup="xb").json()
    for name, value in (("Result", result), ("Plan", result["provenance"]["plan"]), ("Plan", PLAN)):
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
        assert healthy(address)


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.01)
    pytest.fail("it never happened")


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGSTOP, 504), (signal.SIGKILL, 503), (signal.SIGSEGV, 422)])
def test_a_worker_that_hangs_or_dies(sent, status):
    with server("--timeout", "10", "--max-concurrent", "1") as (address, process), ThreadPoolExecutor() as pool:
        doomed = pool.submit(post, address)
        (worker,) = until(psutil.Process(process.pid).children)
        until(lambda: "pyrobincid._service.worker" in worker.cmdline())
        worker.suspend()
        assert healthy(address) and post(address).status_code == 429
        if sent != signal.SIGSTOP:
            worker.send_signal(sent)
        if sent == signal.SIGSEGV:
            os.kill(worker.pid, signal.SIGCONT)
        assert doomed.result().status_code == status and not worker.is_running()
        assert post(address).status_code == 200


def test_a_worker_that_outgrows_its_memory():
    with server("--max-memory-mb", "20") as (address, _):
        assert post(address).status_code == 413 and healthy(address)


def test_an_abandoned_upload_frees_its_place(address, uploads):
    port = int(address.rsplit(":", 1)[1])
    for _ in range(6):
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(b"POST /v1/analyses HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999\r\n")
            client.sendall(b"Content-Type: multipart/form-data; boundary=b\r\n\r\n--b\r\n")
            until(lambda: list(uploads.glob("pyrobincid*")))
        until(lambda: not list(uploads.glob("pyrobincid*")))
    assert post(address).json()["provenance"]["data"]["rows"] == TRIAL.height


def test_concurrent_clients():
    statuses, wrong, _ = load.run(clients=16, requests=64)
    assert not wrong and {200, 413, 422} <= set(statuses) <= {200, 413, 422, 429}
