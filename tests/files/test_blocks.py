"""The quick ways through text give what the slow way gives; and what we assume of Polars holds."""

import functools

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pyrobincid
from pyrobincid._errors import Log
from pyrobincid._files import inputs, parquet, text
from pyrobincid._files.blocks import BlockParser
from pyrobincid._files.types import cleaned, convert, evidence, merge_evidence
from tests.files.opening import Opened

ENTRIES = ["1", "-20", "0", "1.5", "1.0", "1e3", "007", '"7"', " 2", "2 ", "", "NA", ".", "NaN", "inf", "TRUE", "−1"]
ENTRIES += ["9007199254740993", "1234567890123456789012", '"1,5"', "1.234", "x"]


def typed_in_blocks(source, numbers):
    frames = list(source.frames(source.names, numbers))
    seen = functools.reduce(merge_evidence, (evidence(frame, source.names) for frame in frames))
    kinds = {name: source.origin.text.kind(seen[name]) for name in source.names}
    spelled = [name for name in source.names if kinds[name] == "text"]
    return kinds, pl.concat(convert(frame, kinds) for frame in frames).drop(spelled), frames


def test_numbers_parsed_from_bytes_end_as_their_text_does(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 6)
    generator, parsed = np.random.default_rng(0), 0
    for _ in range(30):
        entries = generator.choice(generator.choice(ENTRIES, 3), 6)
        (tmp_path / "d.csv").write_text("id,a\n" + "".join(f"1,{entry}\n" for entry in entries), encoding="utf-8")
        source = Opened(tmp_path / "d.csv").source
        kinds, frame, blocks = typed_in_blocks(source, ["a"])
        text_kinds, text_frame, _ = typed_in_blocks(source, [])
        assert kinds == text_kinds, entries
        assert_frame_equal(frame, text_frame, check_exact=True)
        parsed += sum(block.schema["a"] == pl.Float64 for block in blocks)
    assert parsed > 15


def test_polars_and_the_line_by_line_parser_agree():
    generator, quick = np.random.default_rng(0), 0
    pieces = ["a", "1", "", " ", '"a"', '"a,b"', '"a\nb"', '""', '"a""b"', 'a"b', ' "a"', '"a"b', '"', ",", "\n", "é"]
    weights = np.array([8] * 9 + [1] * 7) / 79
    for _ in range(200):
        block = "".join(",".join(row) + "\n" for row in generator.choice(pieces, (3, 3), p=weights))
        parser = BlockParser("d.csv", ",", 3, {"a": 0, "c": 2}, (), Log())
        try:
            expected = parser._line_by_line(block, 1)
        except pyrobincid.PyRobinCIDError:
            with pytest.raises(pyrobincid.PyRobinCIDError):
                parser.parse(block.encode(), 1)
        else:
            found = parser.parse(block.encode(), 1)[0]
            assert [cleaned(s).to_list() for s in found] == [cleaned(s).to_list() for s in expected], block
            quick += 1
    assert quick > 100


def test_a_code_page_may_first_show_in_a_late_block(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 999)
    (tmp_path / "d.csv").write_bytes(("a,b\n" + "x,1\n" * 999 + "é,2\n").encode("cp1252"))
    with pytest.warns(pyrobincid.DataWarning, match="Windows-1252"):
        assert pyrobincid.read_data(tmp_path / "d.csv").row(-1) == ("é", 2)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "BATCH_ROWS", 10)
    for part in (0, 1):
        (tmp_path / f"k={part}").mkdir()
        frame = pl.DataFrame({"x": range(50 * part, 50 * part + 50), "s": "a"}).to_pandas().astype({"s": "category"})
        frame.to_parquet(tmp_path / f"k={part}" / "0.parquet", row_group_size=30)
    return tmp_path


def test_parquet_is_read_in_bounded_slices(folder):
    for data, columns in ((folder, ["x", "k", "s"]), (folder / "k=0" / "0.parquet", ["x"])):
        heights = [frame.height for frame in Opened(data).source.frames(columns)]
        assert heights == ([0, 40, 40, 20] if data is folder else [0, 40, 10])


def test_polars_batches_any_query_in_order(folder):
    """`collect_batches` is marked unstable."""
    scan = pl.scan_parquet(folder / "*" / "*.parquet").select("x")
    others = scan.filter(pl.col("x") > 4), scan.sort("x", descending=True), scan.select(pl.col("x").cum_sum())
    for query in (*others, scan, scan.collect().lazy()):
        frames = list(Opened(query).source.frames(["x"]))
        assert max(frame.height for frame in frames) == 10
        assert_frame_equal(pl.concat(frames), query.collect())


def test_huge_row_groups_are_read_in_pages(folder, monkeypatch):
    whole = pyrobincid.read_data(folder)
    monkeypatch.setattr(parquet, "_LARGE_FILE", 0)
    monkeypatch.setattr(parquet, "_HUGE_GROUP", 28)
    for columns in (["k", "s", "x"], ["k"]):
        frames = list(Opened(folder).source.frames(columns))
        assert max(frame.height for frame in frames) == 7
        assert_frame_equal(pl.concat(frames), whole[columns])
