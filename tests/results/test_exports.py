import pickle

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import TABLE, TRIAL, analyze, refused

AS_MIRROR = {"treatments": "trt.3", "method": "saipw", "estimated_propensity": True}


def mirror(**keys):
    return pyrobincid.robin_wt(
        TRIAL,
        estimand={"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.3"]},
        design={"randomization_var_colnames": ["t", "subtype"], "randomization_table": TABLE},
        outcome_model={"formula": "y ~ xb + xc"},
        **keys,
    )


@pytest.mark.parametrize("make", [analyze, mirror])
def test_pandas_csv_and_summary(make, tmp_path):
    result = make()
    assert result.to_pandas().to_dict("records") == result.tidy().to_dicts()
    assert result.to_pandas("cells").to_dict("records") == result.cells().to_dicts()
    with refused("Unknown table 'write'"):
        result.to_pandas("write")
    assert result.to_csv(tmp_path / "r.csv") is None and (tmp_path / "r.csv").read_text() == result.to_csv()
    assert pl.read_csv(tmp_path / "r.csv")["estimate"].equals(result.tidy()["estimate"])
    assert repr(result.summary()) == str(result.summary()) == str(result)


def test_a_pandas_frame_takes_options_and_can_be_edited():
    result = analyze(formula="y_b ~ xc", contrast="log_odds_ratio")
    frame = result.to_pandas(exponentiate=True)
    np.testing.assert_allclose(np.log(frame["estimate"]), result.tidy()["estimate"])
    frame.loc[0, "estimate"] = 0
    assert frame["estimate"][0] == 0 != result.tidy()["estimate"][0]


def test_the_mirror_prints_t_with_the_small_sample_variance():
    fit, result = mirror(variance="small-sample"), analyze(variance="small-sample", **AS_MIRROR)
    for table in ("tidy", "means"):
        ours, theirs = (getattr(each, table)().select("conf_low", "conf_high", "df") for each in (fit, result))
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    assert "Pr(>|t|)" in str(fit) and "Z Value" not in str(fit)
    assert f"Degrees of freedom:  {result.tidy()['df'][0]:.1f}" in str(fit)
    assert "Z Value" in str(mirror()) and "df" not in mirror().tidy()


def test_the_labelled_covariance():
    result = analyze(method=["saipw", "aps"])
    frame, names = result.vcov("aps", labelled=True), [f"trt.{arm} vs trt.1" for arm in (2, 3, 4)]
    assert frame.columns == ["comparison", *names] and frame["comparison"].to_list() == names
    assert isinstance(result.vcov("aps"), np.ndarray) and (frame[names].to_numpy() == result.vcov("aps")).all()


def test_a_result_pickles_under_its_public_name():
    result = analyze()
    stored = pickle.dumps(result)
    assert b"_report" not in stored and pickle.loads(stored).to_dict() == result.to_dict()
