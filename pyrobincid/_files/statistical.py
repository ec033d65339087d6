"""SAS, Stata and SPSS files, through ReadStat. Only the columns used are converted."""

import mmap
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._errors import DataError, Log
from pyrobincid._files.display import sas_time, spss_time, stata_time
from pyrobincid._files.encodings import Decoder, codec
from pyrobincid._files.inputs import ColumnInput, Origin, Stated, guarded, titled
from pyrobincid._files.times import Clock
from pyrobincid._meaning import Meaning

_TIMES = {"xport": sas_time, "sas7bdat": sas_time, "dta": stata_time, "sav": spss_time}
_TYPES = {"string": pl.String, "float": pl.Float32, "double": pl.Float64}
_BYTES = "ISO-8859-1"  # maps each byte to a character, so that Python's codecs can decode the text afterwards
_SAS_ENCODING_AT = 70
_CARD = 80  # a transport file is made of records of so many bytes


class StatisticalInput(ColumnInput):
    def __init__(self, path: Path, kind: str, decoder: Decoder) -> None:
        self.path, self.kind, self.decoder = path, kind, decoder
        self.declared = self._declares_encoding()
        self.meta = self._read(metadataonly=True, encoding=None if self.declared else _BYTES)[1]
        if kind == "xport":
            _check_transport(path, sum(self.meta.variable_storage_width.values()), decoder.log)
        self.values: dict[int, list[Any]] = {}
        names = [own if self.declared else decoder.name(own.encode(_BYTES)) for own in self.meta.column_names]
        super().__init__(names, self._convert, Origin(path.name, (path,)), decoder.log)

    def _read(self, **options: object) -> tuple[dict[str, list[Any]], Any]:
        import pyreadstat

        read = getattr(pyreadstat, f"read_{self.kind}")
        values, meta = read(str(self.path), output_format="dict", disable_datetime_conversion=True, **options)
        return values, meta

    def _declares_encoding(self) -> bool:
        """Stata's are UTF-8 from format 118. SAS and SPSS may name one; a transport file never does."""
        with self.path.open("rb") as file:
            start = file.read(_SAS_ENCODING_AT + 1)
        if self.kind == "xport" or (self.kind == "sas7bdat" and start[_SAS_ENCODING_AT:] == b"\0"):
            return False
        try:
            named = self._read(metadataonly=True)[1].file_encoding
        except Exception:  # its names are not in the encoding declared; any other fault will come up again
            return False
        if self.kind == "dta":
            return start.startswith(b"<stata_dta>") and b"<release>117" not in start
        return named is not None and codec(named) != "ascii"

    def _load(self, positions: Sequence[int]) -> None:
        own = [self.meta.column_names[at] for at in positions]
        values = self._read(usecols=own, encoding=None if self.declared else _BYTES)[0]
        self.values |= {at: values[name] for at, name in zip(positions, own, strict=True)}

    def load_together(self, columns: Sequence[str]) -> None:
        """One pass for them all. If it fails, each is read alone, and the error names the one at fault."""
        unconverted = dict.fromkeys(self.names.index(name) for name in columns if name not in self.converted)
        if wanted := [at for at in unconverted if at not in self.values]:
            with suppress(DataError), guarded(self.path.name):
                self._load(wanted)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        self.load_together(columns)
        return super().frames(columns)

    def readable(self, failed: Callable[[DataError], object]) -> pl.DataFrame:
        self.load_together(self.names)
        return super().readable(failed)

    def _texts(self, texts: Sequence[str]) -> list[str]:
        return list(texts) if self.declared else self.decoder.all([text.encode(_BYTES) for text in texts])

    def _convert(self, at: int) -> Stated:
        text = self.meta.column_labels[at] or ""
        title = self.decoder.title(text.encode(), "utf-8") if self.declared else self.decoder.title(text.encode(_BYTES))
        return titled(self._column(at), title)

    def _column(self, at: int) -> Stated:
        if at not in self.values:
            self._load([at])
        own = self.meta.column_names[at]
        series = pl.Series(self.values.pop(at), dtype=_TYPES.get(self.meta.readstat_variable_types[own], pl.Int64))
        labels = self.meta.variable_value_labels.get(own, {})
        labels = dict(zip(labels, self._texts(list(labels.values())), strict=True))
        if series.dtype == pl.String:
            long_text = self.kind == "dta" and not self.meta.variable_storage_width[own]  # which ReadStat leaves as is
            if not (self.declared or long_text):
                distinct = series.filter(series.str.contains(r"[^\x00-\x7f]")).unique().to_list()
                series = series.replace(distinct, self._texts(distinct)) if distinct else series
            codes = [code.rstrip(" ") for code in self._texts(list(labels))]
            pairs = tuple(sorted(zip(codes, labels.values(), strict=True)))
            return series.str.strip_chars_end(" "), Meaning(labels=pairs, blank_text=True)
        display, clock = self.meta.original_variable_types[own] or "", Clock(self.names[at], self.log)
        if timed := _TIMES[self.kind](series.cast(pl.Float64).to_numpy(), display, clock):
            return timed
        numbered = sorted((code, text) for code, text in labels.items() if not isinstance(code, str))  # not .a to .z
        return series.fill_nan(None) if series.dtype.is_float() else series, Meaning(labels=tuple(numbered))


def _check_transport(path: Path, row_bytes: int, log: Log) -> None:
    """It states no count of rows, so ReadStat would read half a file, or take a second data set for more rows."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        headers = re.finditer(rb"HEADER RECORD\*{7}OBS(?:V8)? ", content)
        starts = [at + _CARD for at in map(re.Match.start, headers) if at % _CARD == 0]
        if len(starts) > 1:
            raise DataError(f"{path.name} holds {len(starts)} data sets. Export the one to analyse by itself.")
        size = len(content)
        if starts and row_bytes and content[size - (size - starts[0]) % row_bytes :].strip(b" \0\x1a\r\n"):
            raise DataError(f"{path.name} ends in the middle of a row, so it was cut short. Copy or export it again.")
    if size % _CARD:
        log.suspect(f"{path.name} does not end as a transport file should, and may be cut short. Check its row count.")
