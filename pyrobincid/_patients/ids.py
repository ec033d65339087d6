"""Which patient each record belongs to. Ids match as labels do: 7, 7.0 and "7" are one."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._classes import cached
from pyrobincid._data.columns import in_one_spelling
from pyrobincid._data.threads import read_ahead
from pyrobincid._errors import DataError, Log, counted, listing, quoted
from pyrobincid._files.inputs import Input
from pyrobincid._files.types import cleaned
from pyrobincid._labels import match
from pyrobincid._patients.batches import Runs

NOBODY = -1
_SPARSE = 8  # numbers this close together are looked up in a table


def id_labels(ids: pl.Series, raw: bool = False) -> pl.Series:
    """Null where an id is missing or blank. `raw` is for the untyped text of a file."""
    if ids.dtype.is_integer():
        return ids.cast(pl.String)
    text = in_one_spelling((ids.fill_nan(None) if ids.dtype.is_float() else ids).cast(pl.String))
    text = cleaned(text) if raw else text.replace("", None)
    if text.str.contains(".0", literal=True).any():
        text = text.str.replace(r"^(-?(?:0|[1-9][0-9]*))\.0+$", "$1")
    return text


def _whole_numbers(ids: pl.Series) -> Ints | None:
    """If that is what they all are."""
    if not (ids.dtype.is_integer() or ids.dtype == pl.Float64) or ids.has_nulls():
        return None
    whole = ids.cast(pl.Int64, strict=False)
    if whole.has_nulls() or (ids.dtype == pl.Float64 and (whole != ids).any()):
        return None
    return np.asarray(whole.to_numpy())


class Finder:
    """`respelled` has the position of the patient for ids that the records write otherwise, as "007" for 7."""

    def __init__(self, ids: pl.Series) -> None:
        self.ids, self.respelled = ids, dict[str, int]()

    @cached
    def labels(self) -> pl.Series:
        return id_labels(self.ids)

    @cached
    def _by_label(self) -> tuple[pl.Enum, Ints]:
        known = pl.concat([self.labels.drop_nulls(), pl.Series(list(self.respelled), dtype=pl.String)])
        positions = np.append(self.labels.is_not_null().arg_true().to_numpy(), [*self.respelled.values(), NOBODY])
        return pl.Enum(known), positions.astype(np.int32)

    @cached
    def _by_number(self) -> tuple[int, Ints] | None:
        """The number before the least, and a table from there that begins and ends with nobody."""
        numbers = _whole_numbers(self.ids)
        if numbers is None or not len(numbers) or self.respelled or np.abs(numbers).max() > 2**53:
            return None
        before, after = int(numbers.min()) - 1, int(numbers.max()) + 1
        if after - before > _SPARSE * len(numbers) + 10_000:
            return None
        table = np.full(after - before + 1, NOBODY, dtype=np.int32)
        table[numbers - before] = np.arange(len(numbers))
        return before, table

    def positions(self, ids: pl.Series, raw: bool) -> Ints:
        if self._by_number and (numbers := _whole_numbers(ids)) is not None:
            before, table = self._by_number
            return table.take(numbers - before, mode="clip")
        known, positions = self._by_label
        codes = id_labels(ids, raw).cast(known, strict=False).to_physical().cast(pl.Int64)
        return positions.take(codes.fill_null(NOBODY).to_numpy())

    def with_respelled(self, respelled: dict[str, int]) -> "Finder":
        finder = Finder(self.ids)
        finder.respelled = respelled
        return finder

    def require_unique(self, column: str) -> None:
        ids = self.ids if self._by_number else self.labels
        if ids.drop_nulls().n_unique() < len(ids) - ids.null_count():
            first = (ids.is_duplicated() & ids.is_not_null()).arg_true()[0]
            raise DataError(
                f"Patient {self.labels[first]!r} of column {column!r} is repeated in the data, in rows "
                f"{listing((ids == ids[first]).arg_true().head(3) + 1)}. With `records`, the data has one row for each "
                "patient. Are the two files the other way round?"
            )


def _strays(finder: Finder, records: Input, column: str, found: Ints) -> Iterator[pl.DataFrame]:
    """The ids that are nobody's, with their counts. `found` gains each patient's."""
    raw = records.origin.text is not None
    for frame in read_ahead(records.frames([column])):
        positions = finder.positions(frame.to_series(), raw)
        stray = positions == NOBODY
        Runs(positions[~stray] if stray.any() else positions).count(found)
        if stray.any():
            yield id_labels(frame.to_series().filter(stray), raw).alias("id").value_counts(name="records")


def matched(finder: Finder, records: Input, column: str, log: Log) -> tuple[Finder, int]:
    """A finder for these records, and how many they are. It warns of those that are no patient's."""
    found = np.zeros(len(finder.ids), dtype=np.int64)
    if not (parts := list(_strays(finder, records, column, found))):
        return finder, int(found.sum())
    strays = dict(pl.concat(parts).group_by("id").agg(pl.col("records").cast(pl.Int64).sum()).iter_rows())
    total, nameless = int(found.sum()) + sum(strays.values()), strays.pop(None, 0)
    unfound = np.flatnonzero(found == 0)
    position = dict(zip(finder.labels.gather(unfound), unfound.tolist(), strict=True))
    respelled = {text: position[own] for text, own in match(strays, filter(None, position)).items()}
    strays = {text: count for text, count in strays.items() if text not in respelled}
    if not (found.any() or respelled):
        raise DataError(
            f"No record belongs to a patient: {column} is {quoted(sorted(strays), 3) or 'missing'} in the records, "
            f"and {quoted(finder.labels.head(3))} in the data. Name an `id` that both files spell alike."
        )
    if strays:
        log.suspect(
            f"Left out {counted(sum(strays.values()), 'record')} whose {column} is not among the data's patients: "
            f"{quoted(sorted(strays), 5)}."
        )
    if nameless:
        log.suspect(f"Left out {counted(nameless, 'record')} in which {column} is missing.")
    return finder.with_respelled(respelled), total
