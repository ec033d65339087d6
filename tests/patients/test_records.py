"""Joining and summarizing records."""

import datetime
import hashlib

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._errors import Log
from pyrobincid._files import inputs, text
from pyrobincid._files.reading import open_input
from pyrobincid._patients import records as passes
from pyrobincid._patients.opening import open_patients
from pyrobincid._planning import make_plan
from tests.helpers import assert_same, cli, refused
from tests.patients.study import EVENTS, PATIENTS, VISITS, analyze

FOUR = pl.DataFrame({"id": [1, 2, 3, 4], "arm": ["a", "b", "a", "b"], "cut": [2, 2, 9, 9]})
SOME = pl.DataFrame(
    {
        "id": [1, 2, 1, 3, 1, 2],
        "t": [2, 0, 0, 5, 6, 1],
        "y": [4.0, 1.0, 2.0, 7.0, 3.0, None],
        "grade": ["low", "high", "high", "low", "mid", "low"],
        "day": [datetime.date(2024, 1, day) for day in (3, 1, 1, 6, 7, 2)],
    }
)


def summarized(expression, records=SOME, data=FOUR, **keys):
    plan = {"formula": "s ~ 1", "arm": "arm", "control": "a", "id": "id", "records": records}
    patients = open_patients(data, make_plan(plan | {"summarize": {"s": expression}} | keys), Log())
    return next(patients.source.frames(["s"]))["s"].to_list()


@pytest.mark.parametrize("piece", [2, 1000])
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("n()", [3, 2, 1, 0]),
        ("sum(y)", [9, None, 7, 0]),
        ("sum(y > 2, na.rm = T)", [2, 0, 1, 0]),
        ("mean(y, na.rm = TRUE)", [3, 1, 7, None]),
        ("mean(y[t == 0])", [2, 1, None, None]),
        ("sum(t[y > 0])", [8, None, 5, 0]),
        ("median(t)", [2, 0.5, 5, None]),
        ("median(y)", [3, None, 7, None]),
        ("any(y > 3)", [True, None, True, False]),
        ("all(y > 1)", [True, False, True, True]),
        ("min(y)", [2, None, 7, None]),
        ("max(y, na.rm = TRUE)", [4, 1, 7, None]),
        ('max(ordered(grade, levels = c("low", "mid", "high")))', ["high", "high", "low", None]),
        ("first(grade)", ["low", "high", "low", None]),
        ("first(grade, order_by = t)", ["high", "high", "low", None]),
        ("last(y, order_by = day)", [3, None, 7, None]),
        ("last(y, t, na.rm = TRUE)", [3, 1, 7, None]),
        ("last(t, order_by = id)", [6, 1, 5, None]),
        ("as.numeric(max(day) - min(day))", [6, 1, 0, None]),
        ("slope(y, t + 1e9)", [3 / 28, None, None, None]),
        ("slope(y, day)", [3 / 28, None, None, None]),
        ("auc(y, t)", [20, None, None, None]),
        ("auc(y, pmin(t, 2))", [5.5, None, None, None]),
        ("sum(t >= cut) + cut", [4, 2, 9, 9]),
        ("mean(y[t == max(t)])", [3, None, 7, None]),
    ],
)
def test_each_summary_follows_r_in_any_pieces(expression, expected, piece, monkeypatch):
    monkeypatch.setattr(passes, "_PIECE_ROWS", piece)
    assert summarized(expression) == [
        pytest.approx(each, rel=1e-12) if isinstance(each, float) else each for each in expected
    ]


def test_runs_of_one_patient_s_records_add_up_as_scattered_ones_do():
    rng = np.random.default_rng(0)
    runs = pl.DataFrame({"id": np.tile(np.repeat([1, 2, 3], 50), 2), "t": rng.random(300), "y": rng.random(300)})
    t, y = pl.col("t"), pl.col("y")
    by_polars = runs.group_by("id").agg(s=pl.len() + y.sum() + y.mean() + pl.cov(t, y) / t.var()).sort("id")["s"]
    for records in (runs, runs.sort("t")):
        assert summarized("n() + sum(y) + mean(y) + slope(y, t)", records)[:3] == pytest.approx(
            by_polars.to_list(), 1e-12
        )


def test_a_summary_sees_earlier_ones_and_may_take_the_name_of_a_column():
    assert summarized("", summarize={"y": "max(y)", "m": "min(t)", "s": "y + sum(y[t > m])"}) == [11, None, 7, None]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([1, 2, 3, 4], ["1", "2.0", "2"]),
        (["1", "2", "3", "4"], [1.0, 2.0, 2.0]),
        (["001", "002", "003", "004"], [1, 2, 2]),
        ([2**60 + 1, 2**60 + 2, 2**60 + 3, 5], [2**60 + 1, 2**60 + 2, 2**60 + 2]),
        (["\u00e9", "b", "c", None], ["e\u0301", "b", "b"]),
    ],
)
def test_ids_match_as_labels_do(ours, theirs):
    assert summarized("n()", pl.DataFrame({"id": theirs}), FOUR.with_columns(id=pl.Series(ours))) == [1, 2, 0, 0]


def test_records_give_what_a_join_by_hand_gives_in_any_form(tmp_path):
    counts = EVENTS.filter(term="Rash").group_by("patient").len("rashes")
    expected = analyze("rashes ~ age", PATIENTS.join(counts, "patient", "left").fill_null(0), exposure="exposure")
    EVENTS.write_csv(tmp_path / "e.csv")
    EVENTS.write_parquet(tmp_path / "e.parquet")
    opened = open_input(tmp_path / "e.csv", None, None, None, Log())
    keys = {"records_where": 'term == "Rash"', "summarize": {"rashes": "n()"}, "exposure": "exposure"}
    for records in (EVENTS, EVENTS.lazy(), tmp_path / "e.parquet", opened, opened):
        result = analyze("rashes ~ age", records=records, **keys)
        assert_same(result, expected)
    assert result.flow()["without_record"].sum() == 300 - counts.height
    digest = hashlib.sha256((tmp_path / "e.csv").read_bytes()).hexdigest()
    stated = {"file": "e.csv", "sha256": digest, "rows": EVENTS.height, "rows_kept": counts["rashes"].sum()}
    assert result.provenance["records"] == stated and result.provenance["plan"]["records"] == "e.csv"


def test_data_that_is_its_own_records_keeps_the_patients_whose_records_are_left_out():
    long = PATIENTS.join(VISITS, "patient")
    result = analyze("score ~ baseline", long, records_where="week == 16", missing="weight")
    apart = PATIENTS.filter(pl.col("patient").is_in(VISITS["patient"].implode()))
    assert_same(result, analyze("score ~ baseline", apart, records=VISITS.filter(week=16), missing="weight"))
    assert result.flow()["analysed"].sum() == apart.height
    # With one record each, the outcome never varies, but a record that is left out must not supply it.
    last = long.unique("patient", keep="last", maintain_order=True)
    assert_same(analyze("score ~ baseline", last, records_where="week == 16", missing="weight"), result)


def test_strays_disagreements_and_undefined_filters_are_warned_of():
    records = VISITS.join(PATIENTS.select("patient", "age"), "patient").with_columns(
        pl.col("age") + (pl.col("patient") == "P002"),
        pl.col("patient").replace({"P003": "X", "P001": None}),
        flag=pl.when(pl.col("patient") != "P005").then(1),
    )
    keys = {"records_where": "week == 4 & flag == 1", "missing": "drop"}
    result = analyze("score ~ age", records=records, **keys)
    for words in (
        "not among the data's patients: 'X'",
        "patient is missing",
        "(NA) for 1 record",
        "on age for 1 patient",
    ):
        assert words in " ".join(result.warnings)
    assert_same(result, analyze("score ~ age", records=records.drop("age"), **keys))


def test_a_stray_record_at_the_end_counts_no_other_twice(tmp_path, monkeypatch):
    keys = {"summarize": {"total": "sum(score, na.rm = TRUE) + n()"}, "records_where": "week > 4"}
    expected = analyze("total ~ 1", records=VISITS, **keys)
    monkeypatch.setattr(inputs, "BATCH_ROWS", 20)
    monkeypatch.setattr(text, "_BLOCK", 1_000)
    records = pl.concat([VISITS, VISITS.tail(1).with_columns(patient=pl.lit("X"))])
    records.write_csv(tmp_path / "r.csv")
    records.write_parquet(tmp_path / "r.parquet")
    for form in (records, records.lazy(), tmp_path / "r.csv", tmp_path / "r.parquet"):
        result = analyze("total ~ 1", records=form, **keys)
        assert_same(result, expected)
        assert f"kept of {records.height:,}" in str(result) and "Left out 1 record" in result.warnings[0]
    assert f"kept of {VISITS.height:,}" in str(expected)


def test_too_many_records_name_the_columns_that_tell_them_apart():
    two = pl.concat([VISITS.with_columns(PARAMCD=pl.lit(name), BASE=base) for name, base in (("A", 1), ("B", 2))])
    with refused(r"""differ in PARAMCD \('A', 'B'\), week .* as in PARAMCD == "A"; or name the column of visits"""):
        analyze("score ~ 1", records=two)
    with refused(r"at week 4 is kept .* differ in PARAMCD .*replicates"):
        analyze("score ~ BASE", records=two, visit="week")
    with refused("same in every column"):
        analyze("score ~ 1", records=pl.concat([VISITS, VISITS]), records_where="week == 4")
    mixed = analyze("m ~ 1", records=two.rename({"score": "AVAL"}), summarize={"m": "mean(AVAL)"}, missing="drop")
    assert "several parameters" in mixed.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"id": None}, "Records need `id`"),
        ({"where": "week == 4"}, "week differs among the records .* `records_where`"),
        ({"summarize": {"m": "score"}}, "score differs among the records"),
        ({"summarize": {"m": "score[week == 4]"}}, "Make one value of it"),
        ({"summarize": {"m": "mean(score[1])"}}, "not a condition"),
        ({"summarize": {"m": "mean(score[week == 4] - score[week == 8])"}}, "more than one condition"),
        ({"summarize": {"m": "maen(score)"}}, "Did you mean 'mean'"),
        ({"summarize": {"m": "mean(scoer)"}}, "Neither the data nor the records .* 'score'"),
        ({"summarize": {"m": "max(site)"}}, "has no order"),
        ({"summarize": {"m": "mean(site)"}}, "used as a number"),
        ({"summarize": {"m": "mean(d)"}, "derive": {"d": "age"}}, "after the records are read"),
        ({"records_where": "week"}, "records_where filter week is not a condition"),
        ({"records": VISITS.with_columns(pl.col("patient") + "X")}, "No record belongs"),
        ({"data": VISITS.with_columns(arm=1, late=1), "records": PATIENTS}, "the other way round"),
        ({"at": 4}, "`at` needs `visit`"),
    ],
)
def test_what_cannot_be_one_row_for_each_patient_is_refused(keys, words):
    with refused(words):
        analyze("m ~ 1", **{"records": VISITS, "summarize": {"m": "mean(score)"}} | keys)


def test_a_dot_stands_for_the_patients_columns_only():
    data = PATIENTS.select("patient", "arm", "late", "age")
    keys = {"records": VISITS, "visit": "week", "missing": "impute", "data": data}
    result = analyze("score ~ . - late", **keys)
    assert_same(result, analyze("score ~ age", **keys))
    assert result.provenance["plan"]["formula"] == "score ~ age"


def test_the_command_line_takes_records_beside_a_plan_file(tmp_path):
    PATIENTS.write_csv(tmp_path / "p.csv")
    VISITS.write_csv(tmp_path / "v.csv")
    (tmp_path / "plan.toml").write_text('records = "v.csv"\nvisit = "week"\nmissing = "impute"\nid = "patient"')
    flags = ["--formula", "score ~ early", "--summarize", "early = baseline + 0 * n()", "--delta", "Drug B = 2"]
    flags += ["--arm", "arm", "--control", "Placebo", "--by", "late", "--plan", tmp_path / "plan.toml"]
    titles = ["--title", "Our trial", "--outcome-title", "Pain", "--report", tmp_path / "r.html"]
    code, out, _ = cli("analyze", tmp_path / "p.csv", *flags, *titles, "--show", "visits", "--format", "csv")
    expected = analyze("score ~ baseline", records=VISITS, visit="week", missing="impute", delta={"Drug B": 2})
    assert code == 0
    np.testing.assert_allclose(pl.read_csv(out.encode())["estimate"], expected.visits()["estimate"])
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<title>Our trial</title>" in html and "Difference in means: Pain" in html
    assert "would replace" in cli("analyze", tmp_path / "p.csv", *flags, "-o", tmp_path / "v.csv")[2]


def test_the_design_counts_patients_and_not_their_rows():
    long, keys = PATIENTS.join(VISITS, "patient"), {"arm": "arm", "by": "late", "date": "randomized"}
    expected = pyrobincid.describe_design(long.unique("patient", maintain_order=True), **keys)
    found = pyrobincid.describe_design(long, id="patient", **keys)
    assert found.counts().equals(expected.counts()) and found.calendar().equals(expected.calendar())
    assert "patient looks like a patient id" in pyrobincid.describe_design(long, **keys).warnings[0]
    with refused("week differs among the rows of patient 'P001'"):
        pyrobincid.describe_design(long, arm="arm", by="week", id="patient")


def test_a_simulation_refuses_records_and_imputation():
    for keys, words in (({"visit": "week"}, "`visit` is not offered"), ({"missing": "impute"}, "not offered in a sim")):
        with refused(words):
            pyrobincid.simulate(pyrobincid.example_path("scenario.toml"), n=50, runs=1, method="aps", **keys)
