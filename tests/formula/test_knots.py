"""Automatic knots that fall on a boundary move inward, as from R 4.3."""

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import TRIAL, analyze, assert_same, refused

KEYS = {"method": "saipw", "treatments": "trt.2"}


def test_robincid_s_figure_with_the_knots_so_placed():
    with pytest.warns(pyrobincid.ModelWarning, match="^trt.2 vs trt.1.*knots were moved"):
        result = analyze(formula="y ~ xb + ns(pmax(xc + 0.5, 0), 4)", **KEYS).tidy()
    np.testing.assert_allclose(result["estimate", "std_error"].row(0), [3.048432, 0.267599], atol=5e-7)


@pytest.mark.parametrize(("basis", "df"), [("ns", 4), ("bs", 6)])
def test_both_boundaries(basis, df):
    steps = pl.Series([0.0] * 7 + [1, 2, 3, 4, 4, 4, 4, 5, 6, 7] + [8] * 7)  # quartiles 0, 4 and 8 in every arm
    data = TRIAL.with_columns(place=pl.int_range(pl.len()).over("treatment") % 24)
    data = data.with_columns(z=steps.gather(data["place"])).filter(pl.int_range(pl.len()).over("treatment") < 120)
    stated = analyze(data, f"y ~ {basis}(z, knots = c(0.5, 4, 7.5))", **KEYS)
    assert_same(analyze(data, f"y ~ {basis}(z, {df})", **KEYS), stated)


def test_ns_refuses_when_all_lie_on_one_boundary():
    with refused("all its knots fall on the lower boundary"):
        analyze(formula="y ~ ns(pmax(xc, 2), 3)", **KEYS)
