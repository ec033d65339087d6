"""One server for the tests that do it no harm."""

import os

import pytest

from benchmarks.load import server


@pytest.fixture(scope="session")
def uploads(tmp_path_factory):
    return tmp_path_factory.mktemp("uploads")


@pytest.fixture(scope="session")
def running(uploads):
    limits = "--max-upload-mb", "1", "--max-unpacked-mb", "5"
    hosts = "--allow-host", "Trials.example", "--allow-host", "proxy.example:8443"
    settings = {"TMPDIR": str(uploads), "POLARS_MAX_THREADS": "9"}  # to share among four workers
    with server(*limits, *hosts, env=os.environ | settings) as (url, process):
        yield url, process
        process.terminate()
        assert process.stdout.read() == "", "the server logs nothing about requests"


@pytest.fixture(scope="session")
def address(running):
    return running[0]
