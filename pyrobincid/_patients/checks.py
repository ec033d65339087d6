"""What the records must be like: one value for each patient, as many as expected, and in step with the data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Ints, Mask
from pyrobincid._data.columns import is_usable, to_factor
from pyrobincid._data.stream import Piece
from pyrobincid._errors import DataError, DataWarning, Log, counted, listing, quoted
from pyrobincid._formula.syntax import Call, Constant, Name, deparse
from pyrobincid._formula.values import Factor, is_missing, raw_numbers
from pyrobincid._labels import NUMBER, match
from pyrobincid._patients.batches import Batch
from pyrobincid._patients.records import Records, of_patient
from pyrobincid._patients.slots import Slots
from pyrobincid._patients.table import PatientTable

# The columns by which CDISC's files tell a patient's records apart, the most likely first.
_TELLING = ("PARAMCD", "AVISIT", "AVISITN", "DTYPE", "ANL01FL", "ATPT", "VISIT")


class OneValue:
    """A column that should be the same in all of a patient's records. A missing value counts as one of its values."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self.nodes, self.slots = name, (Name(name),), Slots(size)
        self.hashes, self.varies = np.zeros(size, dtype=np.uint64), np.zeros(size, dtype=bool)

    def add(self, batch: Batch) -> None:
        patients, hashes = batch.patients, batch.piece.identities(self.name).hash().to_numpy()
        new = np.flatnonzero(self.slots.place[patients] < 0)
        self.hashes[patients[new]] = hashes[new]
        self.slots.put(batch, self.name, new)
        self.varies[patients[self.hashes[patients] != hashes]] = True

    def require(self, records: Records) -> None:
        if self.varies.any():
            name, first = deparse(Name(self.name)), records.finder.labels[int(self.varies.argmax())]
            raise DataError(
                f"{self.name} differs among the records of {counted(int(self.varies.sum()), 'patient')}, such as "
                f"{first!r}, so it is not one value for each patient. To pick records by it, use `records_where`. "
                f"To make one value of it, use `summarize`, as in first({name}, na.rm = TRUE) or mean({name})."
            )


class Agreement:
    """A column that both files have. A value that either lacks is no disagreement."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self.nodes = name, (Name(name), Name(of_patient(name)))
        self.differs, self.example = np.zeros(size, dtype=bool), ""

    def add(self, batch: Batch) -> None:
        apart = _apart(batch.piece, self.name, of_patient(self.name))
        if apart.any() and not self.example:
            row = replace(batch.piece, frame=batch.piece.frame.slice(int(apart.argmax()), 1))
            theirs, ours = (next(iter(row.labels(node.name).counts())) for node in self.nodes)
            self.example = f"{ours!r} in the data and {theirs!r} in the records"
        self.differs[batch.patients[apart]] = True

    def warn(self, used: str, log: Log) -> None:
        if self.example:
            log.warn(
                DataWarning,
                f"The two files disagree on {self.name} for {counted(int(self.differs.sum()), 'patient')}, as where it "
                f"is {self.example}. {used}",
            )


def _apart(piece: Piece, left: str, right: str) -> Mask:
    a, b = piece.column(left, as_written=True), piece.column(right, as_written=True)
    known = ~(is_missing(a) | is_missing(b))
    if not (isinstance(a, Factor) or isinstance(b, Factor)):
        return np.asarray(known & ~np.isclose(raw_numbers(a), raw_numbers(b), rtol=1e-12, atol=0))
    ours, theirs = piece.labels(left), piece.labels(right)
    same, code = match(ours.counts(), theirs.counts()), {text: at for at, text in enumerate(theirs.labels)}
    return np.asarray(
        known & (ours.per_row([code.get(same.get(text or "", ""), -1) for text in ours.labels]) != theirs.codes)
    )


class Labels:
    """The first few labels that a column holds."""

    def __init__(self, name: str) -> None:
        self.name, self.nodes, self.found = name, (Name(name),), dict[str, int]()

    def add(self, batch: Batch) -> None:
        if len(self.found) < 10:
            self.found |= batch.piece.labels(self.name).counts()


class _OnePatient:
    """Every column of one patient's records, at one visit if that is given."""

    def __init__(self, names: Sequence[str], patient: int, visit: tuple[str, str] | None) -> None:
        self.nodes, self.patient, self.visit = [Name(name) for name in names], patient, visit
        self.values: dict[str, dict[str | None, None]] = {name: {} for name in names}

    def add(self, batch: Batch) -> None:
        own = replace(batch.piece, frame=batch.piece.frame.filter(batch.patients == self.patient))
        if self.visit:
            visits = own.labels(self.visit[0])
            at_visit = [bool(text and match([text], [self.visit[1]])) for text in visits.labels]
            own = replace(own, frame=own.frame.filter(visits.per_row(at_visit) == 1))
        for name, values in self.values.items():
            factor = to_factor(own.frame.get_column(name), own.meanings[name])
            values |= dict.fromkeys(factor.labels[code] for code in factor.codes)


def _readable(records: Records) -> dict[str, str]:
    found = {}
    for name in records.source.names:
        with suppress(DataError):
            if name and is_usable(records.source.no_rows([name]).dtypes[0]):
                found[name] = name
    return found


def too_many(records: Records, table: PatientTable, count: Ints, visit: tuple[str, str] | None = None) -> DataError:
    """Where `count` should be at most 1. `visit` is a column and its label."""
    patient, names = int((count > 1).argmax()), _readable(records)
    own = _OnePatient(list(names), patient, visit)
    own.nodes += [Name(visit[0])] if visit else []
    replace(records, columns={**names, **records.columns}).reduce(table, [own], Log())
    varying = {name: [text for text in values if text] for name, values in own.values.items() if len(values) > 1}
    known = [name for usual in _TELLING for name in varying if name.upper() == usual]
    telling = [*known, *(name for name in varying if name not in known)]
    at = f" at {visit[0]} {visit[1]}" if visit else ""
    problem = (
        f"More than one record{at} is kept for {counted(int((count > 1).sum()), 'patient')}. "
        f"The {int(count[patient])} of patient {records.finder.labels[patient]!r} "
    )
    others = (
        'set replicates="mean"' if visit else "name the column of visits as `visit`, or combine them with `summarize`"
    )
    if not telling:
        return DataError(f"{problem}are the same in every column. Remove the copies, or {others}.")
    value = varying[telling[0]][0]
    test = Call("==", (Name(telling[0]), Constant(float(value) if NUMBER.fullmatch(value) else value)))
    shown = listing((f"{name} ({quoted(varying[name], 3)})" for name in telling), 4)
    return DataError(f"{problem}differ in {shown}. Pick one with `records_where`, as in {deparse(test)}; or {others}.")
