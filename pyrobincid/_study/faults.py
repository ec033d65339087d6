"""The faults of a study file, gathered so that one run shows them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pyrobincid._errors import DataError, PlanError, counted


@dataclass
class Faults:
    lines: list[str] = field(default_factory=list)

    def add(self, place: str, fault: object) -> None:
        if (line := f"{place}: {fault}") not in self.lines:
            self.lines.append(line)

    @contextmanager
    def noting(self, place: str) -> Iterator[None]:
        """An error ends the block, and is kept."""
        try:
            yield
        except (PlanError, DataError) as error:
            self.add(place, error)

    def refuse(self) -> None:
        if self.lines:
            heading = f"The study has {counted(len(self.lines), 'fault')}, so no data was read."
            raise PlanError("\n- ".join([heading, *self.lines]))
