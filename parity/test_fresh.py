"""Tier (c): cases that are in no recording. PYROBINCID_FRESH_SEED and PYROBINCID_FRESH_CASES vary them."""

import math
import os

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from parity.catalogue import FAMILIES
from parity.scenario import CALLS, Scenario, assert_agree, numbers_of
from pyrobincid import PyRobinCIDError

TERMS = ["x", "z", "b", "g", "f", "flag", "log(z)", "I(x > 0)", "poly(x, 2)", "ns(z, 2)", "scale(base.line)"]


@st.composite
def scenarios(draw):
    outcome, family = draw(st.sampled_from([("y", "gaussian"), *FAMILIES]))
    right = draw(st.sampled_from(TERMS))
    for term in draw(st.lists(st.sampled_from(TERMS), max_size=2)):
        right += draw(st.sampled_from([" + ", " + ", ":", " * "])) + term
    design = draw(st.sampled_from(["two_arms", "substudies", "rolling"]))
    return Scenario(
        "fresh", draw(st.sampled_from(list(CALLS))), f"{outcome} ~ {right}", tuple(draw(st.permutations("AB"))),
        (design, draw(st.integers(800, 3000)), draw(st.integers(100, 2**31))), {"family": family},
    )  # fmt: skip


@pytest.mark.robincid
@seed(int(os.environ.get("PYROBINCID_FRESH_SEED", "0")))
@settings(max_examples=int(os.environ.get("PYROBINCID_FRESH_CASES", "60")), deadline=None, database=None)
@given(scenarios())
def test_fresh_cases_agree(case):
    theirs = case.in_r()
    if theirs["error"] or math.isnan(theirs["numbers"]["variance"]):
        with pytest.raises(PyRobinCIDError):
            case.in_python()
    elif "did not converge" in str(theirs["warnings"]):  # an iteration that wanders magnifies rounding errors
        assert "did not converge" in str(case.in_python().warnings)
    else:
        assert_agree(numbers_of(case.in_python()), theirs["numbers"])
