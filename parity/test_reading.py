"""Tier (b): R writes every kind of column in each format, and both sides read and filter it alike."""

import os
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyrobincid
from pyrobincid._bridge.language import call
from pyrobincid._bridge.session import session
from pyrobincid._engine.trial import open_trial
from pyrobincid._errors import Log
from pyrobincid._files.inputs import ColumnInput
from pyrobincid._files.reading import open_input
from pyrobincid._parity.inputs import prepare_in_r
from pyrobincid._parity.reading import compare_reading
from pyrobincid._planning import make_plan

pytestmark = pytest.mark.base_r
SEED = int(os.environ.get("PYROBINCID_FRESH_SEED", "1"))
ROUNDS = int(os.environ.get("PYROBINCID_FILTER_ROUNDS", "1"))
FILES = "kinds.rds kinds.RData kinds.xpt kinds.sas7bdat kinds.sav kinds.dta old.dta kinds.csv european.csv kinds.txt"
DAYS = ['"2021-03-28"', 'as.Date("2021-03-29")', '"2021-04-01"']
MOMENTS = [*DAYS, '"2021-03-28 08:30"', '"2021-03-30 23:30:00"', "day"]
TIMES = ["30600", "86400", '"08:30:00"', '"24:00"']
# For each column, what it may be ranked against, and what else it may equal.
AGAINST = {
    "number": (["0.1", "0.3", "-1.5", "whole"], []),
    "single": (["0.1", "0.3", "2.7"], []),
    "whole": (["2", "4"], ['"3"']),
    "long": (["0", "5e9"], []),
    "flag": (["0"], ["TRUE"]),
    "text": ([], ['"Death"', '"été"', '""']),
    "blank": ([], ['"Y"', '""']),
    "padded": (["7"], ['"007"']),
    "group": ([], ['"m"', '"z"']),
    "grade": (['"medium"', '"low"'], []),
    "coded": (["2", '"some"', '"much"'], ['"never"']),
    "score": (["2", '"worst"', "whole"], ['"no pain"']),
    "refused": (["2", "90", "0"], []),
    "sex": ([], ['"Female"', '"M"']),
    "stay": (["12", '"36:00"', "time"], []),
    **dict.fromkeys(("day", "day2"), (DAYS, [])),
    **dict.fromkeys(("moment", "moment2", "paris"), (MOMENTS, [])),
    **dict.fromkeys(("time", "time2"), (TIMES, [])),
}
# A text file has no dates: its text is ranked against text that spells one.
IN_TEXT = {"day": (DAYS[::2], []), "moment": (MOMENTS[3:5], [])}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kinds")


@pytest.fixture
def written(folder, r_package):
    def write(name):
        r_package("haven"), r_package("bit64")
        if not (folder / name).exists():
            source = call("source", str(Path(__file__).with_name("every_kind.R")), local=True)
            session().evaluate(call("{", source, call("write_every_kind", str(folder / name), SEED))).checked()
        return folder / name

    return write


def condition(rng, column, against):
    ranked, equal = against[column]
    draw = rng.random()
    if draw < 0.15:
        return f"is.na({column})"
    if draw < 0.3:
        return (
            f"{column} %in% c({rng.choice([each for each in ranked + equal if not each.isalpha() or each == 'TRUE'])})"
        )
    if ranked and draw < 0.75:
        return f"{column} {rng.choice(['<', '<=', '>', '>='])} {rng.choice(ranked)}"
    return f"{column} {rng.choice(['==', '!='])} {rng.choice(ranked + equal)}"


def disagreements(path, rounds=ROUNDS, only=None):
    """Each round derives a random condition on every column, and filters by one joined to another."""
    source, rng, found = open_input(path, None, None, None, Log()), random.Random(f"{SEED} {path.name}"), []
    against = AGAINST | (IN_TEXT if path.suffix in (".csv", ".txt") else {})
    columns = [name for name in source.names if name in against and only in (None, name)]
    for _ in range(rounds):
        tests = [condition(rng, column, against) for column in columns]
        where = (
            f"whole %in% c(1, 2) | {rng.choice(['', '!'])}({rng.choice(tests)}) {rng.choice('&|')} {rng.choice(tests)}"
        )
        keys = {
            "formula": f"response ~ {rng.choice(columns)}",
            "arm": "arm",
            "control": "A",
            "by": [],
            "missing": "drop",
        }
        plan = make_plan(keys | {"where": where, "derive": {f"[{test}]": test for test in tests}})
        with open_trial(path, plan, None, Log()) as trial:
            theirs = prepare_in_r(trial)
            assert theirs.files["columns"].unread is None
            found += [(item, where) for item in compare_reading(trial, theirs, None) if item["status"] != "agrees"]
    return found


@pytest.mark.parametrize("name", FILES.split())
def test_rows_and_values_equal_r_s_under_random_filters(name, written):
    assert disagreements(written(name)) == []


def test_a_sheet_with_a_title_and_date_cells(written, folder, r_package):
    r_package("readxl")
    frame = pyrobincid.read_data(written("kinds.rds"))
    frame = frame.select(
        "arm",
        "response",
        "number",
        "whole",
        "flag",
        "text",
        "padded",
        "day",
        pl.col("moment").dt.replace_time_zone(None),
        time=pl.col("moment").dt.time(),
    )
    frame.write_excel(folder / "kinds.xlsx", position="B3")
    assert disagreements(folder / "kinds.xlsx") == []


@pytest.mark.parametrize("version", [114, 118])
def test_stata_s_32_bit_floats(version, folder, r_package):
    r_package("haven")
    single = np.resize([0.1, 0.3, 2.7, np.nan, 16777216], 40).astype("float32")
    frame = pd.DataFrame(
        {"arm": ["A", "B"] * 20, "response": np.arange(40.0), "whole": np.arange(40) % 3, "single": single}
    )
    frame.to_stata(path := folder / f"single{version}.dta", version=version, write_index=False)
    assert disagreements(path, rounds=ROUNDS + 2) == []


@pytest.mark.parametrize(
    ("name", "column", "misread"),
    [
        ("kinds.xpt", "blank", lambda series, meaning: (series.replace("", None), meaning)),
        ("kinds.dta", "day2", lambda series, meaning: (series.dt.offset_by("1d"), meaning)),
        (
            "kinds.sav",
            "time",
            lambda series, meaning: ((series.to_physical() % 86_400_000_000).cast(series.dtype), meaning),
        ),
        (
            "kinds.sav",
            "score",
            lambda series, meaning: (series, replace(meaning, labels=((0.0, "worst"), (10.0, "no pain")))),
        ),
        ("kinds.rds", "paris", lambda series, meaning: (series.dt.convert_time_zone("UTC"), meaning)),
        ("kinds.rds", "refused", lambda series, meaning: (series.fill_null(-9), meaning)),
    ],
    ids=["blank as missing", "a day late", "hours wrap", "labels swapped", "zone lost", "declared missing kept"],
)
def test_a_planted_misreading_is_caught(name, column, misread, written, monkeypatch):
    honest = ColumnInput.__init__

    def misreading(self, names, convert, *rest):
        honest(self, names, lambda at: misread(*convert(at)) if names[at] == column else convert(at), *rest)

    monkeypatch.setattr(ColumnInput, "__init__", misreading)
    assert any(column in item["item"] for item, _ in disagreements(written(name), only=column))
