"""One block of delimited text as a frame: by Polars if its lines are regular, else line by line."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from pyrobincid._errors import DataError, Log
from pyrobincid._files.header import filled
from pyrobincid._files.types import MISSING, cleaned

_SAMPLE = 1 << 14
_CACHED = 1 << 17  # NumPy's passes over so many bytes stay in the processor's cache
_QUOTE, _NEWLINE, _ZERO = b'"\n0'
_EXACT = 2**53  # a float holds every whole number below this
_LONGEST_FIELD = 2**31 - 1
_FIRST_LINE = b"rows\n"  # Polars guesses from the first bytes: it would take data that starts with x^ for zlib


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_FIELD)  # the default refuses a long note in an unused column
    source = (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    return csv.reader(source, delimiter=separator, skipinitialspace=True)


def line_count(record: list[str]) -> int:
    return 1 + sum(field.count("\n") for field in record)


@dataclass(frozen=True)
class BlockParser:
    """A block is whole lines of UTF-8, each ending in a newline."""

    file: str
    separator: str
    width: int
    positions: Mapping[str, int]
    numbers: Collection[str]
    log: Log

    def parse(self, block: bytes, line: int) -> tuple[pl.DataFrame, int]:
        """The rows of a block that starts at `line`, and the number of its lines."""
        trimmed = block.rstrip(b"\n") + b"\n" if block.endswith(b"\n\n") else block
        block, blank_lines = trimmed, len(block) - len(trimmed)
        marks = block.translate(None, bytes(set(range(256)) - {ord(self.separator), _QUOTE, _NEWLINE}))
        frame = self._quickly(block) if self._is_regular(block, marks) else None
        frame = self._line_by_line(block.decode(), line) if frame is None else frame
        return frame, marks.count(b"\n") + blank_lines

    def _is_regular(self, block: bytes, marks: bytes) -> bool:
        """Whether every line has the header's fields. Polars itself would pad or cut lines."""
        separator = self.separator.encode()
        if b'"' in marks:
            if not self._quotes_enclose_fields(block):
                return False
            marks = marks.replace(b'""', b"")
        if b'"' in marks:  # some field holds a separator or a line break
            parts = marks.split(b'"')
            if any(b"\n" in inside and inside.count(separator) >= self.width - 1 for inside in set(parts[1::2])):
                return False
            marks = b"".join(parts[::2])
        if marks != (separator * (self.width - 1) + b"\n") * (len(marks) // self.width):
            return False
        return separator != b" " or not (block[:1] == b" " or any(s in block for s in (b"\t", b"  ", b" \n", b"\n ")))

    def _quotes_enclose_fields(self, block: bytes) -> bool:
        data = np.frombuffer(block, dtype=np.uint8)
        quotes = np.flatnonzero(data == _QUOTE)
        beside = data[quotes[::2] - 1].tobytes() + data[quotes[1::2] + 1].tobytes()
        return not (len(quotes) % 2 or beside.translate(None, self.separator.encode() + b'"\n'))

    def _quickly(self, block: bytes) -> pl.DataFrame | None:
        frame = self._with_numbers(block) if self.numbers else None
        if frame is None:
            try:
                frame = self._scan(block, {})
            except pl.exceptions.PolarsError:
                return None
        blank_row = rb'[\s"%s]*?\n' % re.escape(self.separator.encode())
        if not any(map(_never_blank, frame)) and (re.match(blank_row, block) or re.search(rb"\n" + blank_row, block)):
            return None
        return frame

    def _scan(self, block: bytes, types: Mapping[str, pl.DataType], missing: bool = False) -> pl.DataFrame:
        schema = {str(at): pl.String() for at in range(self.width)}
        query = pl.scan_csv(
            _FIRST_LINE + block,
            skip_lines=1,
            has_header=False,
            separator=self.separator,
            schema=schema | {str(self.positions[name]): dtype for name, dtype in types.items()},
            quote_char='"' if b'"' in block else None,
            null_values=list(MISSING) if missing else None,
        )
        return query.select(pl.col(str(at)).alias(name) for name, at in self.positions.items()).collect()

    def _with_numbers(self, block: bytes) -> pl.DataFrame | None:
        """Parse numbers where that loses nothing that `evidence` would learn from their text.

        So a column is Float64 only if it has a fraction, or if it is all whole numbers that are written plainly.
        """
        try:
            sample = self._scan(block[: block.find(b"\n", _SAMPLE) + 1 or None], {})
        except pl.exceptions.PolarsError:
            return None
        types = {name: dtype for name in self.numbers if (dtype := _number_type(sample[name])) is not None}
        if pl.Int64 in types.values() and self._has_zero_padding(block):
            types = {name: dtype for name, dtype in types.items() if dtype != pl.Int64}
        gaps = any(sample[name].is_in(MISSING).any() for name in types)
        for missing in (False, True)[gaps:] if types else ():  # looking for the words slows Polars by a quarter
            with suppress(pl.exceptions.PolarsError):
                frame = self._scan(block, types, missing).cast(dict.fromkeys(types, pl.Float64))
                if frame.select(pl.all_horizontal((pl.col(name).abs() < _EXACT).all() for name in types)).item():
                    return frame
        return None

    def _has_zero_padding(self, block: bytes) -> bool:
        """Whether any field may start like 007."""
        data = np.frombuffer(block, dtype=np.uint8)
        for start in range(0, len(data), _CACHED):
            part = data[start : start + _CACHED + 2]
            starts = (part[:-2] <= _QUOTE) | (part[:-2] == ord(self.separator))
            if (starts & (part[1:-1] == _ZERO) & (part[2:] - _ZERO < 10)).any():
                return True
        return bool(re.match(rb"0\d", block))

    def _line_by_line(self, block: str, line: int) -> pl.DataFrame:
        rows = []
        unclosed = "\0"  # a last line that any field left open would swallow
        *found, last = records(io.StringIO(block + unclosed), self.separator)
        for record in found:
            lines = line_count(record)
            if lines > 1:
                self._check_swallowed(record, line)
            if filled(record):
                if len(record) < self.width or filled(record[self.width :]):
                    raise DataError(
                        f"Line {line} of {self.file} has {len(record)} fields, but the header has {self.width}. "
                        f"Quote text that holds {self.separator!r}, and remove notes below the data."
                    )
                rows.append([record[at] for at in self.positions.values()])
            line += lines
        if last != [unclosed]:
            raise DataError(f"Line {line} of {self.file} opens a quotation mark that is never closed.")
        return pl.DataFrame(rows, schema=dict.fromkeys(self.positions, pl.String), orient="row")

    def _check_swallowed(self, record: list[str], line: int) -> None:
        """Two stray quotation marks make one field of all the rows between them."""
        for at, field in enumerate(record):
            splitter = None if self.separator == " " else self.separator
            widths = [len(part.split(splitter)) for part in field.split("\n")]
            if len(widths) == 1 or (len(widths) == 2 and widths[0] + at < self.width):
                continue
            widths[-1] += len(record) - at - 1
            if 2 * widths[1:].count(self.width) >= len(widths) - 1 and field.count(self.separator) >= self.width - 1:
                self.log.suspect(
                    f"Lines {line} to {line + line_count(record) - 1} of {self.file} were read as one row, because "
                    "quotation marks enclose them, but they look like rows of their own. If they are, remove the "
                    "stray marks, or double them and quote the field."
                )


def _never_blank(series: pl.Series) -> bool:
    return not series.has_nulls() and (series.dtype != pl.String or str(series.min()) > " \U0010ffff")


def _number_type(sample: pl.Series) -> pl.DataType | None:
    text = cleaned(sample)
    if text.cast(pl.Int64, strict=False).null_count() == text.null_count():
        return pl.Int64()
    numbers = text.cast(pl.Float64, strict=False)
    return pl.Float64() if numbers.null_count() == text.null_count() and (numbers % 1 > 0).any() else None
