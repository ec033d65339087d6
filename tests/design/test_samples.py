"""Who is analysed. The departures from RobinCID are asserted in parity/test_departures.py."""

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._data import identifiers
from tests.helpers import SIX, TABLE, TRIAL, TWO_STAGE, analyze, assert_same, refused

ARM = pl.col("treatment")
BLINDED = TRIAL.with_columns(y=pl.when(ARM != "trt.4").then("y"))


def test_an_arm_without_overlap_is_skipped_unless_named():
    data = TRIAL.filter(pl.col("t") != 2)
    with pytest.warns(pyrobincid.DataWarning, match="Skipped trt.4 vs trt.3.*no ECE overlap"):
        result = analyze(data, control="trt.3")
    assert result.tidy()["treatment"].to_list() == ["trt.1", "trt.2"]
    assert result.to_dict()["skipped"][0]["treatment"] == "trt.4"
    with refused("no ECE overlap"):
        analyze(data, control="trt.3", treatments=["trt.1", "trt.4"])


@pytest.mark.parametrize("missing", ["error", "drop"])
@pytest.mark.parametrize("data", [BLINDED, BLINDED.with_columns(pl.col("y").fill_null(np.inf))])
def test_outcomes_of_other_arms_are_never_read(data, missing):
    keys = {"treatments": ["trt.2", "trt.3"], "method": SIX, "missing": missing}
    assert_same(analyze(data, **keys), analyze(**keys))
    np.testing.assert_allclose(analyze(data, **keys).vcov("aps"), analyze(**keys).vcov("aps"))


def test_a_blinded_arm_among_those_compared():
    with refused(r"y \(77 rows\)"):
        analyze(BLINDED)
    assert_same(analyze(BLINDED, missing="drop"), analyze(treatments=["trt.2", "trt.3"]))


def test_dropping_is_of_all_arms_and_is_counted():
    gaps = {name: pl.when(pl.col("id") % step != 0).then(name) for name, step in (("y", 20), ("xc", 50), ("t", 499))}
    data = TRIAL.with_columns(**gaps)
    with refused(r"t \(1 row\), xc \(10 rows\), y \(25 rows\)"):
        analyze(data)
    result = analyze(data, missing="drop", treatments="trt.3")
    assert_same(result, analyze(data.drop_nulls(), treatments="trt.3"))
    assert result.to_dict()["excluded"][0]["rows"] == 31


@pytest.mark.parametrize("column", ["xc", "y"])
def test_infinite_values_are_refused(column):
    with refused("infinite"):
        analyze(
            TRIAL.with_columns(pl.when(pl.col("id") == 7).then(np.inf).otherwise(column).alias(column)), missing="drop"
        )


def test_a_repeated_patient(monkeypatch):
    monkeypatch.setattr(identifiers, "HASHES_PER_PASS", 100)
    assert_same(analyze(id="id"), analyze())
    with refused("Patient '8' .* rows 8, 501"):
        analyze(pl.concat([TRIAL, TRIAL[7]]), id="id")


@pytest.mark.parametrize("dtype", [pl.Int8, pl.Float64, pl.String, pl.Categorical])
@pytest.mark.parametrize("control", [1, 1.0, "1", "1.0"])
def test_one_arm_however_spelled(dtype, control):
    data = TRIAL.with_columns(ARM.str.slice(4).cast(dtype))
    assert_same(analyze(data, control=control, table=TABLE.rename(lambda name: name.removeprefix("trt."))), analyze())


def test_lookalike_labels_are_pointed_out():
    data = TRIAL.with_columns(g=pl.Series(["male", "Male ", "female"] * 200)[:500])
    for keys in ({"formula": "y ~ g"}, {"by": "g", "table": None}):
        with pytest.warns(pyrobincid.DataWarning, match="differ only by case or spaces: 'Male ', 'male'"):
            analyze(data, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"formula": "y ~ factor(row)"}, "patient id"),
        ({"by": "row", "table": None}, "limit of 20,000 cells"),
        ({"arm": "row", "table": None}, "limit of 200 arms"),
        ({"formula": "y ~ factor(id) * factor(t)"}, "limit is 1,000"),
        ({"subgroup": "id"}, "limit of 200 subgroups"),
    ],
)
def test_an_id_used_as_a_factor(keys, words):
    with refused(words):
        analyze(pl.concat([TRIAL] * 50).with_row_index("row"), **keys)


def test_stratify_by_leaves_weighting_alone():
    data = TRIAL.with_columns(z=pl.col("t") * 2 + pl.col("subtype"))
    both = analyze(data, method=["saipw", "aps"], stratify_by="z").tidy()
    np.testing.assert_allclose(both.filter(method="saipw")["estimate"], analyze(method="saipw").tidy()["estimate"])
    np.testing.assert_allclose(both.filter(method="aps")["estimate"], analyze(table=None).tidy()["estimate"])
    with pytest.warns(pyrobincid.DataWarning, match="cannot be checked"):
        analyze(data, table=None, stratify_by="z")


def test_within_reads_only_its_own_sub_studies():
    keys = {"table": TWO_STAGE, "substudy": "substudy", "within": [2], "method": SIX}
    result = analyze(**keys)
    assert set(result.tidy()["treatment"]) == {"trt.3"} and "Variance:      influence" in str(result)
    assert_same(result, analyze(TRIAL.filter(substudy=2), **keys))
    assert_same(result, analyze(TRIAL.with_columns(pl.when(pl.col("substudy") == 2).then("y")), **keys))


def test_within_every_sub_study_is_the_whole_analysis():
    keys = {"table": TWO_STAGE, "substudy": "substudy", "method": SIX}
    assert_same(analyze(within=[1, 2, 3], **keys), analyze(variance="influence", **keys))


def test_within_needs_every_ece_cell():
    with refused(r"ECE cells \(t=1, subtype=0\).*Add sub-studies"):
        moved = TWO_STAGE.with_columns(substudy=pl.when(t=1, subtype=0).then(9).otherwise("substudy"))
        analyze(TRIAL.filter(subtype=1), table=moved, substudy="substudy", within=[1], treatments="trt.2")
    with refused("no sub-study '7'"):
        analyze(table=TWO_STAGE, substudy="substudy", within=[7])


def test_subgroups_are_separate_analyses():
    result = analyze(formula="y ~ xc", subgroup="xb", treatments=["trt.2", "trt.4"])
    for level in "01":
        alone = analyze(TRIAL.filter(xb=int(level)), "y ~ xc", treatments=["trt.2", "trt.4"])
        mine = (result.tidy()["subgroup"] == level).to_numpy()
        np.testing.assert_allclose(result.tidy()["estimate"].filter(mine), alone.tidy()["estimate"])
        np.testing.assert_allclose(result.vcov()[np.ix_(mine, mine)], alone.vcov())
        assert not result.vcov()[np.ix_(mine, ~mine)].any()


def test_all_pairs():
    pairs = analyze(pairs="all", method="saipw").tidy()
    assert pairs.height == 6
    assert pairs["estimate"][-1] == pytest.approx(
        analyze(control="trt.3", treatments="trt.4", method="saipw").tidy()["estimate"][0]
    )


def test_a_lookalike_label_is_named_with_the_error_that_it_causes():
    with refused("it has 1 patient.*Also: treatment has labels that differ only by case"):
        misspelt = TRIAL.with_columns(treatment=pl.when(id=3).then(pl.lit("TRT.2")).otherwise(ARM))
        analyze(misspelt, table=None, treatments="TRT.2")
