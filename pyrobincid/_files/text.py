"""Delimited text, however it was saved, read in blocks of bounded size."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, cast

import numpy as np
import polars as pl

from pyrobincid._errors import DataError, Log, PlanError
from pyrobincid._files.header import filled, find_header, usual_width
from pyrobincid._files.inputs import Input, Origin, unreadable
from pyrobincid._files.types import TextRules

_BLOCK = 1 << 23
_HEAD_ROWS = 200
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip


def open_bytes(path: Path) -> IO[bytes]:
    """The file's bytes, through gzip if it is so packed."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")


def detect_encoding(path: Path, log: Log) -> str:
    with open_bytes(path) as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding
        even, odd = block[:4096:2].count(0), block[1:4096:2].count(0)
        if max(even, odd) > min(len(block), 4096) / 4 and min(even, odd) * 10 < max(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        if even + odd:
            raise DataError(f"{path.name} is not a text file, and its extension names no other known format.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            log.suspect(
                f"{path.name} is not UTF-8, so it was read as Windows-1252. If accented labels look wrong, "
                "name its code page with `encoding`.",
            )
            return "cp1252"
    return "utf-8"


def _records(lines: Sequence[str] | IO[str], separator: str) -> Iterator[list[str]]:
    source = (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    return csv.reader(source, delimiter=separator, skipinitialspace=True)


def _detect_separator(lines: list[str]) -> str:
    """The separator that most rows agree on. Commas and spaces occur inside fields, so ties go against them."""

    def agreement(separator: str) -> int:
        width, rows = usual_width(list(_records(lines, separator)))
        return rows if width > 1 else 0

    scores = {separator: agreement(separator) for separator in "\t;|, "}
    if scores[" "] > scores[","] and re.search(r"(?m)(^| )-?\d+,\d+( |$)", "".join(lines)):
        del scores[","]  # decimal commas, between spaces
    enough = 0.7 * max(scores.values())
    return next((separator for separator, score in scores.items() if score and score >= enough), ",")


class TextInput(Input):
    def __init__(self, path: Path, encoding: str | None, decimal: str | None, log: Log) -> None:
        self.path = path
        self.encoding = encoding or detect_encoding(path, log)
        try:
            with self._open() as file:
                lines = list(itertools.islice(iter(lambda: file.readline(_BLOCK), ""), _HEAD_ROWS))
        except UnicodeError as error:
            raise self._undecodable() from error
        except LookupError as error:
            raise PlanError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or latin-1.") from error
        self.separator = _detect_separator(lines)
        rows = list(_records(lines, self.separator))
        self.header = find_header(rows, path.name)
        self.names = list(self.header.positions)
        commas = any(re.fullmatch(r"\s*-?\d+,\d+\s*", field) for row in rows for field in row)
        self.origin = Origin(path.name, (path,), TextRules(decimal, self.separator == ";", commas))

    def _open(self) -> IO[str]:
        plain = codecs.lookup(self.encoding).name == "utf-8"
        return io.TextIOWrapper(open_bytes(self.path), "utf-8-sig" if plain else self.encoding)

    def _undecodable(self) -> DataError:
        return DataError(f"{self.path.name} is not {self.encoding} text. Name its code page with `encoding`.")

    def frames(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        positions = {name: self.header.positions[name] for name in columns}
        try:
            with self._open() as file:
                line = 1
                for record in itertools.islice(_records(file, self.separator), self.header.row + 1):
                    line += 1 + sum(field.count("\n") for field in record)
                yield pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
                for block in _blocks(file):
                    frame = self._regular(block.encode(), positions)
                    yield self._irregular(block, positions, line) if frame is None else frame
                    line += block.count("\n")
        except UnicodeError as error:
            raise self._undecodable() from error
        except (OSError, EOFError, zlib.error, csv.Error) as error:
            raise unreadable(self.path.name, error) from error

    def _regular(self, block: bytes, positions: dict[str, int]) -> pl.DataFrame | None:
        """Parse with Polars if every line has the header's fields. Polars itself would pad or cut lines."""
        width, separator = self.header.width, ord(self.separator)
        data = np.frombuffer(block, dtype=np.uint8)
        ends = np.flatnonzero((data == separator) | (data == 10))
        if b'"' in block:
            quotes = np.flatnonzero(data == 34)
            beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
            if len(quotes) % 2 or not np.isin(beside, (separator, 10, 34)).all():
                return None
            ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        if len(ends) % width or not ((data[ends] == 10).reshape(-1, width) == (np.arange(width) == width - 1)).all():
            return None
        if self.separator == " " and (b"\t" in block or (np.diff(ends, prepend=-1) == 1).any()):
            return None
        if (np.diff(ends[width - 1 :: width], prepend=-1) <= 3 * width).any() and re.search(
            rb'(?m)^[ "%s]*\n' % re.escape(self.separator.encode()), block
        ):
            return None
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        query = pl.scan_csv(block, has_header=False, separator=self.separator, schema=schema)
        return query.select(pl.col(str(at)).alias(name) for name, at in positions.items()).collect()

    def _irregular(self, block: str, positions: dict[str, int], line: int) -> pl.DataFrame:
        width, rows = self.header.width, []
        unclosed = "\0"  # a last line that any field left open would swallow
        *records, last = _records(io.StringIO(block + unclosed), self.separator)
        for record in records:
            if filled(record):
                if len(record) < width or filled(record[width:]):
                    raise DataError(
                        f"Line {line} of {self.path.name} has {len(record)} fields, but the header has "
                        f"{width}. Quote text that holds {self.separator!r}, and remove notes below the data."
                    )
                rows.append([record[at] for at in positions.values()])
            line += 1 + sum(field.count("\n") for field in record)
        if last != [unclosed]:
            raise DataError(f"Line {line} of {self.path.name} opens a quotation mark that is never closed.")
        return pl.DataFrame(rows, schema=dict.fromkeys(positions, pl.String), orient="row")


def _blocks(file: IO[str]) -> Iterator[str]:
    """Whole lines, ending where no quoted field is open."""
    while block := file.read(_BLOCK):
        lines = [block + file.readline()]
        inside = lines[0].count('"') % 2
        while inside and len(lines) < 10_000 and (line := file.readline()):
            lines.append(line)
            inside ^= line.count('"') % 2
        yield "".join(lines).rstrip("\n\x1a") + "\n"
