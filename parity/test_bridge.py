"""Tier (b): values cross to R and back unchanged, and text stays text."""

import datetime
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pyrobincid
from pyrobincid._bridge.language import Symbol, call
from pyrobincid._bridge.session import Session, session

base_r = pytest.mark.base_r


def round_trip(frame):
    return (
        session()
        .evaluate(
            call("[", Symbol("x"), call("seq_len", frame.height), call("names", Symbol("x")), drop=False), x=frame
        )
        .value
    )


@base_r
def test_doubles_cross_bit_for_bit():
    bits = np.random.default_rng(0).integers(0, 2**64, 5000, dtype=np.uint64).view(float)
    values = np.concatenate([bits[np.isfinite(bits)], [0.1, -0.0, 5e-324, np.inf, -np.inf]])
    assert round_trip(pl.DataFrame({"x": values}))["x"].to_numpy().tobytes() == values.tobytes()


@base_r
def test_every_type_survives_with_its_missing_values():
    frame = pl.DataFrame(
        {
            "größe 体重": [1.5, None, float("nan")],
            "n": pl.Series([1, None, -(2**31) + 1], dtype=pl.Int32),
            "text": ["NA", None, 'é `x` "q" 日本'],
            "flag": [True, None, False],
            "f": pl.Series(["b", None, "ü"], dtype=pl.Enum(["ü", "unused", "b"])),
            "day": [datetime.date(2020, 2, 29), None, datetime.date(1969, 1, 1)],
        }
    )
    assert_frame_equal(round_trip(frame), frame)
    seen = session().evaluate(call("lapply", Symbol("x"), Symbol("class")), x=frame).value
    assert [kind for (kind,) in seen.values()] == ["numeric", "integer", "character", "logical", "factor", "Date"]
    assert session().evaluate(call("is.na", frame["text"])).value == [False, True, False]


@base_r
def test_an_integer_too_large_for_r_is_refused():
    assert round_trip(pl.DataFrame({"x": [-(2**31), 2**53]}))["x"].to_list() == [-(2**31), 2**53]
    with pytest.raises(pyrobincid.PyRobinCIDError, match="too large"):
        round_trip(pl.DataFrame({"x": [2**53 + 1]}))


@base_r
def test_warnings_and_errors_come_back():
    reply = session().evaluate(call("{", call("warning", "first"), call("stop", "then é")))
    assert (reply.warnings, reply.error) == (["first"], "then é")


@base_r
def test_labels_and_names_are_not_code(tmp_path):
    label, column = f'"); file.create("{tmp_path}/ran"); ("', "stop('ran')"
    data = pl.DataFrame({"arm": ["a", label] * 10, column: np.arange(20.0) % 7, "y": np.arange(20.0) % 3})
    assert pyrobincid.parity(data, f"y ~ `{column}`", arm="arm", control="a", by=[], method="aipw").passed
    assert not list(tmp_path.iterdir())


@base_r
@pytest.mark.parametrize(("version", "words"), [(None, "is not installed"), ("1.1.0", "1.1.0 is installed")])
def test_a_missing_or_other_robincid_is_named(version, words, monkeypatch):
    monkeypatch.setattr(Session, "package_version", lambda self, name: version)
    with pytest.raises(pyrobincid.PyRobinCIDError, match=f"{words}.*install_version"):
        session().require_robincid()


@pytest.mark.parametrize(
    ("files", "home", "words"),
    [
        ({}, "absent", "R was not found"),
        ({"__init__.py": "raise ImportError"}, ".", "rpy2, the `r` extra, is not installed"),
        ({"__init__.py": "", "rinterface.py": "raise OSError('symbol R_getVar not found')"}, ".", "rpy2==3.5.17"),
    ],
)
def test_a_missing_or_mismatched_r_or_rpy2_is_named(files, home, words, tmp_path):
    (tmp_path / "rpy2").mkdir()
    for name, text in files.items():
        (tmp_path / "rpy2" / name).write_text(text)
    example = [str(pyrobincid.example_path(name)) for name in ("trial.csv", "plan.toml")]
    done = subprocess.run(
        [sys.executable, "-m", "pyrobincid", "parity", example[0], "--plan", example[1]],
        env=os.environ | {"PYTHONPATH": str(tmp_path), "R_HOME": str(tmp_path / home)}, capture_output=True, text=True,
    )  # fmt: skip
    assert done.returncode == 2 and words in done.stderr and "Traceback" not in done.stderr
