"""The methods of `Result` that tell of the patients' flow, their visits and the tipping points."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

import polars as pl

from pyrobincid._document.document import Document
from pyrobincid._report import curves, visit_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class OfPatients(ABC):
    _document: Document

    @abstractmethod
    def _section(self, name: str, lacking: str) -> pl.DataFrame: ...

    def flow(self) -> pl.DataFrame:
        """Each arm's patients: in the file, filtered out, without a record, dropped for missing values, analysed."""
        return self._section("flow", "patient flow, as an earlier release stored it. Run the analysis again")

    def visits(self) -> pl.DataFrame:
        """At each visit, in order: the numbers observed, the two arm means and the effect."""
        return self._section("visits", "visits. Name their column as `visit`")

    def tipping(self, *, grid: bool = False) -> pl.DataFrame:
        """For each effect, the `delta` in the treatment arm at which the test changes its verdict, if any does.

        `grid` gives the effect and its p-value over both arms' deltas instead.
        """
        lacking = 'tipping points. They need missing="impute", and an effect with a variance'
        return self._section("tipping_grid" if grid else "tipping", lacking)

    def plot_visits(
        self,
        treatment: str | float | None = None,
        *,
        subgroup: str | float | None = None,
        method: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> "Figure":
        """The arm means of `visits()` as a matplotlib figure. The arguments are those of `plot_curves`."""
        self.visits()
        panels = curves.panels_of(self._document["visits"], treatment, subgroup, method)
        return visit_plots.draw(visit_plots.means, self._document, panels, ax)

    def plot_tipping(
        self,
        treatment: str | float | None = None,
        *,
        subgroup: str | float | None = None,
        method: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> "Figure":
        """The p-values of `tipping(grid=True)` as a matplotlib figure. The arguments are those of `plot_curves`."""
        self.tipping()
        panels = curves.panels_of(self._document["tipping_grid"], treatment, subgroup, method)
        return visit_plots.draw(visit_plots.p_values, self._document, panels, ax)
