"""What a file says of a column, beyond its Polars type. Readers state it; the interpreter honours it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from pyrobincid._classes import cached
from pyrobincid._labels import Codebook, label

Unit = Literal["seconds", "minutes", "hours", "days", "weeks"]


@dataclass(frozen=True)
class Meaning:
    """Dates, datetimes, durations and declared levels need nothing here: their Polars types say it."""

    labels: tuple[tuple[float | str, str], ...] = ()  # (code, label); the column holds the codes
    ordered: bool = False  # an Enum whose levels are ranks
    blank_text: bool = False  # the format has no missing text, and the column holds "" for a blank
    unit: Unit | None = None  # what a Duration counts as a number; a derived duration holds that count
    survival: bool = False  # a Struct of `time` and `status`: 0 or 1, or an Enum of "censored" and then the causes
    title: str | None = field(default=None, compare=False)  # the variable's label, which is only ever shown
    # The stream finds these out; a reader need not.
    score: bool = False  # some value has no label
    rescaled: bool = False  # a derived duration that was multiplied or divided

    @cached
    def codebook(self) -> Codebook:
        """A label that several codes share gains the code, so that they stay apart."""
        names = {label(code): label(text) for code, text in self.labels}
        uses = Counter(names.values())
        return Codebook(tuple((code, f"{text} ({code})" if uses[text] > 1 else text) for code, text in names.items()))


PLAIN = Meaning()
