"""A time to event as it is read: the time, and the state in which it ended."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Ints
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import BLANK
from pyrobincid._data.readers import Outcomes
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._errors import DataError, Log
from pyrobincid._files.inputs import ColumnInput, Input, Stated
from pyrobincid._formula.evaluate import Columns, evaluate
from pyrobincid._formula.syntax import Name, Node, columns_of, deparse
from pyrobincid._formula.terms import Formula
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import (
    Factor,
    as_factor,
    as_numbers,
    for_model,
    is_missing,
    kind_of,
    spread,
    why_text,
    without_blanks,
)
from pyrobincid._meaning import PLAIN, Unit
from pyrobincid._outcomes.coding import level_counts, shown_level, unit_of
from pyrobincid._outcomes.distribution import ROUND_OFF

STATES = ("censored", "event", "competing")
CENSORED, EVENT, COMPETING = range(len(STATES))
_UNKNOWN = -1


def odd_status(status: str, value: str, where: str) -> DataError:
    return DataError(
        f"The event {status} is {value}{where}, but its codes must be 0 and 1, true and false, or 1 and 2. If all "
        "but one code are censoring, name that one as `event`: for ADaM's CNSR, event=0. Competing risks need `cause`."
    )


@frozen
class TimeReader:
    """`states` has the state of some of the status's labels. Any other has the state `rest`, or else is an error."""

    time: Node
    status: Node
    states: Mapping[str, int]
    rest: int = _UNKNOWN
    until: Node | None = None  # the time at which everyone still followed is censored

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.time, self.status, *filter(None, [self.until]))

    @property
    def compared_columns(self) -> tuple[str, ...]:
        return self.columns

    def read(self, columns: Columns, rows: Ints) -> Outcomes:
        time = as_numbers(for_model(spread(evaluate(self.time, columns), len(rows))), deparse(self.time))
        status = without_blanks(as_factor(spread(evaluate(self.status, columns), len(rows))))
        blank = np.isnan(time) | is_missing(status)
        if (negative := ~blank & (time < -ROUND_OFF)).any():
            raise DataError(f"The time {deparse(self.time)} is negative in row {rows[negative][0]:,}. Correct it.")
        state = np.array([self.states.get(text or "", self.rest) for text in status.labels], np.intp)[status.codes]
        state[blank] = len(STATES)
        if (odd := state == _UNKNOWN).any():
            value = shown_level(status.labels[status.codes[odd][0]] or "", status.ordering)
            raise odd_status(deparse(self.status), value, f" in row {rows[odd][0]:,}")
        if self.until:
            end = as_numbers(evaluate(self.until, columns), "The time since entry")
            later = ~blank & (time > end + ROUND_OFF * np.maximum(end, 1))
            time, state[later] = np.where(later, end, time), CENSORED
        return Outcomes(np.where(blank, 0.0, time.clip(0)), blank, Factor(state, (*STATES, BLANK)))


def states_of(roster: Roster) -> Ints:
    """Each group's state. One without an outcome is in no arm's curve."""
    return np.array([CENSORED if state == BLANK else STATES.index(state) for state in roster.states])


def time_unit(stream: Stream, time: Node) -> Unit | None:
    """The unit of a settled time, once it is seen to be a length of time."""
    value, name = stream.peek().evaluate(time), deparse(time)
    if isinstance(value, Timed) and value.kind != "duration":
        raise DataError(f"The time {name} is a {value.kind}. Subtract the date of randomization from it.")
    if isinstance(for_model(value), Factor):
        text = kind_of(value) == "text"
        reason = why_text(level_counts(stream, time)) if text else f"its kind is {kind_of(value)}"
        raise DataError(f"The time {name} must be a number or a duration, but {reason}.")
    return unit_of(value)


def with_time_and_status(formula: Formula, source: Input, log: Log) -> tuple[Formula, Input]:
    """For a stored Surv column: an input that also has its two parts as columns, and a formula that reads those."""
    assert isinstance(source, ColumnInput)
    (name,) = columns_of(formula.outcome)
    parts = source.column(source.find(name) or name)[0].struct.unnest()
    added = [f"{name}${part}" for part in parts.columns]

    def column(at: int) -> Stated:
        return (parts.to_series(at), PLAIN) if at < len(added) else source.column(source.names[at - len(added)])

    time, status = map(Name, added)
    return replace(formula, survival=(time, status)), ColumnInput([*added, *source.names], column, source.origin, log)
