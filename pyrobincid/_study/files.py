"""A study's files: each opened, parsed and hashed once, however many analyses use it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._data.parsed import PARSED_BYTES
from pyrobincid._data.shelf import Shelf, frame_bytes
from pyrobincid._errors import DataError, Log
from pyrobincid._files.inputs import Input, Origin, guarded
from pyrobincid._files.statistical import StatisticalInput
from pyrobincid._files.text import TextInput
from pyrobincid._formula.syntax import DOT, columns_of
from pyrobincid._patients.glance import id_columns
from pyrobincid._patients.titles import PARAMETER
from pyrobincid._planning import Plan
from pyrobincid._study.file import Analysis, StudyPlan
from pyrobincid._study.folder import Reading

Place = tuple[Path | int, Reading]  # a frame is known by its id


@dataclass(frozen=True)
class _Hashed(Origin):
    sha256: str | None = None

    def digest(self) -> str | None:
        return self.sha256


class _Parsed(Input):
    """Some columns of a text file, as they were written. Any other is read from the file."""

    def __init__(self, source: Input, columns: Sequence[str]) -> None:
        self.source, self.names, self.origin, self.columns = source, source.names, source.origin, set(columns)
        self.shelf: Shelf[pl.DataFrame] = Shelf(PARSED_BYTES, disk=True)
        try:
            for frame in source.frames(columns):
                self.shelf.put(frame, frame.height, frame_bytes(frame))
        except BaseException:
            self.shelf.close()
            raise

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return self.source.no_rows(columns)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        if not (self.shelf.whole and set(columns) <= self.columns):
            yield from self.source.frames(columns, numbers)
            return
        for _, get in self.shelf:
            yield pl.DataFrame(list(map(get().get_column, columns)))


def columns_named(plan: Plan) -> list[str]:
    """Every name in a plan that may be a column of its data or its records."""
    made = (node for _, node in (*plan.derive, *plan.summarize))
    nodes = filter(None, (plan.formula.tree, plan.where, plan.records_where, *made))
    roles = filter(None, (plan.id, plan.cluster, plan.visit, *plan.entry_columns))
    return [*plan.label_columns, *roles, *plan.baseline, *plan.kind.value_columns, *columns_of(*nodes)]


def _readings(analysis: Analysis) -> dict[str, tuple[Any, Reading]]:
    plan = analysis.plan
    named = {
        "data": (analysis.data, Reading(plan.name, plan.encoding, plan.decimal, plan.separator)),
        "records": (plan.records, Reading(plan.records_name, plan.encoding, plan.decimal, None)),
        "table": (plan.table, Reading(plan.table_name, plan.encoding, plan.decimal, None)),
    }
    return {key: pair for key, pair in named.items() if pair[0] is not None}


def _place(source: Any, reading: Reading) -> Place:
    return source.resolve() if isinstance(source, Path) else id(source), reading


class Files:
    """A file has a log of its own, since a reader may warn only once, and only when a column is first used."""

    def __init__(self, study: StudyPlan, steady: bool = False) -> None:
        """If `steady`, a LazyFrame is collected, so that its rows keep their places."""
        self.study, self.steady = study, steady
        self.inputs: dict[Place, Input | DataError] = {}
        self.logs: dict[Place, Log] = {}
        self.digests: dict[tuple[Path, ...], str | None] = {}

    def opened(self, analysis: Analysis) -> tuple[Input, Plan]:
        """The data, and the plan with its records and table open."""
        inputs = {key: self._input(source, reading) for key, (source, reading) in _readings(analysis).items()}
        return inputs["data"], replace(analysis.plan, records=inputs.get("records"), table=inputs.get("table"))

    def logs_of(self, analysis: Analysis) -> list[Log]:
        places = (_place(*pair) for pair in _readings(analysis).values())
        return [self.logs[place] for place in places if place in self.logs]

    def close(self) -> None:
        for source in self.inputs.values():
            if isinstance(source, _Parsed):
                source.shelf.close()

    def _input(self, source: Any, reading: Reading) -> Input:
        if (place := _place(source, reading)) not in self.inputs:
            self.logs[place] = Log()
            try:
                self.inputs[place] = self._open(source, place)
            except DataError as error:
                self.inputs[place] = error
        if isinstance(opened := self.inputs[place], DataError):
            raise DataError(str(opened))
        return opened

    def _open(self, given: Any, place: Place) -> Input:
        if self.steady and isinstance(given, pl.LazyFrame):
            with guarded("the LazyFrame"):
                given = given.collect()
        source = self.study.folder.open(given, place[1], self.logs[place])
        if files := (origin := source.origin).files:
            if files not in self.digests:
                with guarded(origin.name or "the file"):
                    self.digests[files] = origin.digest()
            source.origin = _Hashed(origin.name, files, origin.text, self.digests[files])
        if isinstance(source, StatisticalInput):
            source.load_together(self._wanted(source, place))
        if isinstance(source, TextInput) and (wanted := self._wanted(source, place)):
            return _Parsed(source, wanted)
        return source

    def _wanted(self, source: Input, place: Place) -> list[str]:
        """The columns that the study is likely to ask of this file."""
        names = [PARAMETER, "PARAMCD"]
        for analysis in self.study.analyses.values():
            roles = [key for key, pair in _readings(analysis).items() if _place(*pair) == place]
            if "table" in roles or (roles and DOT.name in analysis.plan.formula.covariates):
                return source.names
            names += [*columns_named(analysis.plan), *id_columns(analysis.plan, source)] if roles else []
        return source.near(names)
