import datetime
import json
import re
import sys

import polars as pl
import pytest

import pyrobincid
from pyrobincid._report import paging
from pyrobincid._report.tables import table_of
from tests.helpers import ROOT, TRIAL, analyze, refused
from tests.results.reading import Page, every_form, number, rtf_text

HOSTILE = {"trt.2": "<script>alert(1)</script>", "trt.3": "$x$", "trt.4": r"$\frac{$ & 日本"}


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
    assert [caption.split(".")[0] for caption in page.tables] == [f"Table {at + 1}" for at in range(len(page.tables))]


def test_labels_stay_text():
    data = TRIAL.with_columns(pl.col("treatment").replace(HOSTILE)).rename({"t": "<b>$t$"})
    result = analyze(data, table=None, by=["<b>$t$", "subtype"])
    report = result.to_html(title="<b>")
    for html in (report, result._repr_html_()):
        assert not {"script", "b"} & Page(html).tags and HOSTILE["trt.2"] in Page(html).text and "<table>" in html
    assert all("$x$" in texts for texts in Page(report).pictures())


def test_one_method_gives_one_row_for_a_comparison_with_steady_decimals():
    result = analyze(TRIAL.with_columns(pl.col("y") * 3.2), alpha=0.025)
    header, *rows = Page(result._repr_html_()).tables["Difference in means: y"]
    assert header[:5] == ["Comparison", "Estimate", "SE", "97.5% CI", "p"] and len(rows) == 3
    assert result.tidy()["std_error"].min() < 1 < result.tidy()["std_error"].max()
    assert len({len(digits) for row in rows for digits in re.findall(r"\.(\d+)", " ".join(row[1:4]))}) == 1
    for row, effect in zip(rows, result.tidy().to_dicts(), strict=True):
        assert row[0] == f"{effect['treatment']} vs trt.1" and number(row[5]) == effect["n_ece"]
        shown = [number(text) for text in (row[1], row[2], *row[3].split(" to "))]
        assert shown == pytest.approx([effect[k] for k in ("estimate", "std_error", "conf_low", "conf_high")], abs=5e-3)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e6])
def test_any_scale_keeps_two_figures_of_the_standard_error(scale):
    result = analyze(TRIAL.with_columns(pl.col("y") * scale))
    shown = [number(row["SE"]) for row in Page(result._repr_html_()).table("Difference")]
    assert shown == pytest.approx(result.tidy()["std_error"].to_list(), rel=0.05)


def test_abbreviations_are_spelled_out_where_they_first_appear():
    result = analyze(method=["saipw", "aps"], treatments="trt.2")
    for text in every_form(result):
        for short, end in {"ECE": "eligible", "saipw": "weighting", "aps": "post-stratification"}.items():
            assert text[: re.search(rf"\b{short}\b", text).start()].endswith(f"{end} (")


def test_cells_left_out_are_counted_once_and_not_listed_for_each_comparison():
    result = analyze(table=None)
    page = Page(result.to_html())
    assert any("(t=" in note for note in result.notes) and "(t=" not in page.text
    rows = page.table("ECE sample of each")
    assert [number(row["Rows left out"]) for row in rows] == (500 - result.tidy()["n_ece"]).to_list()


def test_the_title_and_date(tmp_path):
    result = analyze(treatments="trt.2")
    for name, read in (("r.html", lambda html: Page(html).text), ("r.rtf", rtf_text)):
        result.write(tmp_path / name, title="Étude 7", date=datetime.date(2031, 2, 3))
        text = read((tmp_path / name).read_text(encoding="utf-8"))
        assert "Étude 7" in text and "2031-02-03" in text


@pytest.mark.parametrize("method", ["aps", ["aps", "naive"]])
def test_rtf_has_the_page_s_tables_and_labels_stay_text(method):
    labels = {"trt.2": r"}{\b \alpha x_1^2 >= \'e9", "trt.3": "é ± 日本\n😀\u2029\\", "trt.4": r"\paperw fcharset"}
    result = analyze(TRIAL.with_columns(pl.col("treatment").replace(labels)), table=None, method=method)
    text, tables = rtf_text(result.to_rtf()), Page(result.to_html()).tables
    assert len(tables) >= 4 and all(f"{label} vs trt.1" in text for label in labels.values())
    for caption, rows in tables.items():
        rest = text[text.index(caption) :]
        for row in rows:
            rest = rest[rest.index("|".join(row) + "|") :]


def test_a_long_table_continues_on_pages_that_keep_its_runs_whole():
    sizes = {"short": 3, "long": 70, "fits a page": 25, "last": 20}
    rows = [{"run": name, "value": f"{name} {at}"} for name, size in sizes.items() for at in range(size)]
    table = table_of(rows, heading="run")
    pages = list(paging.pages(table, paging.fit(table, lambda _: 1), lambda _: 1))
    assert [row for page in pages for run in page for (row,) in run.rows] == [row["value"] for row in rows]
    assert [[run.heading for run in page] for page in pages] == [
        ["short", "long"],
        ["long"],
        ["long"],
        ["fits a page"],
        ["last"],
    ]


def test_rtf_says_which_extra_it_needs_and_leaves_the_file(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rtflite", None)
    (tmp_path / "r.rtf").write_text("before")
    with refused(r"\[rtf\]"):
        analyze().write(tmp_path / "r.rtf")
    assert (tmp_path / "r.rtf").read_text() == "before"


def test_a_version_1_result_is_shown_in_every_form():
    result = pyrobincid.Result.from_dict(json.loads((ROOT / "tests" / "stored" / "result_v1.json").read_text()))
    estimate = result.tidy()["estimate"][0]
    assert f"{estimate:.4f}" in str(result)
    for text in every_form(result)[1:]:
        assert f"{estimate:.3f}".replace("-", "−") in text and "None" not in text
    for name, advice in {
        "arms": "again",
        "curves": "Surv",
        "plot_curves": "Surv",
        "overall": "subgroup",
        "interaction": "subgroup",
        "influence": "influence=True",
    }.items():
        with refused(advice):
            getattr(result, name)()
