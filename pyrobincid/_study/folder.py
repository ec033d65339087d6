"""Where a study's files are. The service has its own, of uploads."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyrobincid._errors import Log, PlanError
from pyrobincid._files.folders import find_files
from pyrobincid._files.inputs import Input
from pyrobincid._files.reading import open_input


@dataclass(frozen=True)
class Reading:
    """The keys that say how a file is read."""

    name: str | None
    encoding: str | None
    decimal: str | None
    separator: str | None


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root

    def locate(self, key: str, given: Any) -> Any:
        """A file's path, if there is such a file. A frame is returned as it is."""
        if isinstance(given, str | os.PathLike) and os.fspath(given) and "\0" not in str(given):
            return self.path_of(os.fspath(given))
        rows = isinstance(given, list) and all(isinstance(row, Mapping) for row in given)
        if isinstance(given, str | int | float | list) and not rows:
            raise PlanError(f"{key} must be the path of one file, not {repr(given)[:100]}.")
        return given

    def path_of(self, name: str) -> Path:
        path = self.root / os.path.expanduser(name)
        try:
            if not path.is_file():
                find_files(path, Log())  # it refuses all but a folder or a glob of Parquet files
        except OSError as error:
            raise PlanError(f"Cannot read {name[:200]}: {error.strerror}.") from error
        return path

    def open(self, source: Any, reading: Reading, log: Log) -> Input:
        return open_input(source, reading.name, reading.encoding, reading.decimal, log, reading.separator)
