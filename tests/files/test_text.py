"""A text file as people save it gives the clean file's result, or a message that names the cause."""

import gzip
import re

import polars as pl
import pytest

import pyrobincid
from pyrobincid._files import text
from tests.helpers import EXAMPLE, TABLE, TRIAL, analyze, assert_same, refused

CLEAN = EXAMPLE.read_text()


def european(csv):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", csv.replace(",", ";"))


def header(change):
    return lambda csv: change(csv.split("\n")[0]) + csv[csv.index("\n") :]


def row_names(csv, first):
    head, *rows = csv.splitlines()
    return "\n".join([first + head, *(f'"{at}",{row}' for at, row in enumerate(rows, 1))])


VARIANTS = {
    "bom": lambda csv: csv.encode("utf-8-sig"),
    "utf-16": lambda csv: csv.encode("utf-16"),
    "utf-16 without a mark": lambda csv: csv.encode("utf-16-be"),
    "gzip": lambda csv: gzip.compress(csv.encode()),
    "crlf": lambda csv: csv.replace("\n", "\r\n"),
    "cr": lambda csv: csv.replace("\n", "\r"),
    "tabs": lambda csv: csv.replace(",", "\t"),
    "spaces": lambda csv: csv.replace(",", " "),
    "aligned": lambda csv: csv.replace(",", "   ").replace("\n", " \n "),
    "decimal commas": european,
    "decimal commas and spaces": lambda csv: european(csv).replace(";", " "),
    "padded": lambda csv: csv.replace(",", " , "),
    "quoted": lambda csv: re.sub(r"([^,\n]+)", r'"\1"', csv),
    "title": lambda csv: "Trial export, final\n\n" + csv,
    "padded title": lambda csv: "Export" + "," * csv.split("\n")[0].count(",") + "\n" + csv,
    "sep line": lambda csv: "sep=;\n" + european(csv),
    "blank rows": lambda csv: csv.replace("\n", "\n\n", 5) + "\n\n",
    "empty fields row": lambda csv: csv + "," * csv.split("\n")[0].count(",") + "\n",
    "trailing comma": lambda csv: csv.replace("\n", ",\n"),
    "upper header": header(str.upper),
    "write.csv": lambda csv: row_names(csv, '"",'),
    "write.table": lambda csv: row_names(csv, ""),
    "windows title": lambda csv: ("Étude\n" + csv).encode("cp1252"),
}


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("name", VARIANTS)
def test_saved_another_way(name, tmp_path, monkeypatch):
    data, table = (
        saved(tmp_path / "d.csv", VARIANTS[name](CLEAN)),
        saved(tmp_path / "t.csv", VARIANTS[name](TABLE.write_csv())),
    )
    assert_same(analyze(data, table=table), analyze(), rtol=1e-13)
    monkeypatch.setattr(text, "_BLOCK", 999)
    assert_same(analyze(data), analyze())


@pytest.mark.parametrize("token", ["NA", ".", "NaN", "", " NA "])
def test_missing_tokens(token, tmp_path):
    data = saved(tmp_path / "d.csv", f"a,b,c\n1.5,x,1\n{token},{token},2\n")
    assert pyrobincid.read_data(data).rows() == [(1.5, "x", 1), (None, None, 2)]


def test_types_come_from_every_row(tmp_path):
    rows = ["1,1,007,TRUE,a"] * 5000 + ['2.5,x,012,FALSE,"b, ""c""\nd"']
    frame = pyrobincid.read_data(saved(tmp_path / "d.csv", "\n".join(["n,m,site,flag,note", *rows])))
    assert frame.row(-1) == (2.5, "x", "012", False, 'b, "c"\nd')


@pytest.mark.parametrize("entry", ["<5", "n/a", "-", "e5"])
@pytest.mark.parametrize("column", ["xc", "xb", "y"])
def test_a_stray_entry_does_not_make_a_factor(entry, column, tmp_path):
    data = TRIAL.with_columns(
        pl.when(pl.col("id") == 400).then(pl.lit(entry)).otherwise(pl.col(column).cast(str)).alias(column)
    )
    data.write_csv(tmp_path / "d.csv")
    for given in (data, tmp_path / "d.csv"):
        with refused(f"{column} looks numeric.*'{entry}'"):
            analyze(given)
    assert_same(analyze(tmp_path / "d.csv", where="id != 400"), analyze(where="id != 400"))


def test_a_value_mostly_below_detection_does_not_make_a_factor():
    with refused("xc looks numeric.*'<2'"):
        analyze(
            TRIAL.with_columns(
                xc=pl.when(pl.col("xc") < 2).then(pl.lit("<2")).otherwise(pl.col("xc").round(1).cast(str))
            )
        )


def test_numbers_stored_as_text_are_pointed_out():
    with pytest.warns(pyrobincid.DataWarning, match="xb holds numbers as text"):
        analyze(TRIAL.with_columns(pl.col("xb").cast(str)))


def test_ambiguous_thousands_need_a_word(tmp_path):
    data = TRIAL.with_columns(xc=(pl.col("xc") + 5).round(3))
    path = saved(
        tmp_path / "d.tsv",
        data.with_columns(pl.col("xc").map_elements(lambda x: f"{x:.3f}".replace(".", ","), str)).write_csv(
            separator="\t"
        ),
    )
    with refused("`decimal`"):
        analyze(path)
    assert_same(analyze(path, decimal=","), analyze(data))


def test_decimal_commas_between_spaces(tmp_path):
    assert pyrobincid.read_data(saved(tmp_path / "d.txt", "a b\n" + "1,5 2,25\n" * 20)).row(0) == (1.5, 2.25)


def test_code_pages(tmp_path):
    path = saved(tmp_path / "d.csv", "site,n\nŁódź,1\n".encode("cp1250"))
    assert pyrobincid.read_data(path, encoding="cp1250")["site"][0] == "Łódź"
    with pytest.warns(pyrobincid.DataWarning, match="Windows-1252"):
        pyrobincid.read_data(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"), ("a,b,a\n1,2,3\n", "repeats 'a'"), ("a,b\n1,2\n3,4\n5,6,7\n", "Line 4 .* 3 fields"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8\n", "Line 4 .* 2 fields"), ('a,b\n1,2\n3,"4\n5,6\n', "Line 3 .*never closed"),
        (b"\x00\x01\x02\x00\x00\x00binary", "not a text file"), (gzip.compress(CLEAN.encode())[:-900], "Cannot read"),
    ],
    ids=range(7),
)  # fmt: skip
def test_damaged_files(content, words, tmp_path):
    with refused(words):
        pyrobincid.read_data(saved(tmp_path / "d.csv", content))


@pytest.mark.parametrize("typed", [str, int])
def test_site_007_matches_between_data_and_table(typed, tmp_path):
    padded = pl.col("t").cast(str).str.zfill(3)
    TRIAL.with_columns(padded).write_csv(tmp_path / "d.csv")
    assert_same(analyze(tmp_path / "d.csv", table=TABLE.with_columns(padded.cast(typed))), analyze())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_survives_a_mark_and_crlf(encoding, tmp_path):
    plan = saved(tmp_path / "p.toml", 'formula = "y ~ 1"\r\ntable = "t.csv"\r\n'.encode(encoding))
    assert pyrobincid.read_plan(plan) == {"formula": "y ~ 1", "table": str(tmp_path / "t.csv")}


@pytest.mark.parametrize(
    ("content", "row"),
    [
        ("a,b\n" + "x,1|0\n" * 9, ("x", "1|0")),
        ("a,b\n" + "x,p;q\n" * 9, ("x", "p;q")),
        ("a b\n" + "x p|q\n" * 9, ("x", "p|q")),
        ("a|b\n" + "p,q,r|1\n" * 9, ("p,q,r", 1)),
        ("a,b,c|d\n" + "x,2,1|0\n" * 9, ("x", 2, "1|0")),
        ("Final, locked\na;b\n" + "1,5;2\n" * 9, (1.5, 2)),
        ("Trial export\narm,body weight\n" + "Drug A,3\n" * 9, ("Drug A", 3)),
        ("Weight, kg;Height, cm\n" + "70,5;180,2\n" * 9, (70.5, 180.2)),
        ("sep=:\na:b\nx:1\n", ("x", 1)),
    ],
    ids=range(9),
)
def test_the_header_decides_the_separator(content, row, tmp_path):
    assert pyrobincid.read_data(saved(tmp_path / "d.csv", content)).unique().rows() == [row]


def test_a_separator_can_be_named(tmp_path):
    assert_same(analyze(saved(tmp_path / "d.csv", CLEAN.replace(",", "~")), separator="~"), analyze())
    assert pyrobincid.read_data(saved(tmp_path / "d.csv", "a;b c\nx;y 1\n"), separator="space").columns == ["a;b", "c"]


@pytest.mark.parametrize("between", [0, 1, 5])
@pytest.mark.parametrize(("row", "closing"), [("1,2,{}\n", 'a 2"'), ("1,{},3\n", 'a 2"'), ("{},2,3\n", '"')])
def test_quotes_that_swallow_rows_are_warned_of(row, closing, between, tmp_path):
    notes = ["ok"] * 9 + ['"dizzy', *["ok"] * between, closing, "ok"]
    with pytest.warns(pyrobincid.DataWarning, match=f"Lines 11 to {12 + between} .* one row"):
        pyrobincid.read_data(saved(tmp_path / "d.csv", "a,b,c\n" + "".join(map(row.format, notes))))


@pytest.mark.filterwarnings("error")
def test_a_note_of_several_lines_or_any_length_is_no_fault(tmp_path):
    note = "Dizzy, then sick.\nBetter, by noon.\n" + "x" * 200_000
    assert pyrobincid.read_data(saved(tmp_path / "d.csv", f'a,b,c\n1,2,"{note}"\n\n3,4,ok\n'))["c"][0] == note


def test_a_unicode_minus(tmp_path):
    path = saved(tmp_path / "d.csv", "a;b;c;d\n−1.5;−2;−1,5e−1;−x\n")
    assert pyrobincid.read_data(path).row(0) == (-1.5, -2, -0.15, "−x")


def test_a_byte_order_mark_outranks_encoding(tmp_path):
    assert (
        pyrobincid.read_data(saved(tmp_path / "d.csv", "a,b\né,1\n".encode("utf-8-sig")), encoding="cp1250")[0, 0]
        == "é"
    )


def test_a_stray_byte_leaves_the_rest_utf8(tmp_path):
    with pytest.warns(pyrobincid.DataWarning, match="Windows-1252"):
        frame = pyrobincid.read_data(saved(tmp_path / "d.csv", "site,note\nŁódź,5 ".encode() + b"\x80\n"))
    assert frame.row(0) == ("Łódź", "5 €")
