"""Tiers (a) and (c): each departure, asserted on RobinCID's side and on ours."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from parity.departures import DEPARTURES
from parity.exports import EXPORTS, REVERSED_PAIR
from parity.scenario import assert_agree, numbers_of
from pyrobincid import DataWarning, ModelWarning, PyRobinCIDError

BASELINE = DEPARTURES["baseline"]


def gives_na(observed):
    return observed["error"] is None and math.isnan(observed["numbers"]["variance"])


def fails(observed):
    return observed["error"] is not None


def gives_a_number(observed):
    return not fails(observed) and not gives_na(observed)


@pytest.mark.parametrize(
    ("name", "in_r"),
    [
        ("blinded arms", gives_na), ("arm nobody received", fails), ("columns named after arms", fails),
        ("integer arms", fails), ("factor arms", fails), ("no family", fails), ("factor with one level", fails),
        ("repeated table row", lambda observed: observed["numbers"]["sample_size"] > 600),
    ],
)  # fmt: skip
def test_here_it_gives_the_clean_input_s_numbers(name, in_r, observe):
    assert in_r(observe(DEPARTURES[name]))
    assert_agree(numbers_of(DEPARTURES[name].in_python()), observe(BASELINE)["numbers"])


@pytest.mark.parametrize(
    ("name", "in_r", "message"),
    [
        ("missing covariate", gives_na, r"x \(3 rows\)"),
        ("conflicting table rows", fails, r"conflicting rows for cell \(period=1, site=east\)"),
        ("table in percent", gives_a_number, "percentages"),
        ("rows not summing to 1", gives_a_number, "sum to 0.9"),
        ("cell absent from table", gives_na, r"no row .*\(period=3, site=west\)"),
        ("arm of probability 0", gives_a_number, r"Row \d+ is in arm 'C'.*\(period=3, site=west\)"),
        ("small post-stratum", gives_na, r"\(period=3, site=west\) has 1 patient.*Ways out"),
        ("same arm twice", lambda observed: observed["numbers"]["trt_effect"] == 0, "same thing twice"),
        ("no events", lambda observed: observed["numbers"]["variance"] == 0, "no events"),
    ],
)
def test_here_it_is_an_error(name, in_r, message, observe):
    assert in_r(observe(DEPARTURES[name]))
    with pytest.raises(PyRobinCIDError, match=message):
        DEPARTURES[name].in_python()


def test_round_off_is_not_tested(observe):
    case = DEPARTURES["constant outcome"]
    assert gives_a_number(observe(case)) and 0 < abs(observe(case)["numbers"]["variance"]) < 1e-15
    with pytest.warns(ModelWarning, match="The variance is zero"):
        fit = case.in_python()
    assert fit.trt_effect == pytest.approx(0, abs=1e-16) and fit.variance == 0 and "-0.0" not in str(fit)


def test_a_ratio_is_tested_against_one(observe):
    case = DEPARTURES["ratio null"]
    theirs = observe(case)
    ratio, error = theirs["numbers"]["trt_effect"], math.sqrt(theirs["numbers"]["variance"])
    assert f" {ratio / error:.2f} " in theirs["tables"][-1]
    assert case.in_python().tidy()["statistic"][0] == pytest.approx((ratio - 1) / error)
    assert case.in_python(null=0).tidy()["statistic"][0] == pytest.approx(ratio / error)


def test_a_knot_on_a_boundary_is_moved(observe):
    case = DEPARTURES["knot on the upper boundary"]
    assert gives_a_number(observe(case))
    with pytest.warns(ModelWarning, match="knots were moved"):
        assert case.in_python().variance > 0


def test_theta_is_estimated(observe):
    assert fails(observe(DEPARTURES["estimated theta"]))
    assert "theta is estimated as" in DEPARTURES["estimated theta"].in_python().notes[0]


def test_the_effect_is_on_the_outcome_as_written(observe):
    case, raw = DEPARTURES["transformed outcome"], DEPARTURES["raw outcome"]
    assert observe(case)["numbers"]["trt_effect"] == pytest.approx(observe(raw)["numbers"]["trt_effect"])
    with pytest.warns(ModelWarning, match="RobinCID 1.0.0 differs"):
        fit = case.in_python()
    logged = replace(raw, change=lambda data, table: (data.with_columns(pl.col("positive").log()), table))
    assert_agree(numbers_of(fit), numbers_of(logged.in_python()))


def test_dropping_keeps_the_complete_rows():
    with pytest.warns(DataWarning, match="Dropped 3 of 600"):
        fit = DEPARTURES["missing covariate"].in_python(missing="drop")
    assert_agree(numbers_of(fit), numbers_of(replace(BASELINE, change=lambda d, t: (d[3:], t)).in_python()))


def test_a_cell_that_lacks_an_arm_is_listed(observe):
    case = DEPARTURES["cell lacks an arm"]
    with pytest.warns(DataWarning, match=r"\(period=3, site=west\) were eligible"):
        fit = case.in_python()
    assert not observe(case)["warnings"]
    assert_agree(numbers_of(fit), observe(case)["numbers"])
    assert fit.cells().filter(~pl.col("in_ece"))["cell"].to_list() == ["(period=3, site=west)"]


@pytest.mark.parametrize("name", ["level absent from an arm", "factor with one level"])
def test_a_deficient_factor_is_collinear(name, observe):
    assert fails(observe(DEPARTURES[name]))
    with pytest.warns(ModelWarning, match="collinear"):
        assert DEPARTURES[name].in_python().variance > 0


def test_dotted_cells_are_distinct(observe):
    assert gives_na(observe(DEPARTURES["dotted cells"]))
    assert DEPARTURES["dotted cells"].in_python().cells().height == 2


def test_the_second_level_of_a_factor_is_the_event(observe):
    assert gives_na(observe(DEPARTURES["factor outcome"]))
    with pytest.warns(DataWarning, match="'ill' is the event"):
        fit = DEPARTURES["factor outcome"].in_python()
    np.testing.assert_allclose(fit.marginal_mean, observe(DEPARTURES["ratio null"])["numbers"]["marginal_mean"], 1e-8)


def test_a_reversed_pair_reverses_the_covariance_too(observe):
    forward = next(case for case in EXPORTS if case.name == REVERSED_PAIR.name.replace("[2, 1]", "[1, 2]"))
    *_, ratio, variance = observe(forward)["numbers"]
    right = pytest.approx(variance / ratio**4, rel=1e-8)  # the delta method for 1 / ratio
    assert REVERSED_PAIR.in_python()[-1] == right
    assert observe(REVERSED_PAIR)["numbers"][-1] != right
