"""Each kind of column in a whole analysis. The answer is that of plain numbers and text that mean the same."""

import datetime
import json

import polars as pl
import pytest

import pyrobincid
from pyrobincid._meaning import Meaning
from tests.columns.support import Stated, derived
from tests.helpers import TABLE, TRIAL, analyze, assert_same, refused

ID = pl.col("id")
DATA = TRIAL.with_columns(
    grade=(ID % 3 + 1).cast(pl.Float64),
    pain=ID % 11,
    sex=pl.when(ID % 2 == 0).then(pl.lit("M")).otherwise(pl.lit("F")),
    reason=pl.Series(["", "Death", "Moved", "", ""] * 100),
    flag=pl.when(pl.col("y_b") == 1).then(pl.lit("Y")).otherwise(pl.lit("")),
    day=(ID + 18_500).cast(pl.Date),
    at=(ID * 3_600_000).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone("Asia/Tokyo"),
    wait=(ID * 600_000).cast(pl.Duration("ms")),
    clock=(ID * 60 * 10**9).cast(pl.Time),
    dose=pl.Series([0.1, 0.7] * 250, dtype=pl.Float32),
    wide=ID + 2**60,
    size=pl.Series(["small", "large", "medium", "small"] * 125, dtype=pl.Enum(["small", "medium", "large"])),
)
MEANINGS = {
    "grade": Meaning(labels=((1, "mild"), (2, "moderate"), (3, "bad"), (9, "unknown"))),
    "pain": Meaning(labels=((0, "none"), (10, "worst"))),
    "sex": Meaning(labels=(("F", "Woman"), ("M", "Man")), blank_text=True),
    "reason": Meaning(blank_text=True),
    "flag": Meaning(blank_text=True),
    "wait": Meaning(unit="minutes"),
    "size": Meaning(ordered=True),
}
STATED = Stated(DATA, 170, **MEANINGS)


def run(data=STATED, formula="y ~ xc", **keys):
    return analyze(data, formula, method="saipw", treatments="trt.2", **keys)


@pytest.mark.parametrize(
    ("condition", "same"),
    [
        ("grade != 2", ID % 3 != 1),
        ('grade != "moderate"', ID % 3 != 1),
        ('grade >= "moderate"', ID % 3 >= 1),
        ('grade %in% c("mild", 3)', ID % 3 != 1),
        ("as.numeric(grade) * 2 > pain", (ID % 3 + 1) * 2 > ID % 11),
        ('pain > 3 & pain != "worst"', (ID % 11).is_between(4, 9)),
        ('sex == "Man"', ID % 2 == 0),
        ('sex == "M"', ID % 2 == 0),
        ('reason != "Death"', pl.col("reason") != "Death"),
        ('reason %in% c("Death", 1)', pl.col("reason") == "Death"),
        ('reason == ""', pl.col("reason") == ""),
        ("is.na(reason)", pl.col("reason") == ""),
        ('reason %in% c("Death", NA)', pl.col("reason") == "Death"),
        ('at >= "1970-01-11"', ID >= 240 - 9),
        ('at >= as.Date("1970-01-11")', ID >= 240 - 9),
        ('at >= "1970-01-11T00:00Z"', ID >= 240),
        ("wait > 1500", ID > 150),
        ('wait > "25:00"', ID > 150),
        ('clock >= "02:00" & clock < 6 * 3600', ID.is_between(120, 359)),
        ("dose > 0.1", ID % 2 == 0),
        ("floor(dose * 10) == 7", ID % 2 == 0),
        ("dose %in% 0.7", ID % 2 == 0),
        (f"wide != {2**60 + 3}", ID != 3),
        (f'!wide %in% c("{2**60 + 3}", {2**60 + 4})', ~ID.is_in([3, 4])),
        (f"wide > {2**60 + 101}", ID > 101),
        (f'as.character(wide) != "{2**60 + 3}"', ID != 3),
        ('size < "large"', pl.col("size") != "large"),
    ],
)
def test_conditions(condition, same):
    assert derived(STATED, condition)[0].to_list() == DATA.select(same).to_series().to_list()


def test_t_and_f_are_truth_values_unless_they_are_columns():
    assert_same(run(where="(xb == 1) == T"), run(where="xb == 1"))
    assert_same(run(TRIAL.rename({"xb": "T"}), where="T == 1"), run(where="xb == 1"))


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("at > 1.6e9", r"too large to count days.*as.numeric\(at\)"),
        ('day > "2021"', "Write a date as"),
        ("wait %% wait", r"combine wait \(duration\) with wait \(duration\)"),
        ("cut(day, c(0, 18600))", r"day \(date\) with 0 \(number\)"),
        ("pmin(day, 18600)", r"18600 \(number\) with day \(date\)"),
        ("cut(day, 3)", "a step such as"),
        ('day > "05/01/2021"', "Write a date as"),
        ("treatment != 1", r"1 \(number\) with text: treatment holds 'trt.1'"),
        ("flag == TRUE", r"TRUE \(logical\) with text"),
        ('(xb == 1) == "Y"', r"\(logical\) with text"),
        ('treatment > "trt.1"', "Declare an order"),
        ('size > "medum"', "Did you mean 'medium'"),
        ('grade > "mid"', "Did you mean 'mild'"),
        ("treatment + 1", "not numbers: 'trt"),
        ("as.Date(treatment)", "add a format"),
        ("xc == NA", r"is.na\(xc\)"),
    ],
)
def test_unlike_kinds_are_refused_by_name(expression, words):
    with refused(words):
        derived(STATED, expression)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("y ~ grade", "y ~ factor(grade)"),
        ("y ~ as.numeric(grade) + pain", "y ~ grade + pain"),
        ("pain ~ xc", "pain ~ xc"),
        ("y ~ sex + day + at", "y ~ sex + id"),
        ("wait ~ xc", "I(id * 10) ~ xc"),
        ("clock ~ xc", "I(id * 60) ~ xc"),
        ('I(flag == "Y") ~ xc', "y_b ~ xc"),
        ('y ~ ifelse(is.na(reason), "none", reason)', "y ~ reason"),
        ("y ~ I(dose > 0.1)", "y ~ sex"),
        ("y ~ as.integer(factor(id > 400)) + cut(id, 2)", "y ~ I(id > 400) + I(id > 250)"),
    ],
)
def test_terms(formula, same):
    assert_same(run(formula=formula), run(DATA, same), rtol=1e-8)


def test_a_value_without_a_label_in_the_last_row_makes_a_score():
    data = DATA.with_columns(grade=pl.when(ID == 500).then(4).otherwise("grade"))
    assert_same(run(Stated(data, 170, **MEANINGS), "y ~ grade"), run(data, "y ~ grade"))


def test_blank_text_is_missing_where_the_column_itself_is_used():
    for keys in ({"formula": "y ~ reason"}, {"formula": "reason ~ 1"}, {"subgroup": "reason"}):
        with refused(r"Missing values in reason \(300 rows"):
            run(**keys)
    with refused(r'I\(flag == "Y"\)'):
        run(formula="flag ~ xc", event="Y", missing="drop")


@pytest.mark.parametrize(
    ("outcome", "unit"), [("wait", "minutes"), ("clock", "seconds"), ("I(day - as.Date('2020-01-01'))", "days")]
)
def test_the_result_names_an_outcome_s_unit(outcome, unit):
    result = run(formula=f"{outcome} ~ xc").to_dict()
    assert result["outcome"]["unit"] == unit and any(f"counted in {unit}" in note for note in result["notes"])


def test_a_plain_duration_counts_days_and_a_rescaled_one_names_no_unit():
    result = run(DATA, "wait ~ xc")
    assert result.to_dict()["outcome"]["unit"] == "days"
    assert_same(result, run(DATA, "I(id / 144) ~ xc"))
    assert run(formula="hours ~ xc", derive={"hours": "wait / 60"}).to_dict()["outcome"]["unit"] is None


def test_a_row_is_incomplete_when_its_term_is():
    data = TRIAL.with_columns(z=pl.when(ID > 20).then("xc"))
    assert run(data, "y ~ ifelse(is.na(z), 0, z) + is.na(z)").tidy()["n_ece"][0] == 500
    with refused(r"z \(20 rows\), cut\(id, c\(0, 490\)\) \(10 rows\)"):
        run(data, "y ~ exp(z) + cut(id, c(0, 490))")
    dropped = run(data, "y ~ sqrt(xc)", missing="drop")
    assert_same(dropped, run(data.filter(pl.col("xc") >= 0), "y ~ sqrt(xc)"))


def test_rows_for_which_where_is_undefined_are_counted_apart():
    data = Stated(TRIAL.with_columns(z=pl.when(ID % 25 > 0).then(ID)), 170)
    with pytest.warns(pyrobincid.DataWarning, match=r"undefined \(NA\) for 20 rows"):
        excluded = run(data, where="z > 10").to_dict()["excluded"]
    assert [each["rows"] for each in excluded] == [10, 20]


@pytest.mark.parametrize(("subgroup", "order"), [("size", "small medium large"), ("grade", "mild moderate bad")])
def test_a_declared_order_orders_subgroups_and_cells(subgroup, order):
    assert run(formula="y ~ 1", subgroup=subgroup).tidy()["subgroup"].to_list() == order.split()
    cells = run(by=subgroup, table=None).to_dict()["cells"]
    assert [each["cell"] for each in cells] == [f"({subgroup}={level})" for level in order.split()]


@pytest.mark.parametrize(
    ("values", "meaning", "event"),
    [
        (["no", "yes"], Meaning(), None),
        (["worse", "better"], Meaning(), "better"),
        (pl.Series(["worse", "better"], dtype=pl.Enum(["worse", "better"])), Meaning(), None),
        ([2, 1], Meaning(), 1),
        ([True, False], Meaning(), False),
        ([2, 1], Meaning(labels=((1, "2"), (2, "1"))), 1),
        ([2, 1], Meaning(labels=((1, "2"), (2, "1"))), "2"),
    ],
)
def test_the_event(values, meaning, event):
    data = Stated(TRIAL.with_columns(r=pl.Series(values).gather(TRIAL["y_b"])), 170, r=meaning)
    result = run(data, "r ~ xc", event=event)
    assert_same(result, run(formula="y_b ~ xc"))
    assert_same(pyrobincid.analyze(data, **json.loads(result.to_json())["provenance"]["plan"]), result)


@pytest.mark.parametrize(
    ("outcome", "event", "words"), [("sex", "Men", "Did you mean 'Man'"), ("size", "small", "two")]
)
def test_an_event_must_be_one_of_two_levels(outcome, event, words):
    with refused(words):
        run(formula=f"{outcome} ~ xc", event=event)


def test_event_names_the_status_of_a_time_to_event():
    keys = {"horizon": 3_000, "measure": "risk"}
    result = run(formula="Surv(wait, sex) ~ 1", event="Woman", **keys)
    assert_same(result, run(DATA, "Surv(id * 10, sex == 'F') ~ 1", **keys))
    assert result.to_dict()["outcome"]["unit"] == "minutes"
    with refused("Subtract the date of randomization"):
        run(formula="Surv(day, y_b) ~ 1", **keys)


@pytest.mark.parametrize(("outcome", "order"), [("size", "small medium large"), ("grade", "mild moderate bad")])
def test_ordered_levels_are_ranked(outcome, order):
    result = run(formula=f"{outcome} ~ 1", contrast="win_probability")
    assert result.to_dict()["outcome"]["order"] == order.split()
    assert_same(result, run(formula=f"as.numeric({outcome}) ~ 1", contrast="win_probability"))


def test_a_date_matches_the_table_s_text_and_a_datetime_s_midnight():
    days = [datetime.date(2021, month, 1) for month in (1, 2, 3)]
    data = TRIAL.with_columns(
        t=pl.Series(days).cast(pl.Datetime("us")).dt.replace_time_zone("Asia/Tokyo").gather(TRIAL["t"] - 1)
    )
    for spelled in (days, list(map(str, days))):
        assert_same(run(data, table=TABLE.with_columns(t=pl.Series(spelled).gather(TABLE["t"] - 1))), run())
