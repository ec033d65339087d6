import subprocess
import sys

import pytest
from matplotlib.figure import Figure

from tests.helpers import analyze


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
