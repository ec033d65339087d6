import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from tests.helpers import TABLE, analyze, refused
from tests.results.reading import TIMED


@pytest.mark.parametrize(
    ("keys", "scale", "lines"),
    [
        ({"null": -0.1, "alternative": "greater"}, "linear", {"no effect (0)", "margin (-0.1)"}),
        ({"contrast": "odds_ratio"}, "log", {"no effect (1)"}),
        ({"contrast": "log_risk_ratio"}, "linear", {"no effect (0)"}),
        (
            {"contrast": "log_risk_ratio", "exponentiate": True, "alternative": "less", "null": 0.5},
            "log",
            {"no effect (1)", "margin (1.64872)"},
        ),
    ],
)
def test_the_forest_plot(keys, scale, lines):
    result = analyze(formula="y_b ~ xc", method=["saipw", "aps"], **keys)
    (axes,) = result.plot_forest().axes
    assert axes.get_xscale() == scale and set(axes.get_legend_handles_labels()[1]) == lines
    drawn = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "s"]
    assert drawn == result.tidy()["estimate"].to_list()
    assert "Estimands" in result.to_html()


def test_one_wild_interval_does_not_crush_the_others():
    wild = pl.when(pl.col("treatment") == "trt.4").then(pl.col("y") + 1000 * (pl.col("id") % 2 - 0.5)).otherwise("y")
    result = analyze(TIMED.with_columns(y=wild), "y ~ 1")
    (axes,), effects = result.plot_forest().axes, result.tidy()
    left, right = axes.get_xlim()
    assert effects["conf_low"][2] < left < effects["estimate"].min() < effects["conf_high"][0] < right
    assert "<" in [line.get_marker() for line in axes.lines]


@pytest.mark.parametrize("digits", [1, 9], ids=["every time", "a thinned grid"])
def test_curves_and_numbers_at_risk(digits):
    data = TIMED.with_columns(pl.col("time").round(digits))
    result = analyze(data, "Surv(time, event) ~ xc", measure="risk", horizon=2)
    assert len(result.plot_curves().axes) == 3
    for treatment in ("trt.2", "trt.4"):
        (axes,) = result.plot_curves(treatment).axes
        eligible, ticks = data.join(TABLE, on=["t", "subtype"]).filter(pl.col(treatment) > 0), axes.get_xticks()
        expected = ["At risk"]
        for arm, line in zip((treatment, "trt.1"), axes.lines, strict=False):
            curve = result.curves().filter(treatment=treatment, arm=arm)
            np.testing.assert_array_equal(line.get_xydata(), curve.select("time", "survival"))
            expected += [arm, *(str((eligible.filter(treatment=arm)["time"] >= tick).sum()) for tick in ticks)]
        assert len(ticks) > 3 and [text.get_text() for text in axes.texts] == expected and len(axes.collections) == 2


def test_a_curve_that_stops_early_claims_no_number_at_risk():
    short = (pl.col("treatment") == "trt.2") & (pl.col("t") == 1) & (pl.col("time") > 2)
    data = TIMED.with_columns(time=pl.when(short).then(2).otherwise("time"), event=pl.col("event") & ~short)
    result = analyze(data, "Surv(time, event) ~ 1", measure="risk", horizon=1, censoring_by="t", treatments="trt.2")
    (axes,) = result.plot_curves().axes
    ticks = axes.get_xticks()
    counts = [text.get_text() for text in axes.texts[2 : 2 + len(ticks)]]
    assert ticks[-1] > 2 and [count == "" for count in counts] == list(ticks > 2)


def test_curves_on_the_axes_given():
    result, figure = analyze(TIMED, "Surv(time, event) ~ 1", contrast="log_hazard_ratio"), Figure()
    places = figure.subplots(2, 2)
    with refused("3 comparisons, and has 1"):
        result.plot_curves(ax=places[0, 0])
    with refused("Did you mean 'trt.2'"):
        result.plot_curves("trt2")
    assert result.plot_curves(ax=places) is figure and places[1, 0].get_title() == "trt.4 vs trt.1"


def test_the_map():
    (axes,) = analyze().plot_design().axes
    entries = [text.get_text() for text in axes.texts]
    assert len(entries) == 24 and entries.count("–") == 8 and entries[0].startswith("0.5 (")


def test_plots_draw_on_the_axes_given():
    figure, result = Figure(), analyze()
    left, right = (part.add_subplot() for part in figure.subfigures(1, 2))
    assert result.plot_forest(ax=left) is figure is result.plot_design(ax=right)
    assert (len(figure.axes), len(left.texts), len(right.texts)) == (2, 3, 24)


def test_heavy_imports_wait_and_a_figure_shows_itself_without_pyplot():
    code = """
import sys, pyrobincid
result = pyrobincid.analyze(pyrobincid.example_path("trial.csv"), "y ~ xc", arm="treatment", control="trt.1", by="t")
str(result)
assert not {"matplotlib", "jinja2", "rtflite", "pandas"} & set(sys.modules)
assert result.plot_forest()._repr_png_()[1:4] == b"PNG" and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
