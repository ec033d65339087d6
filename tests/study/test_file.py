"""A study's file: what each analysis inherits, its faults, and its data read once."""

import json
import tomllib

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrobincid
from pyrobincid._files import inputs, reading, text
from pyrobincid._plan.toml import to_toml
from tests.helpers import cli, refused
from tests.study.support import DAYS, EVENTS, FRAME, KEYS, PATIENTS, PERIOD, VISITS, alone, study


def test_each_analysis_is_the_one_that_its_keys_would_give_alone():
    score = {"formula": "score ~ old", "records": VISITS, "visit": "week", "missing": "impute"}
    counts = {"formula": "events ~ 1", "records": EVENTS, "summarize": {"events": "n()"}}
    old = {"old": "age > 50"}
    found = study(
        {
            "last": {"based_on": "jump", "without": ["where", "assume"], "at": 12},
            "score": score | {"derive": old, "title": "Score at week 16"},
            "jump": {"based_on": "score", "assume": "jump-to-reference"},
            "events": counts,
            "own": DAYS | {"data": FRAME.head(200), "without": ["id"]},
        },
        where="age > 30",
        title="A study",
    )
    score |= {"derive": PERIOD | old}
    expected = {
        "last": alone(**score, at=12),
        "score": alone(**score, where="age > 30", title="Score at week 16"),
        "jump": alone(**score, where="age > 30", title="Score at week 16", assume="jump-to-reference"),
        "events": alone(**counts, where="age > 30"),
        "own": alone(FRAME.head(200), **DAYS, where="age > 30", id=None),
    }
    assert {name: each.to_dict() for name, each in found.results.items()} == {
        name: each.to_dict() for name, each in expected.items()
    }
    assert "P001" not in found.to_json() and found.to_dict()["file"]["analyses"]["own"]["data"] == "<a frame>"


def test_every_fault_is_named_before_any_data_is_read(monkeypatch):
    monkeypatch.setattr(reading, "_open_path", lambda *_: pytest.fail("a file was opened"))
    analyses = {
        "typos": {"formla": "days ~ 1", "alpha": 2},
        "lost": DAYS | {"records": PATIENTS.with_name("visit.csv")},
        "a": {"based_on": "b"},
        "b": {"based_on": "a"},
        "orphan": {"based_on": "typo"},
        "tip": DAYS | {"tipping": True},
        "drop": DAYS | {"without": ["where"]},
        "no data": DAYS | {"without": ["data"]},
        "x: y": DAYS,
        "number": 3,
        "clash": DAYS | {"exponentiate": True},
    }
    with pytest.raises(pyrobincid.PyRobinCIDError) as caught:
        study(analyses, testing={"order": ["tip", "lots"]}, tipping=True)
    lines = str(caught.value).splitlines()
    for place, words in [
        ("Analysis 'typos'", "Did you mean 'formula'"),
        ("Analysis 'typos'", "alpha must be between"),
        ("Analysis 'lost'", "Did you mean 'visits.csv'"),
        ("Analysis 'a'", "circle: a → b → a"),
        ("Analysis 'b'", "circle: b → a → b"),
        ("Analysis 'orphan'", "Did you mean 'typos'"),
        ("Analysis 'tip'", 'needs missing="impute"'),
        ("Analysis 'drop'", "neither shared nor inherited"),
        ("Analysis 'no data'", "needs `data`"),
        ("Analysis 'x: y'", "colon"),
        ("Analysis 'number'", "table of keys"),
        ("Analysis 'clash'", "can be exponentiated"),
        ("The shared keys", "Unknown key 'tipping'"),
        ("`testing`", "Unknown analysis 'lots'"),
    ]:
        assert any(line.startswith(f"- {place}: ") and words in line for line in lines), (place, words)
    assert lines[0] == "The study has 14 faults, so no data was read."


@pytest.mark.parametrize(
    ("given", "words"),
    [({}, "no analyses"), ({"schema_version": 2}, "Upgrade"), (3, "path of a TOML"), ("absent.toml", "Cannot read")],
)
def test_what_is_no_study(given, words):
    with refused(words):
        pyrobincid.run_study(given)


def test_a_file_is_opened_parsed_and_hashed_once_and_its_warnings_reach_every_user(tmp_path, monkeypatch):
    path = tmp_path / "patients.csv"
    path.write_bytes(FRAME.with_columns(pl.col("site").replace("West", "Genève")).write_csv().encode("cp1252"))
    calls = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or original(*given))

    count(reading, "_open_path"), count(text.TextInput, "frames"), count(inputs.Origin, "digest")
    analyses = {"days": DAYS, "site": DAYS | {"subgroup": "SITE"}, "age": {"formula": "exposure ~ age"}}
    found = study(analyses, data=path)
    assert sorted(calls) == ["_open_path", "digest", "frames"]
    for name, result in found.results.items():
        assert result.to_dict() == alone(path, **analyses[name]).to_dict() and "Windows-1252" in result.warnings[0]


def test_a_failure_spares_the_others_and_the_command_exits_2(tmp_path):
    FRAME.write_csv(tmp_path / "trial.csv")
    (tmp_path / "empty.csv").touch()
    analyses = {"typo": {"formula": "dys ~ 1"}, "days": DAYS, "empty": DAYS | {"data": "empty.csv"}}
    content = {"data": "trial.csv", **KEYS, "analyses": analyses, "testing": {"order": ["typo", "days"]}}
    (file := tmp_path / "study.toml").write_text(to_toml(content, depth=2))
    status, out, err = cli("study", file, "-o", tmp_path / "out.json")
    assert status == 2 and "Did you mean 'days'" in out and "'empty' failed. empty.csv is empty" in err
    stored = pyrobincid.Study.from_dict(json.loads((tmp_path / "out.json").read_text()))
    assert list(stored.failures) == ["typo", "empty"] and stored.results["days"].tidy().equals(alone(**DAYS).tidy())
    rows = stored.tidy()
    assert rows["verdict"].to_list() == ["failed", "not tested", "not tested", "failed"]
    assert rows["p_hierarchy"][1] == 1 and "no column 'dys'" in rows["reason"][0]
    assert rows.schema == study({"typo": analyses["typo"]}).tidy().schema == study({"days": DAYS}).tidy().schema
    assert cli("study", tmp_path / "out.json")[:2] == (2, out)

    for flag, target in (("-o", "trial.csv"), ("--report", "study.toml")):
        before = (tmp_path / target).read_bytes()
        status, _, err = cli("study", file, flag, tmp_path / target)
        assert status == 2 and "would replace" in err and (tmp_path / target).read_bytes() == before


_LEAVES = st.text() | st.booleans() | st.integers(-99, 99) | st.floats(allow_nan=False)
_VALUES = st.recursive(
    _LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3)
)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.dictionaries(st.text(), _VALUES, max_size=4), st.integers(0, 2))
def test_toml_reads_back_as_it_was(table, depth):
    assert tomllib.loads(to_toml(table, depth)) == table
