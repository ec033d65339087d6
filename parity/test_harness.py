"""The harness can fail."""

import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from parity.catalogue import SCENARIOS
from parity.recording import recorded
from parity.scenario import assert_agree, numbers_of
from pyrobincid._engine import effects

CASE = SCENARIOS[0]


def test_a_variance_off_by_one_in_a_million_is_caught(observe, monkeypatch):
    theirs, honest = observe(CASE)["numbers"], effects.robincid_covariance
    assert_agree(numbers_of(CASE.in_python()), theirs)
    monkeypatch.setattr(effects, "robincid_covariance", lambda *args: honest(*args) * (1 + 1e-6))
    with pytest.raises(AssertionError, match=r"effect variance.*1\.0e-06"):
        assert_agree(numbers_of(CASE.in_python()), theirs)


def test_two_missing_numbers_do_not_agree():
    numbers = recorded(CASE)["numbers"] | {"trt_effect": math.nan}
    with pytest.raises(AssertionError, match="effect"):
        assert_agree(numbers, numbers)


def test_a_changed_input_does_not_use_the_old_recording():
    with pytest.raises(AssertionError, match="no recording for this input"):
        recorded(replace(CASE, trial=("two_arms", 300, 99)))


@pytest.mark.parametrize(("required", "status"), [("", 0), ("c", 1)])
def test_a_required_tier_cannot_be_skipped(required, status, tmp_path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        __file__,
        "-k",
        "million",
        "--disable-plugin-autoload",
        f"--require-tiers={required}",
    ]
    without_r = os.environ | {"R_HOME": str(tmp_path / "absent")}
    done = subprocess.run(command, cwd=Path(__file__).parents[1], env=without_r, capture_output=True, text=True)
    assert done.returncode == status
    assert "recorded RobinCID outputs: ran" in done.stdout and "live RobinCID: DID NOT RUN" in done.stdout
