"""Delimited text, however it was saved, read in blocks of bounded size."""

import codecs
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import IO, AnyStr

import polars as pl

from pyrobincid._errors import DataError
from pyrobincid._files.blocks import BlockParser, line_count, records
from pyrobincid._files.encodings import Decoder
from pyrobincid._files.formats import open_bytes
from pyrobincid._files.header import find_header
from pyrobincid._files.inputs import Input, Origin, guarded
from pyrobincid._files.separators import detect_separator
from pyrobincid._files.types import TextRules, has_decimal_commas

_BLOCK = 1 << 23
_HEAD_ROWS = 200
_QUOTED_LINES = 10_000  # a quotation mark still open after so many lines is a stray one
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding(start: bytes, decoder: Decoder) -> str | None:
    """What the first bytes declare, else the user's word, else what they show. None leaves it to the content."""
    if known := next((name for mark, name in _MARKS.items() if start.startswith(mark)), decoder.given):
        return known
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd:
        raise DataError(f"{decoder.file} is not a text file, since it holds NUL bytes, nor of any other known format.")
    return None


class TextInput(Input):
    def __init__(self, path: Path, decoder: Decoder, decimal: str | None, separator: str | None) -> None:
        self.path, self.decoder = path, decoder
        with open_bytes(path) as file:
            start = file.read(4096)
        self.stated = _encoding(start, decoder)
        self.encoding = self.stated or "utf-8"  # until a byte shows otherwise
        self.plain = self.encoding in ("utf-8", "utf-8-sig") and b"\n" in start
        blocks = (line for block in self._blocks(min(_BLOCK, 1 << 16)) for line in io.BytesIO(block))
        lines = [line.decode() for line in itertools.islice(blocks, _HEAD_ROWS)]
        self.separator = separator or detect_separator(lines)
        rows = list(records(lines, self.separator))
        self.header = find_header(rows, path.name)
        self.lines_above = sum(map(line_count, rows[: self.header.row + 1]))  # the data
        self.names = list(self.header.positions)
        self.origin = Origin(path.name, (path,), TextRules(decimal, self.separator == ";", has_decimal_commas(rows)))

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame(schema=dict.fromkeys(columns, pl.String))

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        sure = self.origin.text is not None and not self.origin.text.doubts_points
        parser = BlockParser(
            file=self.path.name,
            separator=self.separator,
            width=self.header.width,
            positions={name: self.header.positions[name] for name in columns},
            numbers=[name for name in columns if name in numbers and sure],
            log=self.decoder.log,
        )
        yield self.no_rows(columns)
        line = 1
        with guarded(self.path.name):
            for block in self._blocks(_BLOCK):
                start = 0
                while line <= self.lines_above and start < len(block):
                    start, line = block.index(b"\n", start) + 1, line + 1
                if start < len(block):
                    frame, lines = parser.parse(block[start:], line)
                    line += lines
                    yield frame

    def _blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines in UTF-8. Text that is already so is checked, but not decoded and encoded again."""
        try:
            with open_bytes(self.path) as file:
                if self.plain:
                    blocks = _whole_lines(file, size, b'"')
                else:  # Python finds the ends of lines; latin-1 leaves the bytes as they are
                    text = io.TextIOWrapper(file, self.stated or "latin-1")
                    blocks = (b.encode("utf-8" if self.stated else "latin-1") for b in _whole_lines(text, size, '"'))
                for at, block in enumerate(blocks):
                    block = block if at else block.removeprefix(codecs.BOM_UTF8)
                    block = block if block.isascii() else self._as_utf8(block)
                    if b"\r" in block:
                        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                    yield block if block.endswith(b"\n") else block.rstrip(b"\x1a") + b"\n"
        except UnicodeError as error:
            raise self.decoder.failure(self.encoding) from error

    def _as_utf8(self, block: bytes) -> bytes:
        """Only the bytes that are not UTF-8 are taken for Windows-1252, so that a stray one spoils nothing else."""
        try:
            block.decode()
        except UnicodeDecodeError:
            if self.stated:
                raise
            self.encoding = "cp1252"
            self.decoder.guessed()
            return re.sub("[\udc80-\udcff]+", _from_windows, block.decode(errors="surrogateescape")).encode()
        return block


def _from_windows(found: re.Match[str]) -> str:
    """As on Windows, the five bytes that the code page leaves out stand for control characters."""
    stray = found[0].encode(errors="surrogateescape")
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in stray)


def _whole_lines(file: IO[AnyStr], size: int, quote: AnyStr) -> Iterator[AnyStr]:
    """Blocks that end with a line in which no quoted field is open."""
    while block := file.read(size):
        lines = [block, file.readline()]
        inside = sum(part.count(quote) for part in lines if quote in part) % 2
        while inside and len(lines) < _QUOTED_LINES and (line := file.readline()):
            lines.append(line)
            inside ^= line.count(quote) % 2
        yield quote[:0].join(lines)
