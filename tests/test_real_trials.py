"""Outside data, which is not part of the project: these tests skip where it is absent."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import PLATCOV, cli, refused, shared


@pytest.mark.parametrize("number", range(25))
def test_robincid_outputs(number):
    case = json.loads(shared("robincid_outputs.json").read_text())["cases"][number]
    fit = getattr(pyrobincid, case["call"])(
        shared(case["data"]),
        estimand={"tx_colname": case["arm"], "tx_to_compare": case["compare"]},
        design={
            "randomization_var_colnames": case["by"],
            "randomization_table": case.get("table") and shared(case["table"]),
        },
        outcome_model={"formula": case["formula"], "family": case.get("family")},
        contrast_specs={"contrast": case.get("contrast")},
        **{key: case[key] for key in ("estimated_propensity", "stratify_by", "missing") if key in case},
    )
    for name, expected in case["expected"].items():
        np.testing.assert_allclose(fit[name], expected, rtol=1e-8, atol=1e-16, err_msg=name)


def test_platcov_from_the_command_line():
    status, out, err = cli("analyze", shared("platcov_patients.csv"), *PLATCOV)
    effects = out.split("Effects\n")[1].split("\n\n")[0].splitlines()[1:]
    assert status == 0 and len(effects) == 7 and "Dropped 10 of 791" in err
    assert {"-1.0468", "0.2068", "340"} <= set(next(line for line in effects if "Molnupiravir" in line).split())


@pytest.mark.parametrize(
    ("name", "rows", "keys"),
    [
        (
            "robincid_example.rda",
            500,
            {"formula": "y ~ xc", "arm": "treatment", "control": "trt.1", "by": ["t", "subtype"]},
        ),
        ("STAR.rda", 11598, {"formula": "readk ~ gender", "arm": "stark", "control": "regular", "by": "schoolidk"}),
        (
            "indo_rct.rda",
            602,
            {"formula": "outcome ~ age", "arm": "rx", "control": "0_placebo", "by": "site", "family": "binomial"},
        ),
        ("indo_rct_pep.dta", 602, {"formula": "outcome ~ age", "arm": "group", "pairs": "all", "by": []}),
        (
            "adsl.xpt",
            254,
            {"formula": "COMP24FL ~ AGE + AGEGR1", "arm": "TRT01P", "control": "Placebo", "by": "SITEGR1"},
        ),
        (
            "adsl.sas7bdat",
            254,
            {"formula": "COMP24FL ~ AGE + SEX", "arm": "TRT01P", "control": "Placebo", "by": "SITEGR1"},
        ),
    ],
)
def test_each_format_opens_and_analyses(name, rows, keys):
    assert pyrobincid.read_data(shared(name)).height == rows
    effects = pyrobincid.analyze(shared(name), method="saipw", missing="drop", **keys).tidy()
    assert (effects["std_error"] > 0).all()


def test_factor_order_and_sheets():
    assert pyrobincid.read_data(shared("STAR.rda"))["stark"].dtype == pl.Enum(["regular", "small", "regular+aide"])
    with refused("several sheets") as error:
        pyrobincid.read_data(shared("tb_trial.xlsx"))
    second = str(error.value).split("'")[3]
    assert {"arm", "radiologic_6m"} <= set(pyrobincid.read_data(shared("tb_trial.xlsx"), second).columns)


@pytest.mark.parametrize("number", range(14))
def test_beyond_robincid(number):
    case = json.loads(shared("beyond_outputs.json").read_text())[number]
    row = pyrobincid.analyze(shared(case["data"]), **case["plan"]).tidy().row(0, named=True)
    assert {name: row[name] for name in case["expected"]} == pytest.approx(case["expected"], rel=1e-8)


def test_platcov_s_thin_cells_at_the_defaults():
    plan = {"formula": "vl5 ~ vl0 + Age + Sex", "arm": "Trt", "control": "No study drug", "missing": "drop"}
    rows = pyrobincid.analyze(shared("platcov_patients.csv"), by=["Site", "period"], **plan).tidy()
    assert rows.height == 7 and set(rows.filter(variance="small-sample")["treatment"]) == {"Regeneron", "Remdesivir"}
    warnings = pyrobincid.analyze(shared("platcov_patients.csv"), by="period", method="saipw", **plan).warnings
    assert "1 patient of arm 'Remdesivir' in (period=3), with weight 263" in " ".join(warnings)


def test_ad_astra_s_fever():
    plan = {"arm": "Trt", "control": "No Study Drug", "by": ["Site", "period"], "method": "saipw", "missing": "drop"}
    formula, data = "Surv(fever_time, fever_event) ~ vl0 + Age", shared("adastra_patients.csv")
    rows = pyrobincid.analyze(data, formula, measure="rmst", horizon=4, **plan).tidy()
    assert rows.height == 3
    assert rows.filter(treatment="Baloxavir").select("estimate", "std_error").row(0) == pytest.approx(
        (-0.746, 0.165), abs=5e-4
    )
