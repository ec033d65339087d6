"""A data frame in an rds or rda file, with each column as R understands it."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._errors import Log
from pyrobincid._files.encodings import Decoder, codec
from pyrobincid._files.formats import open_bytes
from pyrobincid._files.inputs import ColumnInput, Input, Origin, Stated, pick, titled
from pyrobincid._files.r_columns import Vector, to_column, to_survival
from pyrobincid._files.r_objects import NULL, RObject, Type, unserialize
from pyrobincid._files.r_streams import NA_INTEGER, Text
from pyrobincid._files.times import Clock

_LATIN1, _UTF8, _ASCII = 1 << 14, 1 << 15, 1 << 18
_LONGEST_SEQUENCE = 10**7  # 1:n takes no room, so n is believed only up to this or the file's size


@dataclass(frozen=True)
class _Contents:
    """Turns the stored form of vectors into Polars series."""

    decoder: Decoder
    native: str | None
    longest: int

    def _encoding(self, flags: int) -> str | None:
        return "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.native  # as R reads its latin1

    def names(self, texts: Sequence[Text]) -> list[str]:
        return [self.decoder.name(text or b"", self._encoding(flags)) for flags, text in texts]

    def _strings(self, texts: Sequence[Text]) -> pl.Series:
        if all(flags & _ASCII or self._encoding(flags) == "utf-8" for flags in {f for f, text in texts if text}):
            with suppress(pl.exceptions.PolarsError):
                return pl.Series([text for _, text in texts], dtype=pl.Binary).cast(pl.String)
        by_flags = defaultdict(list)
        for flags, text in set(texts):
            if text is not None:
                by_flags[flags].append(text)
        decoded: dict[Text, str] = {}
        for flags, group in by_flags.items():
            keys = [(flags, text) for text in group]
            decoded.update(zip(keys, self.decoder.all(group, self._encoding(flags)), strict=True))
        return pl.Series(list(map(decoded.get, texts)), dtype=pl.String)

    def expanded(self, stored: RObject) -> RObject:
        """An ALTREP object as the plain vector that it stands for."""
        if stored.type != Type.ALTREP:
            return stored
        about, state = stored.items
        kind = about.items[0].tags[0][1] or b""
        if kind.startswith(b"wrap_"):
            plain = self.expanded(state.items[0])
        elif kind in (b"compact_intseq", b"compact_realseq"):
            count, first, step = state.values()
            if not 0 <= count <= self.longest:
                raise ValueError(f"it is a sequence of {count:g} numbers")
            values = first + step * np.arange(int(count))
            whole = kind == b"compact_intseq"
            plain = RObject(Type.INTEGER if whole else Type.DOUBLE, (values.astype("i4") if whole else values).copy)
        elif kind == b"deferred_string":  # as.character of numbers, not yet carried out
            numbers, penalty = self.series(state.items[0]), int(state.items[1].values()[0])
            spelled = [_as_character(number, penalty) for number in numbers.to_list()]
            plain = RObject(Type.CHARACTER, [(0, text and text.encode()) for text in spelled].copy)
        else:
            raise ValueError(f"R stored it in a form ({kind.decode()}) that only its own package can read")
        return replace(plain, attributes=stored.attributes)

    def series(self, stored: RObject) -> pl.Series:
        plain = self.expanded(stored)
        if plain.type == Type.CHARACTER:
            return self._strings(plain.values())
        if plain.type in (Type.DOUBLE, Type.RAW):
            return pl.Series(plain.values())
        if plain.type in (Type.INTEGER, Type.LOGICAL):
            series = pl.Series(plain.values()).replace(NA_INTEGER, None)
            return series != 0 if plain.type == Type.LOGICAL else series
        raise ValueError("it holds neither real numbers nor text. Make it a plain vector in R")

    def vector(self, stored: RObject) -> Vector:
        plain = self.expanded(stored)

        def attribute(name: str) -> Vector | None:
            found = plain.attributes.get(name.encode())
            return None if found is None else self.vector(found)

        return Vector(lambda: self.series(plain), lambda: list(map(self.vector, plain.items)), attribute)

    def item_names(self, stored: RObject) -> list[str]:
        return self.names(self.expanded(stored.attributes.get(b"names", NULL)).values())

    def title(self, column: RObject) -> str | None:
        """The attribute that haven, Hmisc and labelled set, if it is one string."""
        label = self.expanded(column.attributes.get(b"label", NULL))
        texts = label.values() if label.type == Type.CHARACTER else []
        if len(texts) != 1:
            return None
        flags, text = texts[0]
        return self.decoder.title(text or b"", self._encoding(flags))

    def is_frame(self, stored: RObject) -> bool:
        classes = [self.expanded(stored.attributes.get(key, NULL)) for key in (b"class", b".S3Class")]
        return any("data.frame" in self.names(found.values()) for found in classes if found.type == Type.CHARACTER)

    def height(self, frame: RObject) -> int:
        """R stores the row names 1 to n as NA and n, or minus n."""
        names = self.series(frame.attributes[b"row.names"]) if b"row.names" in frame.attributes else pl.Series()
        return abs(int(names[1])) if names.dtype == pl.Int32 and len(names) == 2 and names[0] is None else len(names)


def _as_character(number: Any, penalty: int) -> str | None:
    """R's spelling: 15 digits, in scientific notation if that is shorter by more than the option scipen."""
    if not isinstance(number, float):
        return None if number is None else str(number)
    if not np.isfinite(number):
        return None if np.isnan(number) else "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:.15g}") + 0.0
    fixed, scientific = np.format_float_positional(rounded, trim="-"), np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific


class _Frame(ColumnInput):
    """An analysis takes a Surv column as times to event. A plain frame keeps it as the matrix that it is in R."""

    def __init__(self, contents: _Contents, frame: RObject, origin: Origin) -> None:
        self.contents, self.items, self.height = contents, frame.items, contents.height(frame)
        names = [own or f"unnamed_{at}" for at, own in enumerate(contents.item_names(frame), 1)]
        super().__init__(names, self._analysed, origin, contents.decoder.log)

    def _checked(self, at: int, stated: Stated) -> Stated:
        if len(stated[0]) != self.height:
            raise ValueError(f"it has {len(stated[0]):,} values for {self.height:,} rows")
        return titled(stated, self.contents.title(self.items[at]))

    def _plain(self, at: int) -> Stated:
        return self._checked(at, to_column(self.contents.vector(self.items[at]), Clock(self.names[at], self.log)))

    def _analysed(self, at: int) -> Stated:
        vector = self.contents.vector(self.items[at])
        return self._checked(at, to_survival(vector)) if "Surv" in vector.listed("class") else self._plain(at)

    def plainly(self) -> Input:
        return ColumnInput(self.names, self._plain, self.origin, self.log)


def with_r_labels(values: pl.Series, prototype: bytes, log: Log) -> Stated | None:
    """R's arrow package keeps haven's labels and missing codes beside the values, as an empty vector in R's format."""
    try:
        stored, native = unserialize(prototype)
    except ValueError:
        return None
    contents = _Contents(Decoder(f"Column {values.name!r}", None, log), codec(native), _LONGEST_SEQUENCE)
    vector = replace(contents.vector(stored), series=lambda: values)
    if "haven_labelled" not in vector.listed("class"):
        return None
    return titled(to_column(vector, Clock(values.name, log)), contents.title(stored))


def open_r(path: Path, name: str | None, decoder: Decoder) -> ColumnInput:
    with open_bytes(path) as file:
        content = file.read()
    stored, native = unserialize(content)
    declared = None if codec(native) == "ascii" else codec(native)
    contents = _Contents(decoder, declared, max(len(content), _LONGEST_SEQUENCE))
    if contents.is_frame(stored):
        objects = {name or path.stem: stored}
    else:  # a workspace, or a named list
        names = contents.names(stored.tags) if stored.type == Type.PAIRS else contents.item_names(stored)
        objects = dict(zip(names, stored.items, strict=False))
    frames = [key for key, value in objects.items() if contents.is_frame(value)]
    frame = contents.expanded(objects[pick(frames, name, "data frame", path)])
    return _Frame(contents, frame, Origin(path.name, (path,)))
