"""Workers that hang, die or outgrow their limits, and clients that leave."""

import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import psutil
import pyarrow
import pytest

from benchmarks import load
from benchmarks.load import server
from pyrobincid._service.limits import Limits
from pyrobincid._service.order import Order, Parts
from pyrobincid._service.pool import Pool
from tests.helpers import TRIAL
from tests.service.client import healthy, post


def test_workers_share_the_cores(running):
    address, process = running
    post(address, formula="")
    settings = psutil.Process(process.pid).children()[0].environ()
    assert (settings["POLARS_MAX_THREADS"], settings["OPENBLAS_NUM_THREADS"]) == ("2", "2")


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


@pytest.mark.parametrize("sent", [signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1])
def test_a_server_that_is_ended_leaves_no_upload(sent, tmp_path):
    def saved():
        return list(tmp_path.glob("pyrobincid*/*"))

    with server(env=os.environ | {"TMPDIR": str(tmp_path)}) as (address, process), ThreadPoolExecutor() as pool:
        post(address)
        (worker,) = psutil.Process(process.pid).children()
        worker.suspend()
        pool.submit(post, address)
        until(lambda: len(saved()) == 2)
        assert healthy(address) and healthy(address)  # by now the order is with the worker
        process.send_signal(sent)
        assert process.wait() == -sent
        assert not list(tmp_path.glob("pyrobincid*")) and not worker.is_running()


def test_a_closing_pool_waits_for_a_cancelled_request_to_end_its_worker():
    async def close_during_a_request():
        pool, before = Pool(Limits()), set(psutil.Process().children())

        async def request():
            with pool.slot():
                await pool.run(Order(task="plan", format="json", for_page=False, parts=Parts()))

        task = asyncio.create_task(request())
        while not (started := set(psutil.Process().children()) - before):
            await asyncio.sleep(0.01)
        task.cancel()
        await pool.close()
        assert task.cancelled() and not started.pop().is_running()

    asyncio.run(close_during_a_request())


def test_a_worker_deletes_the_uploads_of_a_server_that_has_gone(tmp_path):
    (folder := tmp_path / "request").mkdir()
    (folder / "plan.toml").write_text('arm = "treatment"')
    parts = Parts(files={"file": str(folder / "plan.toml")}, names={"file": "plan.toml"})
    order = json.dumps(asdict(Order(task="plan", format="json", for_page=False, parts=parts)))
    command = [sys.executable, "-m", "pyrobincid._service.worker", json.dumps(asdict(Limits()))]
    reply = subprocess.run(command, input=order, text=True, capture_output=True, check=True).stdout
    assert reply.startswith("200 ") and not folder.exists()


def test_an_upload_in_zstandard_is_measured_unpacked(address):
    packed = pyarrow.compress(b"a,b\n" * 2_000_000, "zstd", asbytes=True)
    assert post(address, {"data": ("d.rds", packed)}).status_code == 413


def test_concurrent_clients():
    statuses, wrong, _ = load.run(clients=16, requests=64)
    assert not wrong and {200, 413, 422} <= set(statuses) <= {200, 413, 422, 429}
