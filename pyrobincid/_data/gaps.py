"""Rows that go no further. As in R, one is incomplete if a term's value is missing, not a column that it mentions."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._errors import DataError
from pyrobincid._formula.syntax import Name, Node, columns_of, deparse
from pyrobincid._formula.values import Column, Factor, is_missing


@dataclass
class Tally:
    """How many rows were read, and why some went no further."""

    read: int = 0
    filtered: int = 0
    incomplete: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    undefined: int = 0  # of the filtered rows, those for which `where` was NA
    filtered_arms: Counter[str | None] = field(default_factory=Counter)
    incomplete_arms: Counter[str | None] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            read=self.read + other.read,
            filtered=self.filtered + other.filtered,
            incomplete=self.incomplete + other.incomplete,
            missing=self.missing + other.missing,
            undefined=self.undefined + other.undefined,
            filtered_arms=self.filtered_arms + other.filtered_arms,
            incomplete_arms=self.incomplete_arms + other.incomplete_arms,
        )


def find_gaps(
    labels: Mapping[str, Factor],
    terms: Iterable[tuple[Node, Floats | Factor]],
    columns: Mapping[str, Column],
    rows: Ints,
) -> dict[str, Mask]:
    """The gaps by name: under the columns that are missing there or, where none is, under the term itself."""
    found = [(name, gap) for name, factor in labels.items() if (gap := _gap(factor)) is not None]
    for node, value in terms:
        if (gap := _gap(value)) is None:
            continue
        if isinstance(node, Name) and isinstance(value, np.ndarray) and (infinite := np.isinf(value)).any():
            raise DataError(f"Column {node.name!r} is infinite in row {rows[infinite][0]:,}. Correct or blank it.")
        causes = [(name, gap & is_missing(columns[name])) for name in columns_of(node)]
        found += [*causes, (deparse(node), gap & ~np.logical_or.reduce([cause for _, cause in causes]))]
    gaps: dict[str, Mask] = {}
    for name, gap in found:
        if gap.any():
            gaps[name] = gaps[name] | gap if name in gaps else gap
    return gaps


def _gap(value: Floats | Factor) -> Mask | None:
    """None if a glance shows that all is well."""
    clean = np.isfinite(value).all() if isinstance(value, np.ndarray) else None not in value.labels
    return None if clean else is_missing(value)
