"""A LazyFrame that gives its rows in another order, or other rows, each time that it is run."""

import numpy as np
import polars as pl
import pytest
from distributed import Client
from polars.testing import assert_frame_equal
from sklearn.neighbors import KNeighborsRegressor

import pyrobincid
from pyrobincid._data import shelf, source, steady
from pyrobincid._errors import Log
from pyrobincid._files import inputs
from tests.files.opening import Opened
from tests.helpers import TRIAL, analyze, assert_same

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


@pytest.mark.parametrize("held", [0, 1 << 27])
def test_a_query_is_run_once(held, client, large, monkeypatch):
    monkeypatch.setattr(steady, "HELD_BYTES", held)
    query, runs = varying(490)
    found = analyze(query, client=client, id="id", **KEYS)
    assert len(runs) == 1
    assert_same(found, analyze(runs[0], **KEYS))


def test_without_a_disk_its_rows_stay_in_memory(large, monkeypatch):
    monkeypatch.setattr(shelf, "SPARE_BYTES", np.inf)
    query, runs = varying(490)
    found = analyze(query, **KEYS)
    assert len(runs) == 1 and any("held in memory" in warning for warning in found.warnings)
    assert_same(found, analyze(runs[0], **KEYS))


def test_beyond_the_bound_its_rows_go_to_disk(large, monkeypatch):
    monkeypatch.setattr(inputs, "BATCH_ROWS", 100)
    frame = TRIAL.select("y", rank=pl.col("treatment").cast(pl.Enum(["trt.4", "trt.3", "trt.2", "trt.1"])))
    shelved = steady.steadied(Opened(frame.lazy()).source, frame.columns, Log())
    assert shelved.shelf.end > 8 * frame.height and not shelved.in_memory and shelved.meaning("rank").ordered
    assert_frame_equal(pl.concat(shelved.frames(frame.columns)), frame)
    shelved.close()
    assert shelved.shelf.file.closed


def test_no_row_is_lost_or_repeated_under_unique(client, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "BATCH_ROWS", 20)
    TRIAL.write_parquet(tmp_path / "a.parquet")
    query = pl.scan_parquet(tmp_path / "a.parquet").head(480).unique()
    assert pyrobincid.read_data(query)["id"].sort().equals(TRIAL["id"][:480].sort())
    assert_same(analyze(query, client=client, **KEYS), analyze(TRIAL[:480], **KEYS))


def test_workers_give_the_files_of_a_folder_one_type(dask, tmp_path):
    first = TRIAL[:250].with_columns(pl.col("y").round().cast(pl.Int32))
    for part, rows in enumerate((first, TRIAL[250:])):
        (tmp_path / f"half={part}").mkdir()
        rows.write_parquet(tmp_path / f"half={part}" / "0.parquet")
    whole = pl.concat([first, TRIAL[250:]], how="vertical_relaxed").with_columns(half=pl.int_range(500) // 250)
    assert_same(analyze(tmp_path, "y ~ half", client=dask, **KEYS), analyze(whole, "y ~ half", **KEYS))


def test_workers_derive_what_was_settled_here(dask):
    keys = KEYS | {"formula": "y ~ band + as.integer(factor(t))", "derive": {"band": "cut(id, 2)"}, "where": "xc > -2"}
    assert_same(analyze(client=dask, **keys), analyze(**keys))
