"""Requests to a server on loopback."""

import json

import httpx

from benchmarks.load import DATA, PLAN, TABLE

FILES = {"data": (DATA.name, DATA.read_bytes()), "table": (TABLE.name, TABLE.read_bytes())}


def post(address, files=FILES, headers=None, *, route="analyses", parts=None, **keys):
    data = {"plan": json.dumps(PLAN | keys)} | (parts or {})
    return httpx.post(f"{address}/v1/{route}", files=files, data=data, headers=headers, timeout=60, trust_env=False)


def healthy(address):
    return httpx.get(f"{address}/health", timeout=10, trust_env=False).json()["status"] == "ok"
