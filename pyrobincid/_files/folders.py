"""The Parquet files of a folder or glob, and the columns that their folders name. Whatever is left out is named."""

import glob
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from pyrobincid._errors import DataError, Log, listing, suggestion
from pyrobincid._files.formats import PARQUET, has_data_ending, starts_as_parquet

# A Parquet file may also be named for its compression, or have no ending. Under any other it may be a backup or draft.
_OTHER_ENDINGS = re.compile(r"(\.(pqt|prq|gzip|gz|snappy|sz|zstd|zst|brotli|br|lz4|lzo|c\d{3}))?", re.IGNORECASE)
_SUMMARIES = ("_metadata", "_common_metadata")  # in Parquet's format, but without rows


def find_files(path: Path, log: Log) -> tuple[Path, list[Path]]:
    """The folder named, or the one in which a glob starts, and the data files below it."""
    if path.is_dir():
        root, found = path, set(_below(path))
    else:
        root = Path(*itertools.takewhile(lambda part: not re.search(r"[*?[]", part), path.parent.parts))
        found = set(_matches(root, path.relative_to(root).parts))
    if (root / "_delta_log").is_dir() or (root / ".hoodie").is_dir():
        raise DataError(
            f"{root} is a Delta Lake or Hudi table, whose files include rows since deleted. "
            "Pass a LazyFrame of its current rows, such as polars.scan_delta gives."
        )
    visible = sorted(file for file in found if file.is_file() and _hidden(file, root) <= _hidden(path, root))
    files = list(filter(_is_parquet, visible))
    if path.is_dir() and not files:
        raise DataError(f"The folder {path} holds no Parquet files.")
    if not visible:
        beside = sorted(f.name for f in path.parent.iterdir()) if path.parent.is_dir() else []
        raise DataError(f"There is no file {path}. {suggestion(path.name, beside) if beside else ''}".strip())
    if not path.is_dir() and files != visible:
        other = next(file for file in visible if file not in files).relative_to(root)
        raise DataError(
            f"{path} matches files that are not Parquet, such as {other}. Only Parquet may come in several files."
        )
    files = _each_once(files, root)
    entered = {folder for entry in found for folder in entry.parents}
    _name_left_out(sorted(found - entered - set(files)), root, log)
    return root, files


def _can_enter(entry: Path) -> bool:
    return entry.is_dir() and os.access(entry, os.R_OK | os.X_OK)


def _below(folder: Path, above: Sequence[Path] = ()) -> Iterator[Path]:
    """Every file and folder in it. Links are followed, unless they lead back to where we came from."""
    above = [*above, folder.resolve()]
    for entry in folder.iterdir():
        yield entry
        if _can_enter(entry) and not any(visited.is_relative_to(entry.resolve()) for visited in above):
            yield from _below(entry, above)


def _matches(folder: Path, pattern: Sequence[str]) -> Iterator[Path]:
    """Python's own ** would go round a loop of links."""
    at = pattern.index("**") if "**" in pattern else len(pattern)
    start = glob.glob(os.path.join(*pattern[:at]), root_dir=folder, include_hidden=True) if at else [""]
    for match in (folder / name for name in start):
        if at == len(pattern):
            yield match
        elif match.is_dir():
            for entered in {entry.parent for entry in _below(match)}:
                yield from _matches(entered, pattern[at + 1 :] or ["*"])


def _hidden(path: Path, root: Path) -> bool:
    """Writers keep their logs and unfinished files under such names. Only a glob that spells one gets them."""
    return any(part[0] in "._" for part in path.relative_to(root).parts)


def _is_parquet(file: Path) -> bool:
    return file.suffix.lower() in PARQUET or (bool(_OTHER_ENDINGS.fullmatch(file.suffix)) and starts_as_parquet(file))


def _each_once(files: list[Path], root: Path) -> list[Path]:
    """A file that links also lead to is read under its own name or, if it has none here, the first."""
    real_root, targets = root.resolve(), {file: file.resolve() for file in files}
    chosen: dict[Path, Path] = {}
    for file, target in targets.items():
        if target not in chosen or target == real_root / file.relative_to(root):
            chosen[target] = file
    return sorted(chosen.values())


def _may_hold_rows(entry: Path) -> bool:
    if entry.is_dir():
        return not _can_enter(entry) or any(entry.iterdir())
    if not entry.is_file():  # a broken link
        return True
    if entry.name in _SUMMARIES or entry.suffix == ".json" or not os.access(entry, os.R_OK):
        return False
    return starts_as_parquet(entry) or (has_data_ending(entry) and entry.name[0] not in "._")


def _name_left_out(entries: list[Path], root: Path, log: Log) -> None:
    names = {entry: entry.relative_to(root).as_posix() for entry in entries}
    where = root.resolve().name
    if names:
        log.note(f"Left out of the folder {where}: {', '.join(names.values())}.")
    if doubtful := [name for entry, name in names.items() if _may_hold_rows(entry)]:
        log.suspect(
            f"These were left out of the folder {where}, but may hold rows: {listing(doubtful)}. Only Parquet files "
            "are read, each once, and none that is hidden, temporary or out of reach. If they belong to the "
            "data, save them as .parquet files whose names and folders do not start with _ or a dot."
        )


def partitions(files: Sequence[Path], root: Path) -> dict[str, pl.Series]:
    """The columns that folders named key=value make, with a value for each file."""
    folders = [_pairs(file.relative_to(root)) for file in files]
    return {key: _typed([folder.get(key) for folder in folders]) for key in dict.fromkeys(itertools.chain(*folders))}


def _pairs(relative: Path) -> dict[str, str | None]:
    pairs = [part.split("=", 1) for part in relative.parent.parts if "=" in part]
    return {unquote(key): None if text in ("", "__HIVE_DEFAULT_PARTITION__") else unquote(text) for key, text in pairs}


def _typed(values: list[str | None]) -> pl.Series:
    """Folder names as numbers, flags or dates, unless that would lose zeros (007) or merge two (1.1, 1.10)."""
    text = pl.Series(values, dtype=pl.String)
    if text.str.contains(r"^0\d+$").any():
        return text
    if text.str.contains("(?i)^(true|false)$").all():
        return text.str.to_lowercase() == "true"
    candidates = [text.cast(pl.Int64, strict=False), text.cast(pl.Float64, strict=False)]
    if text.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        candidates = [text.str.to_date("%Y-%m-%d", strict=False)]
    elif text.str.contains(r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?$").all():
        candidates = [text.str.replace("T", " ").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)]
    kept = (own for own in candidates if (own.null_count(), own.n_unique()) == (text.null_count(), text.n_unique()))
    return next(kept, text)
