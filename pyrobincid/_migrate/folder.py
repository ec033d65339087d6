"""The output folder: the names of its files, which data is kept, and writing without loss."""

import hashlib
import importlib.util
import json
import os
import shutil
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError
from pyrobincid._files.writing import replacing
from pyrobincid._parity.statuses import DIFFERS

MANY_CALLS = 20  # a place with more is taken for a simulation


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class DataFiles:
    """Holds each distinct data frame once, for as long as a call may need it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._names: dict[str, str] = {}
        self._calls: Counter[str] = Counter()
        folder.mkdir()

    def take(self, files: Mapping[str, Path], call: Row) -> dict[str, Path]:
        """Move the call's files here and return them; or drop them, if it is a late call that does not differ."""
        self._calls[call["place"]] += 1
        wanted = self._calls[call["place"]] <= MANY_CALLS or call["status"] == DIFFERS
        held = {}
        for role, path in files.items():
            call["sha256"][role] = content = digest(path)
            if wanted and content not in self._names:
                self._names[content] = f"{role}_{call['call']}.rds"
                shutil.copyfile(path, self.folder / self._names[content])
            if content in self._names:
                held[role] = self.folder / self._names[content]
            path.unlink()
        return held if len(held) == len(files) else {}

    def kept(self, calls: Sequence[Row]) -> set[str]:
        """The names of the files to keep: of a simulation, only its first call's and those of calls that differ."""
        first = {call["place"]: call["call"] for call in reversed(calls)}
        return {
            name
            for call in calls
            if self._calls[call["place"]] <= MANY_CALLS
            or call["status"] == DIFFERS
            or first[call["place"]] == call["call"]
            for name in call["files"].values()
        }


class Output:
    """Files are named after the script. A run replaces only files that an earlier run wrote and nobody changed."""

    def __init__(self, folder: Path, script: Path) -> None:
        self.folder, stem = folder, script.stem
        self.python = (
            f"{stem}_migrated.py" if self._is_a_module(stem) or self._is_a_module(stem.lower()) else f"{stem}.py"
        )
        self.page, self.record = f"{stem}_record.html", f"{stem}_record.json"
        self.printed, self.data = f"{stem}_output.txt", f"{stem}_data"

    def _is_a_module(self, name: str) -> bool:
        """Python would import the written script in that module's place."""
        if name in sys.stdlib_module_names or name in sys.modules:
            return True
        found = importlib.util.find_spec(name) if name.isidentifier() else None
        return bool(found and found.origin and Path(found.origin).resolve().parent != self.folder.resolve())

    def _earlier(self) -> dict[str, str]:
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads((self.folder / self.record).read_bytes())
            return dict(stored["files"]) | {self.record: digest(self.folder / self.record)}
        return {}

    def replaceable(self) -> list[Path]:
        """The files of an earlier run. Any other in the way is an error."""
        data = self.folder / self.data
        for folder in (data, *data.parents):
            if folder.exists() and not folder.is_dir():
                raise DataError(f"Cannot write to {self.folder}: {folder} is a file, not a folder.")
        if not os.access(nearest := next(filter(Path.exists, data.absolute().parents)), os.W_OK):
            raise DataError(f"Cannot write to {self.folder}: there is no permission to write in {nearest}.")
        paths = [self.folder / name for name in (self.python, self.page, self.record, self.printed)]
        paths = [path for path in (*paths, *data.glob("data_*.rds"), *data.glob("table_*.rds")) if path.exists()]
        earlier = self._earlier()
        for path in paths:
            if not path.is_file() or earlier.get(path.relative_to(self.folder).as_posix()) != digest(path):
                raise DataError(
                    f"Cannot write to {self.folder}: its {path.relative_to(self.folder)} was not written by migrate, "
                    "or has been changed since. Move it, or name another folder."
                )
        return paths

    def write(self, drafts: Mapping[str, Path]) -> None:
        """Copy in each draft under its name, then remove what is left of an earlier run."""
        earlier = self.replaceable()
        try:
            (self.folder / self.data).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot write to {self.folder}: {error.strerror}.") from error
        for name, draft in drafts.items():
            with replacing(self.folder / name) as target:
                shutil.copyfile(draft, target)
        for path in set(earlier) - {self.folder / name for name in drafts}:
            path.unlink()
