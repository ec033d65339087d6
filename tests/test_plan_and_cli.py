import inspect
import json
import typing

import polars as pl
import pytest

import pyrobincid
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import KEYS, make_plan
from tests.helpers import EXAMPLE, TRIAL, analyze, cli, refused

PLAN = pyrobincid.example_path("plan.toml")


@pytest.mark.parametrize(
    ("keys", "nearest"),
    [
        ({"formula": "y ~ xcc"}, "xc"),
        ({"arm": "treatmnt"}, "treatment"),
        ({"control": "trt1"}, "trt.1"),
        ({"treatments": "TRT.2"}, "trt.2"),
        ({"by": ["t", "subtyp"]}, "subtype"),
        ({"method": "siapw"}, "sipw"),
        ({"variance": "influense"}, "influence"),
        ({"missing": "dorp"}, "drop"),
        ({"contrast": "riskratio"}, "risk_ratio"),
        ({"alternative": "two.sided"}, "two-sided"),
        ({"stratifyby": "t"}, "stratify_by"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(keys, nearest):
    with refused(f"Did you mean '{nearest}'"):
        analyze(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"alpha": 5}, "between 0 and 1"),
        ({"null": float("nan")}, "finite"),
        ({"control": None}, "needs `control`"),
        ({"treatments": []}, "empty"),
        ({"treatments": ["trt.1"]}, "same arm"),
        ({"by": ["treatment"]}, "cannot also be"),
        ({"calibrate": "yes"}, "true or false"),
        ({"table": None, "estimated_propensity": False}, "need a randomization table"),
        ({"within": [1]}, "needs `substudy`"),
        ({"method": "anova"}, "`substudy`"),
        ({"exponentiate": True}, "Only log_"),
        ({"learner": "forest"}, "scikit-learn"),
        ({"calibrate": True, "method": "ipw"}, "need aipw"),
        ({"data": 3}, "Expected a path"),
        ({"data": TRIAL.clear()}, "no rows"),
    ],
)
def test_bad_plans(keys, words):
    with refused(words):
        analyze(**keys)


def test_no_randomization_variables_must_be_meant():
    with pytest.warns(pyrobincid.DataWarning, match="one cell"):
        analyze(by=None, table=None)
    assert not analyze(by=[], table=None).warnings


def test_flags_override_the_plan_file(tmp_path):
    status, out, err = cli(
        "analyze",
        EXAMPLE,
        "--plan",
        PLAN,
        "--method",
        "ipw, ps",
        "--null",
        "-1",
        "--format",
        "json",
        "-o",
        tmp_path / "r.parquet",
        "--report",
        tmp_path / "r.html",
    )
    expected = analyze(method=["ipw", "ps"], null=-1).tidy()
    assert (status, err) == (0, "") and json.loads(out)["effects"] == expected.to_dicts()
    assert pl.read_parquet(tmp_path / "r.parquet").equals(expected) and "Estimands" in (tmp_path / "r.html").read_text()


def test_warnings_go_to_stderr():
    status, out, err = cli("analyze", EXAMPLE, "--plan", PLAN, "--formula", "I(y + 100) ~ xc", "--format", "csv")
    assert status == 0 and pl.read_csv(out.encode()).height == 6 and "UnstableVarianceWarning" in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--methd", "ps"], "--method"),
        (["--format", "jsn"], "'json'"),
        (["--alpha", "x"], "--alpha"),
        (["--arm", "arm"], "'arm'"),
        (["-o", "out.xlsx"], ".parquet"),
        (["--report", "absent/r.html"], "no folder"),
        (["--plan", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_exits_2(arguments, words):
    status, out, err = cli("analyze", EXAMPLE, "--plan", PLAN, *arguments)
    assert (status, out) == (2, "") and words in err


@pytest.mark.parametrize(("text", "words"), [('formla = "y ~ 1"', "Did you mean 'formula'"), ("formula = y", "line 1")])
def test_bad_plan_files(text, words, tmp_path):
    (tmp_path / "p.toml").write_text(text + "\n")
    assert words in cli("analyze", EXAMPLE, "--plan", tmp_path / "p.toml")[2]


def test_inputs_are_never_overwritten(tmp_path):
    assert cli("example", "--copy-to", tmp_path)[0] == 0
    assert cli("example", "--copy-to", tmp_path)[0] == 2
    for name in ("trial.csv", "table.csv"):
        assert cli("analyze", tmp_path / "trial.csv", "--plan", tmp_path / "plan.toml", "-o", tmp_path / name)[0] == 2
        assert (tmp_path / name).read_bytes() == pyrobincid.example_path(name).read_bytes()


@pytest.mark.parametrize("command", ["analyze", "parity", "simulate", "design", "example", "serve"])
def test_help(command):
    status, out, _ = cli(command, "--help")
    assert status == 0 and f"pyrobincid {command}" in out


@pytest.mark.parametrize("table", ["means", "balance", "cells", "vcov"])
def test_each_table_can_be_shown(table):
    rows = json.loads(
        cli("analyze", EXAMPLE, "--plan", PLAN, "--method", "aps", "--show", table, "--format", "json")[1]
    )
    if table == "vcov":
        assert [row["covariance"] for row in rows] == analyze().vcov().ravel().tolist()
    else:
        assert rows == analyze().to_dict()[table]


def test_analyze_names_and_types_every_key_as_the_plan_does():
    parameters, hints = inspect.signature(pyrobincid.analyze).parameters, typing.get_type_hints(pyrobincid.analyze)
    assert set(parameters) == {*KEYS, "data", "client", "other"}

    def literals(hint):
        arguments = typing.get_args(hint)
        return set(arguments) if typing.get_origin(hint) is typing.Literal else set().union(*map(literals, arguments))

    choices = {name: key.choices for name, key in KEYS.items()} | {"method": METHODS}
    required = {"formula": "y ~ 1", "arm": "arm", "control": "a"}
    for name in KEYS:
        assert literals(hints[name]) == set(choices[name] or ()), name
        assert f"\n        {name}: " in inspect.getsource(pyrobincid.analyze)
        assert make_plan({name: parameters[name].default} | required) == make_plan(required), name


def test_a_report_takes_its_form_from_its_name_and_a_title(tmp_path):
    plan = pyrobincid.example_path("plan.toml")
    for name, start in (("r.rtf", "{\\rtf"), ("r.html", "<!DOCTYPE")):
        assert cli("analyze", EXAMPLE, "--plan", plan, "--report", tmp_path / name, "--title", "Day five")[0] == 0
        assert (text := (tmp_path / name).read_text()).startswith(start) and "Day five" in text
