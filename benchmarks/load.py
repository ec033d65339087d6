"""Concurrent clients send good and bad requests to a server started here, on loopback."""

import gzip
import json
import random
import re
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pyrobincid

DATA, TABLE = (pyrobincid.example_path(name) for name in ("trial.csv", "table.csv"))
PLAN = {"formula": "y ~ xb + xc", "arm": "treatment", "control": "trt.1", "by": ["t", "subtype"]}


@contextmanager
def server(*options, env=None):
    """`pyrobincid serve` on a free port: its address and its process."""
    command = [sys.executable, "-m", "pyrobincid", "serve", "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env) as process:
        try:
            line = process.stdout.readline()
            address = re.search(r"http://\S+", line)
            assert address, line
            yield address[0], process
        finally:
            process.terminate()


def _requests():
    """Each kind of request, with its status and a test of its reply."""
    data, table = (DATA.name, DATA.read_bytes()), (TABLE.name, TABLE.read_bytes())

    def good(**keys):
        expected = pyrobincid.analyze(DATA, table=TABLE, **PLAN | keys).to_dict()
        return {"data": data, "table": table}, PLAN | keys, 200, lambda reply: reply.json() == expected

    def bad(status, words, file=data, **keys):
        return {"data": file}, PLAN | keys, status, lambda reply: words in reply.json()["detail"]

    return [
        good(),
        good(method=["saipw", "ps"], treatments=["trt.3"]),
        good(formula="y_b ~ xc", family="binomial", contrast="risk_ratio"),
        good(formula="y ~ ns(xc, 3)", variance="influence"),
        bad(422, "Did you mean 'treatment'", arm="treatmnt"),
        bad(422, "system() is not allowed", formula="y ~ system('ls')"),
        bad(422, "cannot name a path", table="table.csv"),
        bad(422, "Cannot read", file=("trial.parquet", b"not Parquet")),
        bad(413, "larger than the limit", file=("big.csv", b"0" * 1_100_000)),
        bad(413, "Decompressed", file=("packed.csv.gz", gzip.compress(b"0" * 6_000_000))),
    ]


def run(clients, requests):
    """The replies by status, those that were wrong, and memory in MiB after each tenth of the requests."""
    import httpx
    import psutil

    kinds = random.Random(1).choices(_requests(), k=requests)
    statuses, memory = Counter(), []
    with (
        server("--max-upload-mb", "1", "--max-unpacked-mb", "5") as (address, process),
        httpx.Client(base_url=address, timeout=120, trust_env=False) as http,
        ThreadPoolExecutor(clients) as pool,
    ):

        def send(kind):
            files, plan, status, right = kind
            seen = []
            for _ in range(600):  # a busy server is asked again, so that every request gets its answer
                reply = http.post("/v1/analyses", files=files, data={"plan": json.dumps(plan)})
                seen.append(reply.status_code)
                if reply.status_code != 429:
                    break
                time.sleep(0.1)
            return seen, reply.status_code == status and right(reply)

        wrong, parent, step = 0, psutil.Process(process.pid), max(requests // 10, clients)
        for start in range(0, requests, step):
            for seen, correct in pool.map(send, kinds[start : start + step]):
                statuses.update(seen)
                wrong += not correct
            workers = sum(child.memory_info().rss for child in parent.children())
            memory.append((parent.memory_info().rss >> 20, workers >> 20))
    return statuses, wrong, memory


def main():
    statuses, wrong, memory = run(clients=16, requests=1000)
    print(f"16 clients, 1,000 requests: {wrong} wrong; replies by status {dict(sorted(statuses.items()))}")
    print(f"MiB after each 100 requests: server {[m[0] for m in memory]}, workers {[m[1] for m in memory]}")
    if wrong:
        sys.exit(1)
