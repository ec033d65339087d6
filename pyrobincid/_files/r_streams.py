"""The integers, doubles and strings of an R file, in its binary or its ASCII form."""

import re
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Text = tuple[int, bytes | None]  # the flags that hold a string's encoding, and its bytes; None is NA
NA_INTEGER = -(2**31)
_ESCAPES = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))
_WORD = re.compile(rb"\s*(\S+)")


def _cut_short() -> ValueError:
    return ValueError("it is damaged or cut short")


class Cursor:
    """Vectors are stepped over, and come back as functions that read them."""

    def __init__(self, content: bytes, at: int, order: str) -> None:
        self.content, self.at, self.order = content, at, order
        self.one, self.two = struct.Struct(order + "i").unpack_from, struct.Struct(order + "ii").unpack_from

    def _advance(self, size: int) -> int:
        start, self.at = self.at, self.at + size
        if not start <= self.at <= len(self.content):
            raise _cut_short()
        return start

    def integer(self) -> int:
        value: int = self.one(self.content, self._advance(4))[0]
        return value

    def length(self) -> int:
        length = self.integer()
        if length == -1:
            length = (self.integer() << 32) + self.integer() % 2**32
        if not 0 <= length <= len(self.content) - self.at:
            raise _cut_short()
        return length

    def text(self) -> bytes | None:
        size = self.integer()
        return None if size == -1 else self.content[self._advance(size) : self.at]

    def numbers(self, dtype: str, count: int) -> Callable[[], NDArray[Any]]:
        start = self._advance(count * int(dtype[1]))
        return lambda: np.frombuffer(self.content, self.order + dtype, count, start).astype(dtype)

    def texts(self, count: int) -> Callable[[], list[Text]]:
        content, one, at = self.content, self.one, self.at + 4
        try:
            for _ in range(count):
                (size,) = one(content, at)
                at += size + 8 if size > 0 else 8
        except struct.error:
            raise _cut_short() from None
        return partial(self._texts_at, self._advance(at - 4 - self.at), count)

    def _texts_at(self, at: int, count: int) -> list[Text]:
        content, two = self.content, self.two
        texts: list[Text] = []
        for _ in range(count):
            flags, size = two(content, at)
            at += size + 8 if size > 0 else 8
            texts.append((flags, content[at - size : at] if size >= 0 else None))
        return texts


class _AsciiCursor(Cursor):
    """One value a line. Strings have C's escapes, also for spaces."""

    def _word(self) -> bytes:
        found = _WORD.match(self.content, self.at)
        if found is None:
            raise _cut_short()
        self.at = found.end()
        return found[1]

    def integer(self) -> int:
        word = self._word()
        return NA_INTEGER if word == b"NA" else int(word)

    def _byte(self) -> int:
        return int(self._word(), 16)

    def _double(self) -> float:
        word = self._word().decode()
        return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def text(self) -> bytes | None:
        size = self.integer()
        if size <= 0:
            return None if size else b""
        return re.sub(rb"\\([0-7]{1,3}|.)", _unescaped, self._word())

    def numbers(self, dtype: str, count: int) -> Callable[[], NDArray[Any]]:
        read = {"i4": self.integer, "f8": self._double, "u1": self._byte}[dtype]
        return np.array([read() for _ in range(count)], dtype).copy

    def texts(self, count: int) -> Callable[[], list[Text]]:
        return [(self.integer(), self.text()) for _ in range(count)].copy


def _unescaped(found: re.Match[bytes]) -> bytes:
    code = found[1]
    return bytes([int(code, 8) if code.isdigit() else _ESCAPES.get(code[0], code[0])])


def open_stream(content: bytes) -> tuple[Cursor, str | None]:
    """A cursor at the first object, and the writer's native encoding, which version 3 records."""
    start = re.match(rb"(?:RD[ABX][23]\r?\n)?([ABX])\r?\n", content)
    if start is None:
        raise ValueError("it was not written by R's save or saveRDS, or is older than R 1.4")
    cursor = (_AsciiCursor if start[1] == b"A" else Cursor)(content, start.end(), "<" if start[1] == b"B" else ">")
    version, _writer, _oldest_reader = cursor.integer(), cursor.integer(), cursor.integer()
    if version not in (2, 3):
        raise ValueError(f"it has version {version} of R's format. Save it with version = 3")
    return cursor, (cursor.text() or b"").decode("latin-1") if version == 3 else None
