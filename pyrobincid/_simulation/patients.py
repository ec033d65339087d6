"""One simulated trial's patients, as the engine takes them."""

import numpy as np

from pyrobincid._arrays import Mask
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census, count_groups
from pyrobincid._data.gaps import Tally
from pyrobincid._data.layout import Layout, build_chunk
from pyrobincid._data.scans import OneChunk
from pyrobincid._formula.values import Column, Factor, as_factor, take


@frozen
class Patients:
    labels: dict[str, Factor]
    columns: dict[str, Column]

    @property
    def size(self) -> int:
        return len(next(iter(self.labels.values())).codes)

    def prepared(self, layout: Layout, kept: Mask | None = None) -> tuple[Census, OneChunk]:
        """Of all of them, or of those `kept`, who keep their numbers."""
        labels, columns, rows = self.labels, self.columns, np.arange(1, self.size + 1)
        if kept is not None:
            labels = {name: as_factor(take(factor, kept)) for name, factor in labels.items()}
            columns, rows = {name: take(column, kept) for name, column in columns.items()}, rows[kept]
        chunk = build_chunk(layout, labels, columns, rows, Tally(len(rows)))
        census = count_groups(chunk)
        return census, OneChunk(census.number(chunk))
