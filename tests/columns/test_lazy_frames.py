"""A LazyFrame that gives its rows in another order, or other rows, each time that it is run."""

import numpy as np
import polars as pl
import pytest
from distributed import Client
from sklearn.neighbors import KNeighborsRegressor

from pyrobincid._data import source, steady
from tests.helpers import TRIAL, analyze, assert_same, refused

KEYS = {"method": "saipw", "treatments": "trt.2"}


def varying(size):
    """The query, and the frames that its runs have given."""
    runs = []

    def draw(frame):
        runs.append(frame[np.random.default_rng(len(runs)).permutation(frame.height)[:size]])
        return runs[-1]

    return TRIAL.lazy().map_batches(draw, projection_pushdown=False), runs


@pytest.fixture(scope="module")
def dask():
    with Client(
        processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0", n_workers=1
    ) as made:
        yield made


@pytest.fixture(params=["here", "dask"])
def client(request):
    return request.getfixturevalue("dask") if request.param == "dask" else None


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(steady, "HELD_BYTES", 0)
    monkeypatch.setattr(source, "KEPT_BYTES", 0)


def test_a_learner_never_predicts_a_row_from_itself(client, large):
    query, runs = varying(500)
    keys = KEYS | {"learner": KNeighborsRegressor(1)}
    assert_same(analyze(query, client=client, **keys), analyze(runs[0], **keys))


def test_order_does_not_matter_without_a_learner(client, large):
    query, runs = varying(500)
    assert_same(analyze(query, client=client, **KEYS), analyze(**KEYS))
    assert len(runs) > 2


def test_a_small_query_is_run_once(client):
    query, runs = varying(490)
    assert_same(analyze(query, client=client, **KEYS), analyze(runs[0], **KEYS))


def test_other_rows_in_a_later_pass_are_refused(client, large):
    with refused("different rows in two passes"):
        analyze(varying(490)[0], client=client, **KEYS)


def test_only_a_scan_is_trusted(tmp_path):
    TRIAL.write_parquet(tmp_path / "a.parquet")
    scan, x = pl.scan_parquet(tmp_path / "a.parquet"), pl.col("xc")
    trusted = [scan, scan.filter(x > 0).select("y"), scan.with_columns(z=x * 2), TRIAL.lazy()]
    others = [scan.unique(), scan.head(9).unique(), scan.with_columns(x.shuffle()), scan.group_by("t").agg(x.mean())]
    others += [scan.head(9).sort("t"), scan.join(TRIAL.lazy(), on="id"), scan.head(9).with_columns(x.shuffle())]
    assert [steady._only_scans(query) for query in trusted + others] == [True] * len(trusted) + [False] * len(others)


def test_workers_derive_what_was_settled_here(dask):
    keys = KEYS | {"formula": "y ~ band + as.integer(factor(t))", "derive": {"band": "cut(id, 2)"}, "where": "xc > -2"}
    assert_same(analyze(client=dask, **keys), analyze(**keys))
