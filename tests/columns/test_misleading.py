"""Text that a column never holds, values that a conversion loses, and filters that leave no row."""

import unicodedata

import polars as pl
import pytest

import pyrobincid
from pyrobincid._data.stream import Stream
from pyrobincid._meaning import Meaning
from tests.columns.support import Stated, derived
from tests.helpers import TABLE, TRIAL, TWO_STAGE, analyze, assert_same, refused, shared

ID = pl.col("id")
REASON = pl.Series(["Adverse Event", "Completed", "Completed", "Moved"] * 124 + ["Completed"] * 3 + ["Death"])
DATA = TRIAL.with_columns(
    reason=REASON,
    declared=REASON.cast(pl.Enum(["Adverse Event", "Completed", "Death", "Moved", "Moved away"])),
    grade=ID % 3 + 1,
    day=(ID + 18_500).cast(pl.Date),
    dtc=pl.when(ID % 100 == 0).then(pl.lit("2021-03")).when(ID > 7).then((ID + 18_500).cast(pl.Date).cast(pl.String)),
    lab=pl.when(ID % 125 == 0).then(pl.lit("<5")).otherwise(ID.cast(pl.String)),
)
STATED = Stated(DATA, 170, grade=Meaning(labels=((1, "mild"), (2, "moderate"), (3, "bad"), (9, "unknown"))))


def run(data=STATED, formula="y ~ xc", **keys):
    return analyze(data, formula, **{"method": "saipw", "treatments": "trt.2"} | keys)


def warnings_of(*args, **keys):
    found = [text.removeprefix("DataWarning: ") for text in run(*args, **keys).warnings]
    return [text for text in found if " never holds " in text or ", such as " in text]


def in_each_place(condition):
    """Plans that evaluate a condition on every row."""
    test = f"is.na({condition}) | xb == 1"
    return [
        {"where": f"({test}) | id > 0"},
        {"derive": {"z": test}, "formula": "y ~ z"},
        {"formula": f"y ~ I({test})"},
        {"formula": f"I(y + ({test})) ~ 1"},
        {"formula": f"Surv(id, {test}) ~ 1", "measure": "rmst", "horizon": 50},
        {"derive": {"z": test, "again": test}, "formula": f"y ~ I({test})", "id": "id"},
    ]


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ('reason == "Adverse event"', "reason never holds 'Adverse event' (its nearest value is 'Adverse Event')."),
        ('"Deaths" != reason', "reason never holds 'Deaths' (its nearest value is 'Death')."),
        ('reason %in% c("Death", "Moved ")', "reason never holds 'Moved ' (its nearest value is 'Moved')."),
        ('declared == "Moved away"', "declared never holds 'Moved away' (its nearest value is 'Moved')."),
        ('grade == "Mild"', "grade never holds 'Mild' (its nearest value is 'mild')."),
        ("grade %in% c(1, 7)", "grade never holds '7'"),
        ('reason == ""', "reason never holds '' (for a missing value, write is.na())."),
        ('relevel(declared, "Moved away")', "declared never holds 'Moved away'"),
        ('factor(grade, c("mild", "moderate", "bad", "bd"))', "grade never holds 'bd' (its nearest value is 'bad')."),
        ("as.Date(dtc)", "as.Date(dtc) makes 5 values of dtc missing, such as '2021-03'."),
        ('as.Date(dtc, "%d/%m/%Y")', 'as.Date(dtc, "%d/%m/%Y") makes 493 values of dtc missing'),
        ("dtc > day", "dtc > day makes 5 values of dtc missing"),
        ('dtc < "2021-01-01"', 'dtc < "2021-01-01" makes 5 values of dtc missing'),
        ("day == reason", "day == reason makes 500 values of reason missing"),
        ("pmin(day, dtc, na.rm = TRUE)", "pmin(day, dtc, na.rm = TRUE) makes 5 values of dtc missing"),
        ("difftime(dtc, day)", "difftime(dtc, day) makes 5 values of dtc missing"),
        ("as.numeric(lab)", "as.numeric(lab) makes 4 values of lab missing, such as '<5'."),
        ("as.integer(id * 2^23)", "as.integer(id * 2^23) makes 245 values"),
        ("ifelse(id > 300, as.numeric(lab), 0)", "as.numeric(lab) makes 2 values of lab missing"),
        ("ordered(grade, levels = 1:2)", "ordered(grade, levels = 1:2) makes 167 values of grade missing"),
        ("cut(id, c(1, 498))", "cut(id, c(1, 498)) makes 3 values of id missing, such as 1, 499, 500."),
        ("sqrt(id - 3)", "sqrt(id - 3) makes 2 values of id - 3 missing, such as -2, -1."),
        ("as.Date(id + 44000)", "as.Date(id + 44000) puts 500 values of id + 44000 in 2040 or later"),
    ],
)
def test_each_is_warned_of_once_wherever_it_stands(condition, words):
    for keys in in_each_place(condition):
        (warning,) = warnings_of(**keys)
        assert warning.startswith(words), keys


@pytest.mark.parametrize(
    "condition",
    [
        'reason == "Death"',  # only in the last row
        'reason %in% c("Moved", "Death", NA)',
        'grade %in% c("mild", 2, "3")',
        "lab == 499",
        "id == 1000",
        "reason == declared",
        'ifelse(lab == "<5", 2.5, as.numeric(lab))',
        "ifelse(xc > 0, log(xc), 0)",
        "cut(id, c(1, 500), include.lowest = TRUE)",
        'as.Date(id + 44000, origin = "1899-12-30")',
        "as.Date(id + 18000)",
    ],
)
def test_sound_expressions_are_not(condition):
    assert [warnings_of(**keys) for keys in in_each_place(condition)[:3]] == [[], [], []]


def test_a_misspelt_level_is_both_absent_and_a_loss():
    formula = 'y ~ factor(reason, c("Adverse event", "Completed", "Moved", "Death"))'
    absent, lost = warnings_of(formula=formula, missing="drop")
    assert "nearest value is 'Adverse Event'" in absent and "makes 124 values of reason missing" in lost


def test_a_term_is_judged_by_the_rows_that_pass():
    (warning,) = warnings_of(formula='I(y + (reason == "Death")) ~ 1', where="id < 400")
    assert "never holds 'Death'" in warning and "in the rows that pass the filters" in warning


def test_the_nearest_of_many_values_does_not_depend_on_the_chunks():
    data = pl.concat([TRIAL] * 6).with_columns(patient=pl.format("P-{}", pl.int_range(3_000)))
    for source in (data, Stated(data, 170), Stated(data, 1_400)):
        (warning,) = warnings_of(source, where='patient != "p-2718"')
        assert "nearest value is 'P-2718'" in warning


KEYS = {"where": 'reason != "moved"', "derive": {"d": "as.Date(dtc)"}, "formula": "y ~ is.na(d) + is.na(sqrt(id - 3))"}


def test_files_and_dask_warn_alike(tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = warnings_of(DATA, **KEYS)
    assert len(expected) == 3
    DATA.write_csv(tmp_path / "d.csv")
    DATA.write_parquet(tmp_path / "d.parquet")
    loopback = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, host="127.0.0.1", **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        for data in (tmp_path / "d.csv", tmp_path / "d.parquet", DATA.lazy()):
            assert warnings_of(data, **KEYS) == warnings_of(data, client=client, **KEYS) == expected


def test_the_checks_take_no_pass_of_their_own(monkeypatch):
    passes, visit = [], Stream.visit
    monkeypatch.setattr(Stream, "visit", lambda *args: passes.append(1) or visit(*args))
    assert len(warnings_of(DATA, **KEYS)) == 3 and len(passes) == 1


def test_a_reason_for_leaving_the_cdisc_pilot():
    formula = 'I(DCREASCD %in% c("Adverse event", "Death")) ~ 1'
    with pytest.warns(pyrobincid.DataWarning, match="nearest value is 'Adverse Event'"):
        pyrobincid.analyze(shared("adsl.xpt"), formula, arm="TRT01P", control="Placebo", by=[])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"where": "id > 5 & xc > 100 & xb == 1"}, r"No row meets the condition xc > 100\."),
        ({"where": "id > 400 & (xc < 100 & id < 300)"}, "The condition id < 300 leaves none of the 100 rows"),
        ({"where": "id > 5 & (xc > 100 | id < 0)"}, r"No row meets the condition xc > 100 \| id < 0\."),
        ({"where": 'dtc > "2030-01-01"'}, "which is NA for 12 rows"),
        ({"where": "kept", "derive": {"kept": "id > 5 & xb == 2"}}, "No row meets the condition xb == 2"),
        ({"where": 'id > 5 & reason == "death"'}, "condition reason == \"death\".*nearest value is 'Death'"),
    ],
)
def test_an_empty_result_names_its_condition(keys, words, tmp_path):
    DATA.write_csv(tmp_path / "d.csv")
    for data in (STATED, tmp_path / "d.csv"):
        with refused(words):
            run(data, **keys)


def test_an_empty_result_names_within():
    name = TWO_STAGE["substudy"][0]
    with refused(f"`within` leaves none of the .* kept by `where`: substudy is never '{name}'"):
        run(TRIAL, table=TWO_STAGE, substudy="substudy", within=name, where=f'substudy != "{name}"')


def mixed(texts):
    """Every other row has each accent as a character of its own."""
    return pl.Series([unicodedata.normalize("NFD" if at % 2 else "NFC", text) for at, text in enumerate(texts)])


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_an_accent_is_one_letter_however_it_is_stored(form):
    def accented(frame):
        return frame.with_columns(
            treatment=mixed(frame["treatment"].str.replace("trt", "bras-é")),
            subtype=mixed(f"Zürich {each}" for each in frame["subtype"]),
        )

    def typed(text):
        return unicodedata.normalize(form, text)

    long = TABLE.unpivot(index=["t", "subtype"], variable_name="treatment", value_name="probability")
    keys = {"control": typed("bras-é.1"), "treatments": typed("bras-é.2"), "table": accented(long)}
    formula = typed('y ~ xc * factor(subtype, levels = c("Zürich 1", "Zürich 0"))')
    result = run(accented(TRIAL), formula, where=typed('subtype == "Zürich 1" | id > 50'), **keys)
    assert_same(result, run(TRIAL, "y ~ xc * factor(subtype)", where="subtype == 1 | id > 50"))
    assert derived(Stated({"a": mixed("éé"), "b": ["é", "é"]}), "a == b")[0].all()


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_so_is_it_in_a_patient_s_id(dtype):
    data = TRIAL.with_columns(patient=mixed(f"é{at // 2}" for at in range(500)).cast(dtype), pair=(ID - 1) // 2)
    assert_same(run(data, cluster="patient"), run(data, cluster="pair"))
    with refused("is repeated"):
        run(data, id="patient")
