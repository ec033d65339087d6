import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import polars as pl
import pytest

from tests.helpers import TRIAL, analyze

HOSTILE = {"trt.2": "<script>alert(1)</script>", "trt.3": "$x$", "trt.4": r"$\frac{$ & 日本"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_whole_and_loads_nothing():
    html = analyze(TRIAL.with_columns(pl.when(pl.col("id") > 2).then("xc")), missing="drop").to_html()
    page = Page(html)
    for words in (
        "The mean of y under trt.2 minus its mean under trt.1",
        "Arm means",
        "Balance",
        "2 have missing values in xc",
        "Provenance",
    ):
        assert words in page.text
    assert [link[:10] for link in page.links] == ["data:image"] * 2 and not re.search(r"https?://|url\(", html)


def test_labels_stay_text():
    data = TRIAL.with_columns(pl.col("treatment").replace(HOSTILE)).rename({"t": "<b>$t$"})
    result = analyze(data, table=None, by=["<b>$t$", "subtype"])
    for html in (result.to_html(), result._repr_html_()):
        assert not {"script", "b"} & Page(html).tags and HOSTILE["trt.2"] in Page(html).text and "<table>" in html
    for link in Page(result.to_html()).links:
        assert "$x$" in list(ElementTree.fromstring(base64.b64decode(link.split(",")[1])).itertext())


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
    assert [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "s"] == result.tidy()[
        "estimate"
    ].to_list()
    assert "Estimands" in result.to_html()


def test_the_map():
    (axes,) = analyze().plot_design().axes
    entries = [text.get_text() for text in axes.texts]
    assert len(entries) == 24 and entries.count("–") == 8 and entries[0].startswith("0.5 (")
