"""Coded arms, cells and sub-studies: a number matches the code and text the label, in the plan and in the table."""

import polars as pl
import pyreadstat
import pytest

import pyrobincid
from tests.helpers import TABLE, TRIAL, TWO_STAGE, analyze, assert_same, cli, refused

ARMS = {f"trt.{number}": 50 - 10 * number for number in (4, 3, 2, 1)}
CODES = {
    "treatment": ARMS,
    "t": {"early": 1, "middle": 2, "late": 3},
    "substudy": {str(name): at for at, name in enumerate(sorted(set(TWO_STAGE["substudy"])), 7)},
}
LONG = TABLE.unpivot(index=["t", "subtype"], variable_name="treatment", value_name="probability")
PAIR = {"treatments": "trt.2", "method": "saipw"}


def in_codes(frame):
    names = [name for name in ("treatment", "substudy") if name in frame.columns]
    return frame.with_columns(pl.col(name).cast(pl.String).replace_strict(CODES[name]) for name in names)


def in_labels(frame):
    return frame.with_columns(pl.col("t").replace_strict({code: text for text, code in CODES["t"].items()}))


def sav(frame, path):
    labels = {name: {code: text for text, code in CODES[name].items()} for name in CODES if name in frame.columns}
    pyreadstat.write_sav(in_codes(frame).to_pandas(), path, variable_value_labels=labels)
    return path


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coded")
    frames = {"data": TRIAL, "long": LONG, "two": TWO_STAGE}
    return {
        name: {"coded": sav(frame, folder / f"{name}.sav"), "codes": in_codes(frame), "labels": in_labels(frame)}
        for name, frame in frames.items()
    }


FORMS = [("coded", "coded"), ("coded", "codes"), ("coded", "labels"), ("codes", "coded"), ("labels", "coded")]


@pytest.mark.parametrize(("data", "table"), FORMS)
@pytest.mark.parametrize(("control", "treatment"), [("trt.1", "trt.2"), (40, 30)])
def test_either_may_be_coded(forms, data, table, control, treatment):
    result = analyze(
        forms["data"][data], table=forms["long"][table], control=control, treatments=[treatment], method="saipw"
    )
    assert_same(result, analyze(**PAIR))
    assert_same(pyrobincid.analyze(forms["data"][data], **result.to_dict()["provenance"]["plan"]), result)


@pytest.mark.parametrize(("data", "table"), FORMS)
@pytest.mark.parametrize("by_code", [False, True])
def test_within(forms, data, table, by_code):
    name, code = next(iter(CODES["substudy"].items()))
    keys = PAIR | {"substudy": "substudy"}
    result = analyze(forms["data"][data], table=forms["two"][table], within=[code if by_code else name], **keys)
    assert_same(result, analyze(table=TWO_STAGE, within=name, **keys))


def test_a_wide_table_may_be_headed_by_codes(forms):
    table = TABLE.rename({text: str(code) for text, code in ARMS.items()})
    result = analyze(forms["data"]["coded"], table=table, method="saipw")
    assert result.tidy()["treatment"].to_list() == ["trt.4", "trt.3", "trt.2"]  # in the order of their codes
    assert_same(result, analyze(treatments=["trt.4", "trt.3", "trt.2"], method="saipw"))


def test_a_flag_s_text_is_a_code_if_it_is_no_label(forms):
    status, out, _ = cli(
        "analyze", forms["data"]["coded"], "--formula", "y ~ 1", "--arm", "treatment", "--control", "40", "--by", "t"
    )
    assert status == 0 and "trt.1" in out


def test_one_arm_by_code_and_by_label(forms):
    with refused("name one twice"):
        analyze(forms["data"]["coded"], treatments=[40])
