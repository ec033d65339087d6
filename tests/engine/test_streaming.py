"""Chunks, files and a cluster give the numbers of a frame in memory."""

import io
import os
import signal
import subprocess
import sys
from itertools import cycle, product

import numpy as np
import polars as pl
import pytest

import pyrobincid
from parity.trials import BY, generate
from pyrobincid._data import parsed, progress, shelf, source
from pyrobincid._data.scheduler import Scheduler
from pyrobincid._files import inputs, text
from pyrobincid._models import quantiles
from tests.helpers import SIX, assert_same, refused

DATA, TABLE = generate("substudies", 3000, 8)
DATA = DATA.with_columns(pl.col("f").cast(str)).sort("g", "period")  # so that chunks lack whole levels and cells
PLANS = [
    {"formula": "y ~ x * g + poly(z, 2) + scale(base.line)", "subgroup": "b", "adjust": "max-t"},
    {"formula": "y ~ ns(x, 3) + bs(tied, df = 5) + ns(year, 2)", "table": None, "calibrate": True},
    {"formula": "binary ~ x + f", "family": "binomial", "contrast": "risk_ratio", "where": "z > 1"},
    {"formula": "positive ~ x", "family": "Gamma", "variance": "influence"},
    {"formula": "count ~ x + offset(log(exposure))", "family": "negative.binomial(NA)", "treatments": "C"},
]
KINDS = ["parquet", "csv", "lazy"]
FOUR = {"method": ["sipw", "saipw", "ps", "aps"]}
DERIVED = {"derive": {"patient": "round(50 * x)", "gappy": "ifelse(z > 1 & b == 1, NA, binary)"}}
NEWER = [
    {"formula": "binary ~ x + f", "family": "binomial", "variance": "small-sample", "cluster": "patient", **DERIVED},
    {"formula": "Surv(positive, binary) ~ x", "measure": "rmst", "horizon": 7, "censoring_by": "b", **FOUR},
    {"formula": "Surv(positive, binary) ~ x", "contrast": "log_hazard_ratio", "cluster": "patient", **FOUR, **DERIVED},
    {"formula": "count ~ x + g", "contrast": "log_win_odds", "subgroup": "b", "adjust": "max-t", **FOUR},
    {"formula": "gappy ~ poly(x, 2)", "family": "binomial", "missing": "weight", "table": None, **DERIVED},
    {"formula": "Surv(positive, binary * (1 + b)) ~ x", "cause": 2, "measure": "time_lost", "horizon": 7, **FOUR},
    {"formula": "I(count + z - z) ~ x", "contrast": "win_probability", **FOUR},  # tied but for round-off
    {"formula": "count ~ x", "exposure": "exposure", "cluster": "patient", "where": "z > 1", **FOUR, **DERIVED},
]


def run(data, **keys):
    return pyrobincid.analyze(data, **{"arm": "arm", "control": "A", "by": BY, "table": TABLE, "method": SIX} | keys)


@pytest.fixture
def files(tmp_path):
    DATA.write_parquet(tmp_path / "d.parquet")
    DATA.write_csv(tmp_path / "d.csv")
    return {"parquet": tmp_path / "d.parquet", "csv": tmp_path / "d.csv", "lazy": DATA.lazy(), "frame": DATA}


@pytest.fixture
def small_chunks(monkeypatch):
    def shrink():
        monkeypatch.setattr(inputs, "BATCH_ROWS", 400)
        monkeypatch.setattr(text, "_BLOCK", 60_000)
        monkeypatch.setattr(source, "KEPT_BYTES", 0)
        monkeypatch.setattr(parsed, "PARSED_BYTES", 0)
        monkeypatch.setattr(quantiles, "GATHER_ROWS", 20)

    return shrink


@pytest.mark.parametrize(
    ("plan", "kind"),
    [*product(PLANS, KINDS), *zip(NEWER, cycle(KINDS))],
    ids=lambda each: each if isinstance(each, str) else each["formula"],
)
def test_streamed(plan, kind, files, small_chunks):
    expected = run(DATA, **plan)
    small_chunks()
    streamed = run(files[kind], **plan)
    assert_same(streamed, expected)
    np.testing.assert_allclose(streamed.vcov("aps"), expected.vcov("aps"), rtol=1e-9)
    np.testing.assert_allclose(streamed.balance()["smd_after"], expected.balance()["smd_after"], atol=1e-10)


@pytest.mark.parametrize(
    "change",
    [
        lambda q: q, lambda q: q.filter(pl.col("z") > 1), lambda q: q.with_columns(pl.col("x") * pl.col("z")),
        lambda q: q.with_columns(pl.col("x").rank()), lambda q: q.sort("x").head(2000), lambda q: q.slice(100, 2500),
        lambda q: q.with_row_index().with_columns(x=pl.col("index").cast(float).sqrt()),
    ],
)  # fmt: skip
def test_a_query_on_parquet_means_what_it_means_whole(change, files, small_chunks):
    small_chunks()
    assert_same(run(change(pl.scan_parquet(files["parquet"])), formula="y ~ x"), run(change(DATA), formula="y ~ x"))


def test_only_the_columns_used_are_read():
    poisoned = DATA.lazy().with_columns(unused=pl.col("g").cast(pl.Int64))
    assert_same(run(poisoned, formula="y ~ x"), run(DATA, formula="y ~ x"))


def test_rows_are_numbered_across_chunks(small_chunks):
    small_chunks()
    with refused("infinite in row 2,500"):
        run(
            DATA.with_columns(x=pl.when(pl.int_range(3000) == 2499).then(np.inf).otherwise("x")).lazy(), formula="y ~ x"
        )


def test_data_that_changes_between_passes(files, small_chunks, monkeypatch):
    small_chunks()
    scan = source.Source.scan
    monkeypatch.setattr(shelf, "SPARE_BYTES", np.inf)
    monkeypatch.setattr(source.Source, "scan", lambda *args: DATA[:2900].write_csv(files["csv"]) or scan(*args))
    with refused("changed between two readings"):
        run(files["csv"], formula="y ~ poly(x, 2)")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    run(DATA, formula="y ~ x")
    assert ("of 3,000 rows" in screen.getvalue()) is terminal


def test_the_example_loads_no_heavy_library():
    code = "import sys, pyrobincid._cli as c\ntry: c.main(['example'])\nfinally: print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert not {
        "statsmodels",
        "pandas",
        "matplotlib",
        "scipy.special",
        "scipy.linalg",
        "jinja2",
        "rpy2",
        "sklearn",
        "fastapi",
    } & set(loaded)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as opened:
        yield opened


@pytest.mark.parametrize(("kind", "plan"), list(zip(["csv", "parquet", "lazy", "frame"], PLANS, strict=False)))
def test_on_a_cluster(kind, plan, files, client, monkeypatch):
    expected = run(DATA, **plan)
    monkeypatch.setattr(inputs, "BATCH_ROWS", 400)
    assert_same(run(files[kind], client=client.scheduler.address if kind == "csv" else client, **plan), expected)


@pytest.mark.parametrize("plan", NEWER, ids=lambda plan: plan["formula"])
def test_rows_influence_and_derived_outcomes_on_a_cluster(plan, files, client, monkeypatch):
    expected = run(DATA, **plan)
    monkeypatch.setattr(inputs, "BATCH_ROWS", 400)
    found = run(files["parquet"], client=client, influence=True, **plan)
    assert_same(found, expected)
    np.testing.assert_allclose(found.tidy()["df"], expected.tidy()["df"], rtol=1e-10)
    np.testing.assert_allclose(found.influence()["influence"], expected.influence()["influence"], atol=1e-12)


def test_an_error_on_the_cluster_is_ours(client):
    with refused("infinite or undefined"):
        run(DATA, formula="y ~ log(tied)", client=client)


def test_a_simulation_on_a_cluster(client):
    keys = {"n": 200, "runs": 120, "method": "sipw"}
    assert pyrobincid.simulate(client=client, **keys).equals(pyrobincid.simulate(**keys))


def test_a_worker_killed_mid_run(files, client, monkeypatch):
    expected, victims, original = run(DATA, **PLANS[2]), list(client.run(os.getpid).values())[:1], Scheduler.map

    def killing(self, work, parts):
        for result in original(self, work, parts):
            if victims:  # the first result is in, and more tasks are on both workers
                os.kill(victims.pop(), signal.SIGKILL)
            yield result

    monkeypatch.setattr(inputs, "BATCH_ROWS", 80)
    monkeypatch.setattr(Scheduler, "map", killing)
    assert_same(run(files["parquet"], client=client, **PLANS[2]), expected)
    assert not victims
