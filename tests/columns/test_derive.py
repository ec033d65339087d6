"""Derived columns, `.`, and the answers to what R users type."""

import json

import polars as pl
import pytest

import pyrobincid
from pyrobincid import _limits
from pyrobincid._data.pieces import Derived
from pyrobincid._errors import suggestion
from tests.columns.support import Stated
from tests.helpers import BASE, EXAMPLE, TRIAL, analyze, assert_same, cli, refused

ID = pl.col("id")
DERIVE = {
    "group": 'ifelse(treatment == "trt.1", "control", "active")',
    "period": "cut(id, 2, labels = c('first', 'second'))",
    "high": "xc > 0.30000000000000004",
    "patient": "id + 1000",
    "y": "y * 2",
    "kept": 'patient > 1010 | period == "second"',
}
KEYS = {"arm": "group", "control": "control", "by": "period", "table": None, "id": "patient", "subgroup": "high"}


def test_derived_columns_serve_wherever_a_column_does_and_replay():
    by_hand = TRIAL.with_columns(
        group=pl.col("treatment").replace_strict({"trt.1": "control"}, default="active"),
        period=ID > 250,
        high=pl.col("xc") > 0.3,
        patient=ID,
        y=pl.col("y") * 2,
    )
    expected = analyze(by_hand.filter(ID > 10), **KEYS)
    for data in (EXAMPLE, Stated(TRIAL, 170)):
        result = analyze(data, derive=DERIVE, where="kept", **KEYS)
        assert_same(result, expected)
    stored = json.loads(result.to_json())["provenance"]["plan"]
    assert stored["derive"]["high"] == DERIVE["high"] and list(stored["derive"]) == list(DERIVE)
    assert_same(pyrobincid.analyze(TRIAL, **stored), expected)


def test_a_derived_column_sees_the_rows_that_where_removes():
    result = analyze(formula="y ~ late", derive={"late": "cut(id, 2)"}, where="id > 100")
    assert_same(result, analyze(formula="y ~ I(id > 250)", where="id > 100"))


@pytest.mark.parametrize("step", ["{} + 1", "as.integer(factor({}))"])
def test_a_chain_makes_each_column_only_a_few_times(step, monkeypatch):
    made, series = [], Derived.series
    monkeypatch.setattr(Derived, "series", lambda column, piece: made.append(column.name) or series(column, piece))
    derive = {"v0": "xb"} | {f"v{at + 1}": step.format(f"v{at}") for at in range(200)}
    assert_same(analyze(EXAMPLE, "y ~ v200", derive=derive), analyze(formula="y ~ xb"), rtol=1e-8)
    assert made.count("v0") < 10


def test_derive_has_a_limit():
    with refused("derive has 5,001 entries; the limit is 5,000"):
        analyze(derive={f"v{at}": "xb" for at in range(_limits.DERIVED_COLUMNS + 1)})


def test_text_is_typed_by_the_rows_that_pass(tmp_path):
    other = TRIAL.with_columns(y=pl.lit("POSITIVE"), test=pl.lit("swab"))
    pl.concat([TRIAL.with_columns(pl.col("y").cast(pl.String), test=pl.lit("score")), other]).write_csv(
        tmp_path / "a.csv"
    )
    result = analyze(tmp_path / "a.csv", "change ~ xc", derive={"change": "y - xb"}, where='test == "score"')
    assert_same(result, analyze(formula="I(y - xb) ~ xc"))


def test_flags_add_to_a_plan_file(tmp_path):
    (tmp_path / "p.toml").write_text('formula = "y ~ b + c"\narm = "treatment"\nby = ["t"]\n[derive]\na = "xc + 1"\n')
    flags = ["--derive", "b = pmin(a, 2)", "--derive", "c=xb == 1", "--control", "trt.1", "-o", tmp_path / "r.json"]
    assert cli("analyze", EXAMPLE, "--plan", tmp_path / "p.toml", *flags)[0] == 0
    stored = json.loads((tmp_path / "r.json").read_text())["provenance"]["plan"]
    assert stored["derive"] == {"a": "xc + 1", "b": "pmin(a, 2)", "c": "xb == 1"}
    status, _, err = cli("analyze", EXAMPLE, "--plan", tmp_path / "p.toml", "--derive", "xb == 1")
    assert status and "name = expression" in err
    assert "`where`" in cli("analyze", EXAMPLE, "--subset", "xb == 1")[2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"derive": "a = 1"}, "give each new column an expression"),
        ({"derive": {"a": 1}}, "must be text"),
        ({"derive": {"a": "system('ls')"}}, r"system\(\)"),
        ({"derive": {"a": "b + 1", "b": "xc"}}, "must come before its use"),
        ({"derive": {"older": "xc > 1"}, "subgroup": "oldre"}, "Did you mean 'older'"),
        ({"derive": {"treatment": 'ifelse(xb > 1, "x", factor(treatment))'}, "table": None}, "as.character"),
        ({"derive": {"day": "as.character(as.Date(id))"}, "formula": "y ~ day"}, r"Write as.Date\(day\)"),
        ({"subset": "xc > 0"}, "`where`"),
        ({"weights": "xc"}, "randomization table"),
        ({"formula": "y ~ treatment:xc"}, "working model of its own"),
        ({"formula": "y ~ 0 + treatment + xc"}, "working model of its own"),
        ({"formula": 'y ~ I(xc * (treatment == "trt.1"))'}, "working model of its own"),
    ],
)
def test_refusals_say_what_to_do(keys, words):
    with refused(words):
        analyze(**keys)


@pytest.mark.parametrize("function", [pyrobincid.robin_wt, pyrobincid.robin_ps])
@pytest.mark.parametrize(("name", "words"), [("subset", "`where`"), ("weights", "randomization table")])
def test_glm_s_arguments(function, name, words):
    with refused(words):
        function(TRIAL, **{name: [1]})


def test_an_arm_that_only_repeats_other_terms_is_warned_of():
    with pytest.warns(pyrobincid.ModelWarning, match="working model of its own"):
        assert_same(analyze(formula="y ~ treatment * xc"), analyze(formula="y ~ xc"))


@pytest.mark.parametrize(
    ("formula", "keys", "expanded"),
    [
        ("y ~ .", {}, "y ~ t + subtype + xb + xc"),
        ("y ~ . - t + I(xc^2)", {}, "y ~ subtype + xb + xc + I(xc^2)"),
        ("y ~ .^2 - t:subtype", {}, "y ~ (t + subtype + xb + xc)^2 - t:subtype"),
        ("z ~ .", {"derive": {"z": "y + 1", "good": "y > 0", "square": "xc^2"}}, "z ~ t + subtype + xb + xc + square"),
    ],
)
def test_the_dot_stands_for_the_other_columns(formula, keys, expanded):
    data = TRIAL["id", "treatment", "y", *BASE["by"], "xb", "xc"]
    data = data.with_columns(nested=pl.concat_list("xb"), subject=pl.format("P{}", ID))
    result = analyze(data, formula, id="id", **keys).to_dict()
    assert result["provenance"]["plan"]["formula"] == expanded
    assert any("'.' stands for" in note for note in result["notes"])
    written = analyze(data, expanded, id="id", **keys).to_dict()
    assert (result["effects"], result["balance"]) == (written["effects"], written["balance"])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("AEG", "AGE"),
        ("age", "AGE"),
        ("weigth", "weight"),
        ("treat", "treatment"),
        ("site", None),
        ("x", None),
        ("AVAL", None),
    ],
)
def test_a_name_is_suggested_only_if_it_is_close(typed, meant):
    text = suggestion(typed, ["AGE", "weight", "treatment", "sex", "y", "stage", "ARM", "VALUE"])
    assert text.startswith(f"Did you mean {meant!r}?" if meant else "Choose from")
