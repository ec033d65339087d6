"""Prepared rows, kept for later passes: in memory up to a bound, and beyond it on disk.

They are patient data. The file has no name from the moment it is made, so no other user can open it, and the
system frees it when this process ends, however it ends.
"""

import pickle
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Generic, TypeVar

import numpy as np
import polars as pl

from pyrobincid._errors import DataError

T = TypeVar("T")
SPARE_BYTES = 1 << 30  # left free on the disk


def frame_bytes(frame: pl.DataFrame) -> float:
    """Polars' estimate leaves out the 16 bytes by which it points at each text."""
    return frame.estimated_size() + 16 * frame.height * frame.dtypes.count(pl.String())


class Shelf(Generic[T]):
    """`whole` turns false, and all is let go, once an item has no room. The rows must then be read again.

    If this is their `only_copy`, `disk` turns false instead, and the rest stay in memory.
    """

    def __init__(self, memory: float, disk: bool, only_copy: bool = False) -> None:
        self.memory, self.disk, self.only_copy, self.whole = memory, disk, only_copy, True
        self.items: list[tuple[int, Callable[[], T]]] = []
        self.file: IO[bytes] | None = None
        self.end, self.lock = 0, threading.Lock()

    def __iter__(self) -> Iterator[tuple[int, Callable[[], T]]]:
        """Each item's rows, and a function that any thread may call to get it."""
        return iter(self.items)

    @property
    def in_memory(self) -> bool:
        return self.whole and self.memory >= 0

    def put(self, item: T, rows: int, size: float) -> None:
        self.memory -= size
        if self.in_memory:
            self.items.append((rows, lambda: item))
        elif self.whole and not (self.disk and self._write(item, rows)):
            if self.only_copy:
                self.disk = False
                self.items.append((rows, lambda: item))
            else:
                self.close()

    def _write(self, item: T, rows: int) -> bool:
        buffers: list[pickle.PickleBuffer] = []
        head = pickle.dumps(item, protocol=5, buffer_callback=buffers.append)
        parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
        try:
            if shutil.disk_usage(tempfile.gettempdir()).free < SPARE_BYTES:
                return False
            self.file = self.file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            if any(self.file.write(part) != len(part) for part in parts):
                return False
        except OSError:
            return False
        self.items.append((rows, partial(self._read, self.end, [len(part) for part in parts])))
        self.end += sum(map(len, parts))
        return True

    def _read(self, start: int, sizes: list[int]) -> T:
        parts = [np.empty(size, dtype=np.uint8).data for size in sizes]
        with self.lock:
            assert self.file is not None
            self.file.seek(start)
            if [self.file.readinto(part) for part in parts] != sizes:  # type: ignore[attr-defined]
                raise DataError("The temporary copy of the rows could not be read back. Check the disk.")
        item: T = pickle.loads(parts[0], buffers=parts[1:])
        return item

    def close(self) -> None:
        """Let the disk go. What is wholly in memory stays."""
        if self.file is not None:
            self.file.close()
        if not self.in_memory:
            self.items, self.whole = [], False
