"""R's serialization format, versions 2 and 3, as "R Internals" describes it.

Every object must be walked to find where the next begins, but only vectors and their attributes are kept, and their
contents stay as bytes until a column is used. Nothing in a file is ever evaluated.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from pyrobincid._files.r_streams import Cursor, Text, open_stream


class Type(IntEnum):
    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    TEXT = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTREP = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    SHARED_USE = 243
    SHARED_DEFINITION = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    NULL = 254
    REFERENCE = 255


_CONSTANTS = {241, 242, 250, 251, 252, 253, Type.NULL}  # the standard environments, and markers
_LINKED = {Type.PAIRS, Type.CLOSURE, Type.PROMISE, Type.CALL, Type.DOTS}
_CODE_LINKED = {Type.PAIRS, Type.CALL, Type.PAIRS_WITH_ATTRIBUTES, Type.CALL_WITH_ATTRIBUTES}
_NUMBERS = {Type.LOGICAL: ("i4", 1), Type.INTEGER: ("i4", 1), Type.DOUBLE: ("f8", 1), Type.COMPLEX: ("f8", 2)}
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10


@dataclass(slots=True)
class RObject:
    type: int
    values: Callable[[], Any] = tuple  # of an atomic vector: an array, or a list of Text
    items: list["RObject"] = field(default_factory=list)  # of a list or pairlist
    tags: list[Text] = field(default_factory=list)  # of a pairlist; a symbol's one tag is its name
    attributes: dict[bytes | None, "RObject"] = field(default_factory=dict)

    def by_tag(self) -> dict[bytes | None, "RObject"]:
        return {tag[1]: item for tag, item in zip(self.tags, self.items, strict=False)}


# A step yields the steps that read its parts and is sent their results, so that depth needs no recursion.
Step = Generator["Step", RObject, RObject]
NULL = RObject(Type.NULL)


def unserialize(content: bytes) -> tuple[RObject, str | None]:
    """The object in a stream, and the native encoding of the R that wrote it."""
    cursor, native = open_stream(content)
    steps: list[Step] = [_Walk(cursor).item()]
    result: Any = None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as finished:
            steps.pop()
            result = finished.value
    return result, native


class _Walk:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.references: list[RObject] = []

    def _remembered(self, kind: int) -> RObject:
        self.references.append(RObject(kind))
        return self.references[-1]

    def item(self, flags: int | None = None) -> Step:
        cursor = self.cursor
        flags = cursor.integer() if flags is None else flags
        kind = flags & 255
        if kind in _CONSTANTS:
            return NULL
        if kind == Type.REFERENCE:
            index = flags >> 8 or cursor.integer()
            if not 0 < index <= len(self.references):
                raise ValueError("it refers to an object that it does not hold")
            return self.references[index - 1]
        if kind in _LINKED:
            return (yield self._linked(flags))
        if kind == Type.SYMBOL:
            symbol = self._remembered(kind)
            symbol.tags = cursor.texts(1)()
            return symbol
        if kind in (Type.PERSISTENT, Type.PACKAGE, Type.NAMESPACE):
            cursor.integer()
            cursor.texts(cursor.length())
            return self._remembered(kind)
        if kind == Type.ENVIRONMENT:
            cursor.integer()
            environment = self._remembered(kind)
            yield self._skip(4)  # its parent, frame, hash table and attributes
            return environment
        if kind == Type.ALTREP:
            parts = (yield self.item()), (yield self.item())
            return RObject(kind, items=list(parts), attributes=(yield self.item()).by_tag())
        found = yield self._body(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = (yield self.item()).by_tag()
        return found

    def _skip(self, count: int) -> Step:
        for _ in range(count):
            yield self.item()
        return NULL

    def _linked(self, flags: int) -> Step:
        """A pairlist, or something stored as one. If it ends in other than NULL, that is its last item."""
        found = RObject(flags & 255)
        while flags & 255 in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & _HAS_TAG else NULL
            found.tags.append(tag.tags[0] if tag.type == Type.SYMBOL else (0, None))
            found.items.append((yield self.item()))
            flags = self.cursor.integer()
        if (last := (yield self.item(flags))) is not NULL:
            found.items.append(last)
        return found

    def _body(self, kind: int) -> Step:
        cursor, found = self.cursor, RObject(kind)
        if kind in _NUMBERS:
            dtype, each = _NUMBERS[Type(kind)]
            found.values = cursor.numbers(dtype, each * cursor.length())
        elif kind == Type.RAW:
            found.values = cursor.numbers("u1", cursor.length())
        elif kind == Type.CHARACTER:
            found.values = cursor.texts(cursor.length())
        elif kind in (Type.LIST, Type.EXPRESSION):
            for _ in range(cursor.length()):
                found.items.append((yield self.item()))
        elif kind in (Type.SPECIAL, Type.BUILTIN, Type.TEXT):
            cursor.text()
        elif kind in (Type.POINTER, Type.WEAK_REFERENCE):
            found = self._remembered(kind)
            yield self._skip(2 if kind == Type.POINTER else 0)
        elif kind == Type.BYTE_CODE:
            cursor.integer()
            yield self._byte_code()
        elif kind != Type.S4:
            raise ValueError(f"it is damaged, or holds an object of a type ({kind}) newer than this reader")
        return found

    def _byte_code(self) -> Step:
        yield self.item()
        for _ in range(self.cursor.length()):  # its constants
            kind = self.cursor.integer()
            yield self._byte_code() if kind == Type.BYTE_CODE else self._constant(kind)
        return NULL

    def _constant(self, kind: int) -> Step:
        """Calls inside byte code have a layout of their own, in which cells may be shared."""
        if kind == Type.SHARED_USE:
            self.cursor.integer()
            return NULL
        if kind == Type.SHARED_DEFINITION:
            self.cursor.integer()
            kind = self.cursor.integer()
        if kind not in _CODE_LINKED:
            return (yield self.item())
        yield self._skip(1 if kind in (Type.PAIRS, Type.CALL) else 2)  # any attributes, and the tag
        yield self._constant(self.cursor.integer())
        return (yield self._constant(self.cursor.integer()))
