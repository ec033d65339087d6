"""All that is known of a design before any outcome is read."""

from dataclasses import dataclass
from typing import Any

from pyrobincid._describe.calendar import Calendar
from pyrobincid._describe.pairs import THIN, Pair
from pyrobincid._design.table import Cell


@dataclass(frozen=True)
class Allocation:
    """`counts` and `probabilities` run over cells, then arms. `table` is the table's rows, if there is one."""

    arm: str
    arms: list[str]
    by: tuple[str, ...]
    cells: list[Cell]
    counts: list[list[int]]
    probabilities: list[list[float]]
    estimated: bool
    table: list[dict[str, Any]] | None
    rows: int
    excluded: list[dict[str, Any]]
    pairs: list[Pair]
    calendar: Calendar | None
    warnings: list[str]
    notes: list[str]

    @property
    def thin(self) -> list[list[bool]]:
        """Where an arm is on offer, but has one patient or none."""
        return [
            [chance > 0 and count < THIN for count, chance in zip(counts, chances, strict=True)]
            for counts, chances in zip(self.counts, self.probabilities, strict=True)
        ]
