"""The design from the data."""

import datetime
import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid import describe_design
from tests.helpers import BASE, EXAMPLE, TABLE, TRIAL, analyze, cli, refused, shared

START = datetime.date(2024, 1, 1)
PLAN = pyrobincid.example_path("plan.toml")
SIZES = ["treatment", "control", "n_ece", "n_treatment", "n_control"]


def day(number):
    return START + datetime.timedelta(number)


def rotation(*stages):
    """One patient a day, the open arms taking turns. Each stage is its arms and its days."""
    arms = [arms[at % len(arms)] for arms, days in stages for at in range(days)]
    return pl.DataFrame({"arm": arms, "date": [day(at) for at in range(len(arms))], "site": "north"})


STAGED = rotation(("AB", 60), ("CAB", 60), ("AC", 60))


def test_counts_need_no_outcome():
    design = describe_design(TRIAL.select("treatment", "t", "subtype"), arm="treatment", by=["t", "subtype"])
    expected = TRIAL.group_by(pl.col("t", "subtype").cast(pl.Int64).cast(pl.String), "treatment").len()
    assert sorted(design.counts().filter(pl.col("n") > 0)[:, :4].rows()) == sorted(expected.rows())
    assert design.counts().height == 6 * 4 and design.pairs().height == 6 and design.warnings == []


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"table": None},
        {"pairs": "all", "where": "xc > -1"},
        {"table": None, "by": ["late", "subtype"], "derive": {"late": "t > 1"}, "treatments": "trt.4"},
    ],
)
def test_pairs_are_the_analysis_s_samples(keys):
    pairs, result = describe_design(TRIAL, **BASE | keys).pairs(), analyze(method="ipw", **keys)
    assert pairs.select(SIZES).equals(result.tidy().select(SIZES))
    assert pairs["max_weight"].to_list() == pytest.approx(result.means()["max_weight"].to_numpy().reshape(-1, 2).max(1))


def test_thin_cells_and_pairs_that_never_meet():
    data = {"arm": list("AABBAABAACC"), "cell": [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3]}
    design = describe_design(data, arm="arm", by="cell")
    assert design.counts().filter("thin").rows() == [("2", "B", 1, 1 / 3, True)]
    assert design.pairs().rows() == [
        ("B", "A", 7, 3, 4, 2, 3.0, ["(cell=2)"]),
        ("C", "A", 4, 2, 2, 1, 2.0, []),
        ("C", "B", 0, 0, 0, 0, None, []),
    ]
    table = {"cell": [1, 2, 3], "A": [0.5, 0.5, 0.4], "B": [0.5, 0.5, 0.2], "C": [0, 0, 0.4]}
    known = describe_design(data, arm="arm", by="cell", table=table)
    assert known.counts().filter("thin")[:, :3].rows() == [("2", "B", 1), ("3", "B", 0)]


def test_rows_without_an_arm_or_a_cell_are_told_of():
    data = {"arm": ["A", "B", None, "A"], "n": [1, 1, 1, None]}
    design = describe_design(data, arm="arm", by="n")
    assert design.warnings == ["DataWarning: Dropped 2 of 4 rows for missing values in arm (1 row), n (1 row)."]
    assert design.counts().columns == ["n_", "arm", "n", "probability", "thin"]


def test_coded_arms_show_their_labels(tmp_path):
    import pyreadstat

    frame = pl.DataFrame({"arm": [2.0, 1.0, 2.0, 1.0]})
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels={"arm": {1: "Sham", 2: "Drug"}})
    assert describe_design(tmp_path / "t.sav", arm="arm", control=1).pairs()[0, :3].row(0) == ("Drug", "Sham", 4)


def test_a_filled_template_is_a_table():
    template = describe_design(TRIAL, arm="treatment", by=["t", "subtype"]).template()
    assert template.columns == TABLE.columns
    np.testing.assert_array_equal(template[:, 2:].to_numpy() == 0, TABLE[:, 2:].to_numpy() == 0)
    with refused("has nothing under 'trt.1'"):
        analyze(table=template)
    assert analyze(table=template[:, :2].hstack(TABLE[:, 2:])).tidy().equals(analyze().tidy())


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime, pl.String])
def test_the_calendar_finds_openings_and_closings(kind):
    data = STAGED.with_columns(pl.col("date").cast(kind))
    design = describe_design(data, arm="arm", by="site", date="date")
    assert design.calendar().rows() == [
        ("north", "A", 80, day(0), day(178), False, False),
        ("north", "B", 50, day(1), day(119), False, True),
        ("north", "C", 50, day(60), day(179), True, False),
    ]
    assert "has no period" in design.warnings[0]
    again = describe_design(data, arm="arm", by=["site", "period"], date="date", derive={"period": design.periods})
    assert again.counts()["n"].to_list() == [30, 30, 0, 20, 20, 20, 30, 0, 30]
    assert again.calendar().equals(design.calendar()) and not again.warnings


def test_a_pause_splits_a_spell_and_each_site_has_its_own():
    south = rotation(("AB", 150)).with_columns(site=pl.lit("south"))
    data = pl.concat([rotation(("AB", 50), ("A", 50), ("BA", 50)), south])
    spells = describe_design(data, arm="arm", by="site", date="date").calendar().filter(arm="B")
    assert spells.drop("arm", "n").rows() == [
        ("north", day(1), day(49), False, True),
        ("north", day(100), day(148), True, False),
        ("south", day(1), day(149), False, False),
    ]


def test_constant_allocation_seldom_suggests_periods():
    random, dates = np.random.default_rng(1), [day(at) for at in range(200)]
    trials = ({"arm": random.choice(list("ABC"), 200), "date": dates} for _ in range(100))
    assert sum(describe_design(data, arm="arm", date="date").periods is not None for data in trials) <= 3


def test_streamed_rows_give_the_same_design(tmp_path, monkeypatch):
    expected = describe_design(STAGED, arm="arm", by="site", date="date").to_dict()
    monkeypatch.setattr("pyrobincid._data.source.KEPT_BYTES", 0)
    monkeypatch.setattr("pyrobincid._files.inputs.BATCH_ROWS", 7)
    STAGED.write_parquet(tmp_path / "trial.parquet")
    assert describe_design(tmp_path / "trial.parquet", arm="arm", by="site", date="date").to_dict() == expected


def test_dates_that_cannot_be_used():
    for date, words in (("xc", "'xc' holds no dates"), ("treatment", "cannot read 'trt.1'"), ("day", "no column")):
        with refused(words):
            describe_design(TRIAL, arm="treatment", date=date)
    with refused("needs `date`"):
        describe_design(TRIAL, arm="treatment").calendar()
    gaps = STAGED.with_columns(date=pl.when(pl.col("date") > day(1)).then("date"))
    assert "has no date in 2 rows" in describe_design(gaps, arm="arm", date="date").warnings[0]


def test_the_text(tmp_path):
    STAGED.with_columns(pl.col("arm").replace("A", "Usual care alone\x1b")).write_csv(tmp_path / "trial.csv")
    status, out, _ = cli("design", tmp_path / "trial.csv", "--arm", "arm", "--by", "site", "--date", "date")
    assert status == 0 and "\x1b" not in out and max(map(len, out.split("When")[0].splitlines())) <= 100
    assert ["north", "50", "50", "80", "180"] in [line.split() for line in out.splitlines()]
    assert f"2024-03-01  2024-06-28  {' ' * 12}[{'=' * 23}\n" in out
    assert 'period = 1 + findInterval(as.Date(date), as.Date(c("2024-03-01", "2024-04-30")))' in out


def test_the_command_s_forms():
    design = describe_design(EXAMPLE, **pyrobincid.read_plan(PLAN))
    command = "design", EXAMPLE, "--plan", PLAN
    assert json.loads(cli(*command, "--format", "json")[1]) == design.to_dict()
    assert cli(*command, "--format", "csv")[1] == design.to_csv()
    assert json.loads(cli(*command, "--show", "pairs", "--format", "json")[1]) == design.pairs().to_dicts()
    assert cli(*command, "--show", "template", "--format", "csv")[1].splitlines()[1] == "1,0,,,0.0,0.0"
    assert cli("design", "--plan", PLAN)[1].split()[:3] == ["treatment", "control", "has_ece"]
    assert cli("design", "--plan", PLAN, "--date", "t")[0] == 2


def test_platcov_s_openings_are_found():
    design = describe_design(shared("platcov_patients.csv"), arm="Trt", by="Site", date="Rand_date")
    opened = design.calendar().filter("opens", Site="th001").select("arm", pl.col("first").cast(pl.String))
    assert opened.rows() == [
        ("Fluoxetine", "2022-04-05"),
        ("Molnupiravir", "2022-06-06"),
        ("Nirmatrelvir + Ritonavir", "2022-06-06"),
    ]
