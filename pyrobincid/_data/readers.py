"""How a row's outcome is taken from its columns."""

from collections.abc import Mapping
from dataclasses import field
from typing import Protocol

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import BLANK
from pyrobincid._formula.evaluate import Columns, evaluate
from pyrobincid._formula.functions import is_smooth
from pyrobincid._formula.syntax import Node, columns_of
from pyrobincid._formula.values import Factor, Logical, as_factor, for_model, is_missing


@frozen
class Outcomes:
    """Of some rows. `y` is 0 where it is blank. `state`, whose labels end in BLANK, sorts them into groups."""

    y: Floats
    blank: Mask
    state: Factor
    beside: tuple[Floats, ...] = ()  # further numbers, such as a time at risk
    gaps: Mapping[str, Mask] = field(default_factory=dict)  # by column, rows that lack one of those


class OutcomeReader(Protocol):
    """It must pickle."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    @property
    def compared_columns(self) -> tuple[str, ...]:
        """Those whose last digits matter, so that a 32-bit float must be read as it was written."""

    def read(self, columns: Columns, rows: Ints) -> Outcomes:
        """`rows` are positions in the input, for messages."""


@frozen
class NumberReader:
    """`event` is the level that counts as 1. Without one, a factor's levels count 1, 2, … as they stand in `order`."""

    node: Node
    event: str | None = None
    order: tuple[str, ...] = ()
    ranked: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.node)

    @property
    def compared_columns(self) -> tuple[str, ...]:
        return self.columns if self.ranked or not is_smooth(self.node) else ()

    def read(self, columns: Columns, rows: Ints) -> Outcomes:
        value = evaluate(self.node, columns)
        value = for_model(value if self.event is None else as_factor(value))
        blank = is_missing(value)
        if isinstance(value, Factor):
            scores = {text: at for at, text in enumerate(self.order, 1)} if self.event is None else {self.event: 1}
            value = value.per_row([0 if text is None else scores.get(text, 0) for text in value.labels])
        y = value.values if isinstance(value, Logical) else value
        if not blank.any():
            return Outcomes(y, blank, Factor(blank.view(np.uint8), ("",)))
        return Outcomes(np.where(blank, 0.0, y), blank, Factor(blank.view(np.uint8), ("", BLANK)))
