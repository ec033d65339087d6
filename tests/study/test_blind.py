"""A dry run: who gets which arm, and that nothing of the true arms is left."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import TRIAL, TWO_STAGE, cli, refused
from tests.results.reading import Page, rtf_text
from tests.study.support import DAYS, FRAME, VISITS, study

MARK = "BLINDED DRY RUN"
# `truth` has an enormous true effect. An arm's sum of `tag` says which patients it has.
TAGGED = FRAME.with_columns(
    tag=np.random.default_rng(0).normal(size=FRAME.height),
    truth=1000.0 * (pl.col("arm") != "Placebo") + pl.col("age"),
    dose=pl.col("arm").replace_strict({"Placebo": 0, "Drug A": 10, "Drug B": 20}),
)
TAG = {"formula": "tag ~ 1"}


def means(result):
    return result.arms()["observed_mean"].to_numpy()


def test_the_effect_is_gone_and_every_cell_keeps_its_counts():
    analyses = {"truth": {"formula": "truth ~ 1"}}
    real, *blinded = (study(analyses, seed, data=TAGGED).results["truth"] for seed in (None, 0, 0, 1))
    assert (real.tidy()["statistic"] > 100).all()
    for result in blinded:
        assert (result.tidy()["statistic"].abs() < 3.5).all() and result.cells().equals(real.cells())
    assert blinded[0].tidy().equals(blinded[1].tidy()) and not blinded[0].tidy().equals(blinded[2].tidy())


def test_analyses_of_the_same_cells_give_each_patient_the_same_arm(tmp_path):
    TAGGED.write_csv(tmp_path / "patients.csv")
    long = pl.concat([TAGGED.with_columns(week=week) for week in (1, 2)]).sample(fraction=1, shuffle=True, seed=1)
    named = 'ifelse(dose == 0, "Placebo", ifelse(dose == 10, "Drug A", "Drug B"))'
    analyses = {
        "plain": TAG,
        "joined": TAG | {"records": VISITS, "summarize": {"seen": "n()"}},
        "own records": TAG | {"data": long, "visit": "week"},
        "one row of each": TAG | {"data": long, "where": "week == 2"},
        "derived arm": TAG | {"arm": "given", "derive": {"given": named}},
        "lazy": TAG | {"data": TAGGED.reverse().lazy()},
        "young": TAG | {"where": "age < 50"},
        "old": TAG | {"where": "age >= 50"},
        "file of the young": TAG | {"data": long.filter(pl.col("age") < 50), "visit": "week"},
        "no B": TAG | {"where": 'arm != "Drug B"'},
        "no B, by its dose": TAG | {"where": "dose < 20"},
    }
    found = study(analyses, 7, data=tmp_path / "patients.csv")
    results, plain = found.results, means(found.results["plain"])
    for name in ("joined", "own records", "one row of each", "derived arm", "lazy"):
        np.testing.assert_allclose(means(results[name]), plain, rtol=1e-12, err_msg=name)
    for name in ("no B", "no B, by its dose"):
        np.testing.assert_allclose(means(results[name]), plain[:2], rtol=1e-12, err_msg=name)
    np.testing.assert_allclose(means(results["file of the young"]), means(results["young"]), rtol=1e-12)
    totals = {name: means(result) * result.arms()["n"].to_numpy() for name, result in results.items()}
    np.testing.assert_allclose(totals["young"] + totals["old"], totals["plain"], rtol=1e-11)
    assert not np.allclose(plain, means(study({"plain": TAG}, data=TAGGED).results["plain"]))
    tags = study({"plain": TAG | {"baseline": ["days"]}, "days": DAYS}, 7, data=TAGGED)
    by_arm = tags.baseline().filter(variable="days", arm="Drug A")["mean"].item()
    assert by_arm == pytest.approx(means(tags.results["days"])[1], rel=1e-12)


def test_sub_studies_keep_their_arms():
    keys = {"data": TRIAL, "arm": "treatment", "control": "trt.1", "by": ["t", "subtype"], "table": TWO_STAGE}
    content = keys | {"substudy": "substudy", "analyses": {"y": {"formula": "y ~ 1", "method": "anova"}}}
    real, blinded = (pyrobincid.run_study(content, blind=seed).tidy() for seed in (None, 3))
    counts = ["n_treatment", "n_control"]
    assert real[counts].equals(blinded[counts]) and (real["estimate"] != blinded["estimate"]).all()


def test_screening_failures_stay_out_but_the_filter_s_losses_are_shuffled():
    failures = TAGGED.head(40).with_columns(pl.col("patient") + "x", arm=pl.lit("Not randomized"), tag=None)
    data = pl.concat([TAGGED, failures]).with_columns(
        kept=pl.col("tag").is_not_null() & ((pl.col("arm") != "Drug A") | (pl.col("age") > 48))
    )
    flow = study({"tag": TAG | {"where": "kept"}}, 1, data=data).results["tag"].flow()
    assert flow.filter(arm="Not randomized")["analysed"].item() == 0 and (flow["filtered_out"] > 0).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"records": VISITS, "summarize": {"tag": 'sum(score[arm == "Placebo"])'}}, "summarized by arm"),
        ({"records": VISITS, "summarize": {"tag": "sum(score[dose == 0])"}}, "summarized by dose"),
        ({"derive": {"arm": "ifelse(is.na(tag), NA, arm)"}}, "the arm and the outcome are both made from tag"),
        ({"by": ["patient"]}, "would keep theirs"),
    ],
)
def test_what_would_show_the_true_arms_fails(keys, words):
    found = study({"tag": TAG | keys}, 1, data=TAGGED)
    assert not found.results and words in found.failures["tag"]


def test_every_output_is_marked(tmp_path):
    found = pyrobincid.Study.from_dict(json.loads(study({"days": DAYS}, 0, by=[]).to_json()))
    result = found.results["days"]
    for each in (found, result):
        html, rtf = each.to_html(), each.to_rtf()
        assert all(MARK in text for text in (str(each), each.to_csv(), each._repr_html_(), Page(html).text))
        assert MARK in rtf[rtf.index("{\\header") :].split("\\par}")[0] and MARK in rtf_text(rtf)
        assert each.to_dict()["blind"] == {"seed": 0} and all(MARK in texts for texts in Page(html).pictures())
    assert found.tidy()["blind"].all() and found.baseline()["blind"].all()
    real = study({"days": DAYS})
    assert MARK not in real.to_json() + str(real) and not real.tidy()["blind"].any()
    real.write(tmp_path / "real.json")
    assert cli("study", tmp_path / "real.json", "--blind", 1)[:2] == (2, "")
    with refused("blind must be a whole number"):
        study({"days": DAYS}, True)
