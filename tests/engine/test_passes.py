"""Large inputs: one pass for a linear model, text parsed once, private spill files, and any number of threads."""

import errno
import os
import stat
import subprocess
import sys
import tempfile
from collections import Counter

import numpy as np
import polars as pl
import pytest

import pyrobincid
from benchmarks.trials import PLAN, paper_trial
from parity.trials import BY, generate
from pyrobincid._data import parsed, qr, shelf, source, triangles
from pyrobincid._files import inputs, parquet, text
from tests.helpers import ROOT, SIX, assert_same, refused

DATA, TABLE = generate("substudies", 3000, 8)
DATA = DATA.with_columns(pl.col("f").cast(str)).sort("g", "period")  # so that chunks lack whole levels and cells
LOGISTIC = {"formula": "binary ~ x + f", "family": "binomial"}


def run(data, **keys):
    return pyrobincid.analyze(data, **{"arm": "arm", "control": "A", "by": BY, "table": TABLE, "method": SIX} | keys)


@pytest.fixture
def counts(monkeypatch):
    """Shrink every bound, and count the readings of a file and the scans after the first."""
    found = Counter()
    for module, name, value in (
        (inputs, "BATCH_ROWS", 100),
        (text, "_BLOCK", 60_000),
        (source, "KEPT_BYTES", 20_000),
        (parsed, "PARSED_BYTES", 20_000),
    ):
        monkeypatch.setattr(module, name, value)
    for owner, name in ((text.TextInput, "frames"), (parquet._ParquetInput, "frames"), (source.Source, "scan")):
        original = getattr(owner, name)

        def counting(*arguments, name=name, original=original):
            found[name] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counting)
    return found


def written(folder, name, data=DATA):
    (data.write_csv if name.endswith("csv") else data.write_parquet)(folder / name)
    return folder / name


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "y ~ 1"},
        {"formula": "y ~ x * g + f + offset(z)", "baseline": ["tied", "flag"]},
        {"formula": "y ~ 0 + g:f + log(z):x + I(x > 0) + I(2 * x) + x", "table": None, "subgroup": "b"},
        {"formula": "I(y + 1e6) ~ I(x + 1e4) + factor(period)", "variance": "influence", "calibrate": True},
    ],
    ids=lambda keys: keys["formula"],
)
def test_a_linear_model_needs_one_pass(keys, counts, tmp_path, monkeypatch):
    monkeypatch.setattr("pyrobincid._engine.narrow._ample", lambda *_: True)
    monkeypatch.setattr("pyrobincid._engine.shuffling._most_skew", lambda _: 0)  # as in a large trial
    expected = run(DATA, **keys)
    counts.clear()
    found = run(written(tmp_path, "d.parquet"), **keys)
    assert counts == {"frames": 1} and found.warnings == expected.warnings
    assert_same(found, expected)
    np.testing.assert_allclose(found.vcov("aps"), expected.vcov("aps"), rtol=1e-9)
    assert found.balance()["variable", "level"].equals(expected.balance()["variable", "level"])
    for column in ("overall", "smd_after", "overall_sd"):
        np.testing.assert_allclose(found.balance()[column], expected.balance()[column], atol=1e-10)


def test_what_cannot_be_condensed_is_scanned(counts, tmp_path, monkeypatch):
    gappy = DATA.with_columns(z=pl.when(pl.int_range(3000) < 2900).then("z"))
    keys = {"formula": "y ~ x", "baseline": "z"}
    found, expected = run(written(tmp_path, "d.parquet", gappy), **keys), run(gappy, **keys)
    np.testing.assert_allclose(found.balance()["overall"], expected.balance()["overall"], 1e-12)
    with refused("infinite or undefined in row"):
        run(tmp_path / "d.parquet", formula="y ~ log(tied)")
    monkeypatch.setattr(triangles, "_MOST_COLUMNS", 4)
    assert_same(run(tmp_path / "d.parquet", formula="y ~ x * g"), run(DATA, formula="y ~ x * g"))


@pytest.mark.parametrize("name", ["d.csv", "d.parquet"])
def test_later_passes_read_prepared_rows(name, counts, tmp_path):
    assert_same(run(written(tmp_path, name), where="z > 1", **LOGISTIC), run(DATA, where="z > 1", **LOGISTIC))
    assert counts["frames"] == 1


def test_codes_that_turn_out_to_be_text_keep_their_spelling(counts, tmp_path):
    data = DATA.with_columns(ward=pl.Series(["1.1", "1.10"] * 1490 + ["other"] * 20))
    keys = {"formula": "y ~ factor(ward)"}
    assert_same(run(written(tmp_path, "d.csv", data), **keys), run(data, **keys))


def test_a_wide_scan_splits_the_chunks(monkeypatch):
    keys = {
        "formula": "Surv(positive, binary) ~ x + g",
        "measure": "risk",
        "horizon": 5,
        "method": "aps",
        "cluster": "z",
    }
    expected = run(DATA, **keys)
    monkeypatch.setattr(source, "_CHUNK_VALUES", 20_000)
    assert_same(run(DATA, **keys), expected)


class Watching:
    """Stands in for tempfile.TemporaryFile, with room for so many bytes."""

    def __init__(self, room):
        self.room, self.files, self.make = room, [], tempfile.TemporaryFile

    def __call__(self, **options):
        file = self.make(**options)
        self.files.append((file, os.fstat(file.fileno())))
        write = file.write

        def limited(data):
            self.room -= len(data)
            if self.room < 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(data)

        file.write = limited
        return file


@pytest.mark.skipif(os.name != "posix", reason="it reads POSIX links and modes")
@pytest.mark.parametrize("fails", [False, True])
def test_rows_on_disk_have_no_name_and_are_let_go(fails, counts, tmp_path, monkeypatch):
    monkeypatch.setattr(shelf.tempfile, "TemporaryFile", watching := Watching(np.inf))
    if fails:
        with refused("has no arm"):
            run(written(tmp_path, "d.csv"), treatments="Z", **LOGISTIC)
    else:
        run(written(tmp_path, "d.csv"), **LOGISTIC)
    assert len(watching.files) == 2
    for file, status in watching.files:
        assert file.closed and status.st_nlink == 0 and stat.S_IMODE(status.st_mode) & 0o077 == 0


@pytest.mark.parametrize("room", [0, 100_000])
def test_a_full_disk_falls_back_to_reading_again(room, counts, tmp_path, monkeypatch):
    monkeypatch.setattr(shelf.tempfile, "TemporaryFile", Watching(room))
    assert_same(run(written(tmp_path, "d.csv"), **LOGISTIC), run(DATA, **LOGISTIC))
    assert counts["frames"] > 4


def test_the_number_of_threads_changes_no_digit(tmp_path):
    paper_trial(300_000).write_parquet(tmp_path / "d.parquet")
    code = (
        "import sys, pyrobincid; from benchmarks.trials import PLAN\n"
        "for family in ('gaussian', 'binomial'):\n"
        "    print(pyrobincid.analyze(sys.argv[1], 'y_b ~ xc + xb', family=family, **PLAN).to_json())"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-c", code, tmp_path / "d.parquet"],
            env=os.environ | {"POLARS_MAX_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
            cwd=ROOT,
            check=True,
            capture_output=True,
        ).stdout
        for threads in ("1", "3")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("gap", [1, 1e-1, 1e-4, 1e-9, 0])
def test_tall_factors_keep_qr_s_accuracy(gap):
    x, noise, y = np.random.default_rng(0).normal(size=(3, 5000))
    columns = np.array([np.ones(5000), x, 0 * x, x + gap * noise, y])
    found, expected = qr.triangle(columns.copy()), np.linalg.qr(columns[[0, 1, 3, 4]].T, "r")
    kept = np.linalg.qr(found[:, [0, 1, 3, 4]], "r")
    np.testing.assert_allclose(np.abs(kept.diagonal()[:3]), np.abs(expected.diagonal()[:3]), rtol=1e-12, atol=1e-13)


def test_a_large_frame_is_condensed_to_the_same_numbers(monkeypatch):
    data = paper_trial(60_000)
    found = pyrobincid.analyze(data, "y ~ xc + xb + subtype", method=SIX, **PLAN)
    monkeypatch.setattr(triangles, "WORTH_CONDENSING", np.inf)
    assert_same(found, pyrobincid.analyze(data, "y ~ xc + xb + subtype", method=SIX, **PLAN), rtol=1e-12)
