import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pyrobincid
from tests.helpers import TABLE, TRIAL, TWO_STAGE, analyze, assert_same, cli, refused

BY = ["t", "subtype"]
LONG = TABLE.unpivot(index=BY, variable_name="treatment", value_name="probability")


@pytest.mark.parametrize(
    "keys",
    [
        {"table": LONG},
        {"table": LONG.filter(pl.col("probability") > 0)},
        {"table": pl.concat([TABLE, TABLE])},
        {"table": TWO_STAGE, "substudy": "substudy"},
        {"table": TABLE.with_columns(pl.col("^trt.*$") * 20), "ratios": True},
        {
            "table": LONG.with_columns(pl.col("probability") * pl.col("t")).rename({"probability": "ratio"}),
            "ratios": True,
        },
        {"table": TABLE.to_dicts()},
        {"table": TABLE.with_columns(pl.col("t").cast(float).cast(str))},
    ],
)
def test_forms_of_one_table(keys):
    assert_same(analyze(method=["saipw", "aps"], **keys), analyze(method=["saipw", "aps"]))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.with_columns(pl.col("^trt.*$") * 20), "set `ratios`"),
        (TABLE.drop("t"), "table has no column 't'"),
        (TABLE.with_columns(-pl.col("trt.2")), "Row 1 .* -0.5"),
        (TABLE.rename({"trt.4": "trt4"}), "Did you mean 'trt4'"),
        (TABLE.with_columns(pl.col("trt.4").replace(0, None)), "has nothing"),
        (TABLE.clear(), "empty"),
        (TWO_STAGE, "conflicting rows"),
        (LONG.rename({"probability": "p"}), "needs a 'probability' column"),
    ],
)
def test_bad_tables(table, words):
    with refused(words):
        analyze(table=table)


def test_rounded_probabilities_pass():
    data = pl.DataFrame({"arm": list("abc") * 9, "y": range(27)})
    table = {"a": [0.33], "b": [0.33], "c": [0.33]}
    effects = pyrobincid.analyze(data, "y ~ 1", arm="arm", control="a", table=table, method="ipw").tidy()
    assert effects["estimate"][0] == pytest.approx(9 / 0.33 / 27)


def test_implausible_allocation_warns():
    assert not analyze().warnings
    with pytest.warns(pyrobincid.DataWarning, match="implausible.*'trt.[34]' has 0 patients"):
        analyze(TRIAL.filter(pl.col("treatment").is_in(["trt.1", "trt.2"])), treatments="trt.2")


def test_the_simplify_table():
    first = {
        "HS": [1, 1, 1, 0],
        "DA": [1, 1, 0, 1],
        "EW": ["1", "2", "any", "any"],
        "HS study": [0.5, 0.75, 1, 0],
        "DA study": [0.5, 0.25, 0, 1],
    }
    second = {"study": ["HS study", "DA study"], "1": [0.5, 0.5], "2": [0.5, 0], "3": [0, 0.5]}
    by = ["HS", "DA", "EW"]
    joint = pyrobincid.two_stage_table(first, second, by, substudy="study")
    wide = joint.pivot("arm", index=by, values="probability", aggregate_function="sum").drop(by)
    assert wide.rows() == [(0.5, 0.25, 0.25), (0.5, 0.375, 0.125), (0.5, 0.5, 0), (0.5, 0, 0.5)]
    pairs = pyrobincid.ece_populations(joint, by, arm="arm", substudy="study")
    assert pairs.select("control", "treatment", "n_cells").rows() == [("1", "2", 3), ("1", "3", 3), ("2", "3", 2)]


def test_the_simulation_s_table_from_the_command_line(tmp_path):
    (tmp_path / "first.csv").write_text(
        "t,subtype,1,2,3\n1,0,1,0,0\n1,1,.4,.6,0\n2,0,1,0,0\n2,1,.3,.3,.4\n3,0,1,0,0\n3,1,.4,0,.6\n"
    )
    (tmp_path / "second.csv").write_text("substudy,trt.1,trt.2,trt.3,trt.4\n1,.5,.5,0,0\n2,.5,0,.5,0\n3,.5,0,0,.5\n")
    options = [
        "--table",
        tmp_path / "first.csv",
        "--second-stage",
        tmp_path / "second.csv",
        "--by",
        "t,subtype",
        "--arm",
        "treatment",
    ]
    assert_frame_equal(pl.read_csv(cli("design", *options, "--format", "csv")[1].encode()), TWO_STAGE)


def test_a_pair_with_no_population():
    pairs = pyrobincid.ece_populations({"t": [1, 2], "a": [0.5, 0.5], "b": [0.5, 0], "c": [0, 0.5]}, "t")
    assert pairs.select("has_ece", "cells").rows() == [(True, ["(t=1)"]), (True, ["(t=2)"]), (False, [])]


def test_an_arm_may_be_named_like_the_arm_column(tmp_path):
    TABLE.rename({"trt.4": "Treatment"}).write_csv(tmp_path / "t.csv")
    data = TRIAL.with_columns(pl.col("treatment").replace("trt.4", "Treatment"))
    assert_same(analyze(data, table=tmp_path / "t.csv", treatments="Treatment"), analyze(treatments="trt.4"))


_DAY = pl.date(2020, 1, pl.col("t"))
_MIDNIGHT = _DAY.cast(pl.Datetime)
DATES = [_DAY, _MIDNIGHT, _DAY.cast(str), _MIDNIGHT.dt.strftime("%F %T")]


@pytest.mark.parametrize("in_data", DATES)
@pytest.mark.parametrize("in_table", DATES)
def test_a_date_matches_its_midnight(in_data, in_table):
    assert_same(analyze(TRIAL.with_columns(t=in_data), table=TABLE.with_columns(t=in_table)), analyze())


def test_a_date_does_not_match_another_hour():
    with refused("no row for"):
        analyze(TRIAL.with_columns(t=_DAY), table=TABLE.with_columns(t=_MIDNIGHT + pl.duration(hours=12)))
