"""What several test files share."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pyrobincid
from benchmarks.trials import SIX as SIX
from pyrobincid._cli import main

ROOT = Path(__file__).parents[1]
EXAMPLE = pyrobincid.example_path("trial.csv")
TRIAL = pyrobincid.read_data(EXAMPLE)
TABLE = pyrobincid.read_data(pyrobincid.example_path("table.csv"))
TWO_STAGE = pyrobincid.read_data(pyrobincid.example_path("two_stage_table.csv"))
_RNG = np.random.default_rng(0)
_TIME, _END = (np.ceil(10 * x) / 10 for x in _RNG.exponential([np.exp(2 - TRIAL["y"] / 4), [8.0] * 500]))
TIMED = TRIAL.with_columns(time=np.minimum(_TIME, _END), event=(_TIME <= _END) * 1)
GAPPY = TRIAL.with_columns(
    pl.when(pl.Series(_RNG.logistic(1.3, size=500)) > pl.col("xc") / 3).then(pl.col("y", "y_b")).name.keep()
)
BASE = {"arm": "treatment", "control": "trt.1", "by": ["t", "subtype"], "table": TABLE}
PLATCOV = ["--formula", "vl5 ~ vl0 + Age + Sex", "--arm", "Trt", "--control", "No study drug", "--by", "Site,period"]
PLATCOV += ["--method", "saipw", "--missing", "drop"]


def analyze(data=TRIAL, formula="y ~ xb + xc", **keys):
    return pyrobincid.analyze(data, formula, **BASE | keys)


def numbers(result):
    return result.tidy().select("estimate", "std_error", "n_ece").to_numpy()


def assert_same(left, right, rtol=1e-10):
    np.testing.assert_allclose(numbers(left), numbers(right), rtol=rtol)


def refused(words):
    return pytest.raises(pyrobincid.PyRobinCIDError, match=words)


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the folder of outside data, ../shared/data, is absent")
    return path


def cli(*arguments):
    """Run the command line in this process: its exit status, stdout and stderr."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, out.getvalue(), err.getvalue()


def code_blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
