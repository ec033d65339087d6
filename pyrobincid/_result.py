"""The object that `analyze` returns."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._document.document import Document, as_json, exponentiated, from_json
from pyrobincid._document.schemas import EFFECTS, TABLES, frame_of
from pyrobincid._engine.run import too_many_for_covariance
from pyrobincid._errors import PlanError, choose
from pyrobincid._labels import label
from pyrobincid._report import curves, forest, looks, page, plots, rtf, wording
from pyrobincid._report.contents import Date, contents
from pyrobincid._report.of_patients import OfPatients
from pyrobincid._report.reported import Reported
from pyrobincid._report.terminal import to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Reported, OfPatients):
    """The effects of one analysis, and all that is needed to report them. `analyze` makes it.

    >>> import pyrobincid
    >>> plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
    >>> result = pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan)
    >>> pyrobincid.Result.from_dict(result.to_dict()).tidy().equals(result.tidy())
    True
    """

    __module__ = "pyrobincid"
    _TABLES = (
        *("tidy", "means", "balance", "cells", "arms", "curves", "overall", "interaction", "influence"),
        *("looks", "flow", "visits", "tipping"),
    )

    def __init__(self, _document: Document, _influence: Callable[[], pl.DataFrame] | None = None, /) -> None:
        self._document, self._influence = _document, _influence

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Result":
        """Open a stored `to_dict()` or JSON result."""
        return cls(from_json(stored))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON values. An undefined or infinite number is None."""
        return dict(as_json(self._document))

    @property
    def warnings(self) -> list[str]:
        """Each warning, as "Category: message"."""
        return list(self._document["warnings"])

    @property
    def notes(self) -> list[str]:
        """What the analysis decided or left out, where that needs no warning."""
        return list(self._document["notes"])

    @property
    def provenance(self) -> dict[str, Any]:
        """Versions, the plan, and the names and SHA-256 of input files."""
        return dict(as_json(self._document["provenance"]))

    def tidy(self, *, exponentiate: bool = False) -> pl.DataFrame:
        """A row for each comparison and method. `exponentiate` shows a log contrast as a ratio.

        With `interim`, only `p_sequential` allows for the looks. The other columns are nominal.
        """
        rows = self._document["effects"]
        return frame_of([exponentiated(row) for row in rows] if exponentiate else rows, EFFECTS)

    def means(self) -> pl.DataFrame:
        """The two arm means of each effect, with effective sample sizes and largest weights."""
        return self._table("means")

    def balance(self) -> pl.DataFrame:
        """Baseline means or shares in each comparison, overall and by arm, before and after weighting."""
        return self._table("balance")

    def cells(self) -> pl.DataFrame:
        """Each comparison's cells: probabilities, counts, and whether the cell is in the ECE sample."""
        return self._table("cells")

    def arms(self) -> pl.DataFrame:
        """Each comparison's two arms as observed: patients, missing outcomes, events and the plain mean."""
        return self._section("arms", "counts by arm, as an earlier release stored it. Run the analysis again")

    def curves(self) -> pl.DataFrame:
        """Each comparison's weighted curves of survival or incidence, with confidence bands and numbers at risk."""
        return self._section("curves", 'curves. They need a time to event, as in formula="Surv(time, event) ~ x"')

    def overall(self, *, exponentiate: bool = False) -> pl.DataFrame:
        """With `subgroup`, the effects over all subgroups together, in the columns of `tidy()`."""
        frame = self._section("overall", "overall effects. They come with subgroups: pass `subgroup` to analyze")
        return frame_of([exponentiated(row) for row in frame.to_dicts()], EFFECTS) if exponentiate else frame

    def interaction(self) -> pl.DataFrame:
        """With `subgroup`, each comparison's test that the effect is the same in every subgroup."""
        return self._section(
            "interaction", "test of interaction. It needs effects in two or more subgroups: pass `subgroup` to analyze"
        )

    def looks(self) -> pl.DataFrame:
        """With `interim`, each comparison at each look: its statistic, boundary, repeated interval and verdict."""
        return self._section("looks", "interim looks. Pass `interim` to analyze")

    def influence(self) -> pl.DataFrame:
        """Each row's influence value on each effect. A stored result never holds them."""
        if self._influence is None:
            raise PlanError(
                "The result has no influence values. Pass influence=True to analyze; a stored result never holds them."
            )
        return self._influence()

    def _section(self, name: str, lacking: str) -> pl.DataFrame:
        if not self._document.get(name):
            raise PlanError(f"The result has no {lacking}.")
        return self._table(name)

    def _table(self, name: str) -> pl.DataFrame:
        return frame_of(self._document[name], TABLES[name])

    @overload
    def vcov(self, method: str | None = None, *, labelled: Literal[False] = False) -> Floats: ...

    @overload
    def vcov(self, method: str | None = None, *, labelled: Literal[True]) -> pl.DataFrame: ...

    def vcov(self, method: str | None = None, *, labelled: bool = False) -> Floats | pl.DataFrame:
        """The covariance of one method's effects, from influence values, in the order of `tidy()`.

        `labelled` gives a frame: a column `comparison`, then a column named after each comparison.
        """
        matrices = self._document["vcov"]
        if method is None and len(matrices) > 1:
            raise PlanError(f"The result has several methods. Name one of: {', '.join(matrices)}.")
        method = choose("method", method or next(iter(matrices)), matrices)
        if matrices[method] is None:
            raise too_many_for_covariance()
        matrix = np.array(matrices[method], dtype=float)
        if not labelled:
            return matrix
        names = [wording.title(row) for row in self._document["effects"] if row["method"] == method]
        return pl.DataFrame(matrix, schema=names, orient="row").insert_column(0, pl.Series("comparison", names))

    def plot_forest(self, *, ax: "Axes | None" = None) -> "Figure":
        """The effects and their intervals, as a matplotlib figure: a new one, or that of `ax`."""
        return forest.draw(self._document, ax)

    def plot_design(self, *, ax: "Axes | None" = None) -> "Figure":
        """The arms' probabilities in each cell, as a matplotlib figure: a new one, or that of `ax`."""
        return plots.design(self._document, ax)

    def plot_curves(
        self,
        treatment: str | float | None = None,
        *,
        subgroup: str | float | None = None,
        method: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
    ) -> "Figure":
        """`curves()` as a matplotlib figure: a panel for each comparison, with the numbers at risk below it.

        Args:
            treatment: Draw only this arm's comparisons.
            subgroup: Draw only this subgroup's.
            method: Whose weights to show; by default, those of the first method that is no comparator.
            ax: The axes to draw on, one for each panel.
        """
        self.curves()
        return curves.draw(self._document, curves.panels_of(self._document["curves"], treatment, subgroup, method), ax)

    def plot_looks(
        self, treatment: str | float | None = None, *, ax: "Axes | Iterable[Axes] | None" = None
    ) -> "Figure":
        """`looks()` as a matplotlib figure: a panel for each effect, or for those of one `treatment`."""
        arms, panels = self.looks()["treatment"].unique(maintain_order=True), looks.panels_of(self._document)
        wanted = arms.to_list() if treatment is None else [choose("treatment", label(treatment), arms.to_list())]
        return looks.draw(self._document, [panel for panel in panels if panel[0]["treatment"] in wanted], ax)

    def to_html(self, *, title: str | None = None, date: Date = None) -> str:
        """The report: one page that needs no other file. By default it is named after the outcome, and dated today."""
        return page.report(self._document, title, date)

    def to_rtf(self, *, title: str | None = None, date: Date = None) -> str:
        """The report for Word. It needs the extra `rtf`."""
        return rtf.to_rtf(contents(self._document, title, date))

    def _amended(self, sections: Document) -> "Result":
        return Result(self._document | sections, self._influence)

    def _warnings(self) -> list[str]:
        return self.warnings

    def __repr__(self) -> str:
        return to_text(self._document)

    def _repr_html_(self) -> str:
        return page.notebook(self._document)
