"""What a file says of a column, beyond its Polars type. Readers state it; the interpreter honours it."""

from dataclasses import dataclass
from typing import Literal

Unit = Literal["seconds", "minutes", "hours", "days", "weeks"]


@dataclass(frozen=True)
class Meaning:
    """Dates, datetimes, durations and declared levels need nothing here: their Polars types say it."""

    labels: tuple[tuple[float | str, str], ...] = ()  # (code, label); the column holds the codes
    ordered: bool = False  # an Enum whose levels are ranks
    blank_text: bool = False  # the format has no missing text, and the column holds "" for a blank
    unit: Unit | None = None  # what a Duration counts when it is used as a number


PLAIN = Meaning()
