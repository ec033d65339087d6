"""The object that `analyze` returns."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._engine.run import too_many_for_covariance
from pyrobincid._errors import PlanError, choose
from pyrobincid._files.writing import replacing, to_csv, write_rds, write_text
from pyrobincid._report import page, plots
from pyrobincid._results.document import Document, as_json, exponentiated, frame_of, from_json
from pyrobincid._results.text import to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".txt", ".json", ".csv", ".html", ".parquet", ".rds")


def output_suffix(path: str | os.PathLike[str]) -> str:
    return choose("output format", Path(path).suffix.lower(), SUFFIXES)


class Result:
    """The effects of one analysis, and all that is needed to report them. `analyze` makes it.

    >>> import pyrobincid
    >>> plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
    >>> result = pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan)
    >>> pyrobincid.Result.from_dict(result.to_dict()).tidy().equals(result.tidy())
    True
    """

    __module__ = "pyrobincid"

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
        """A row for each comparison and method. `exponentiate` shows a log contrast as a ratio."""
        rows = self._document["effects"]
        return frame_of([exponentiated(row) for row in rows] if exponentiate else rows)

    def means(self) -> pl.DataFrame:
        """The two arm means of each effect, with effective sample sizes and largest weights."""
        return frame_of(self._document["means"])

    def balance(self) -> pl.DataFrame:
        """Baseline means or shares in each comparison, overall and by arm, before and after weighting."""
        return frame_of(self._document["balance"])

    def cells(self) -> pl.DataFrame:
        """Each comparison's cells: probabilities, counts, and whether the cell is in the ECE sample."""
        return frame_of(self._document["cells"])

    def arms(self) -> pl.DataFrame:
        """Each comparison's two arms as observed: patients, missing outcomes, events and the plain mean."""
        return self._section("arms", "counts by arm, as an earlier release stored it. Run the analysis again")

    def curves(self) -> pl.DataFrame:
        """Each comparison's weighted Kaplan–Meier curves, with confidence bands and numbers at risk."""
        return self._section("curves", 'curves. They need a time to event, as in formula="Surv(time, event) ~ x"')

    def overall(self, *, exponentiate: bool = False) -> pl.DataFrame:
        """With `subgroup`, the effects over all subgroups together, in the columns of `tidy()`."""
        frame = self._section("overall", "overall effects. They come with subgroups: pass `subgroup` to analyze")
        return frame_of([exponentiated(row) for row in frame.to_dicts()]) if exponentiate else frame

    def interaction(self) -> pl.DataFrame:
        """With `subgroup`, each comparison's test that the effect is the same in every subgroup."""
        return self._section(
            "interaction", "test of interaction. It needs effects in two or more subgroups: pass `subgroup` to analyze"
        )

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
        return frame_of(self._document[name])

    def vcov(self, method: str | None = None) -> Floats:
        """The covariance of one method's effects, from influence values, in the order of `tidy()`."""
        matrices = self._document["vcov"]
        if method is None and len(matrices) > 1:
            raise PlanError(f"The result has several methods. Name one of: {', '.join(matrices)}.")
        matrix = matrices[choose("method", method or next(iter(matrices)), matrices)]
        if matrix is None:
            raise too_many_for_covariance()
        return np.array(matrix, dtype=float)

    def plot_forest(self) -> "Figure":
        """The effects and their intervals, as a matplotlib figure."""
        return plots.forest(self._document)

    def plot_design(self) -> "Figure":
        """The arms' probabilities in each cell, as a matplotlib figure."""
        return plots.design(self._document)

    def to_html(self) -> str:
        """The report: one page that needs no other file."""
        return page.report(self._document)

    def to_json(self) -> str:
        """`to_dict()` as text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """`tidy()` as text, with a `warnings` column if there are any."""
        return to_csv(self._flat())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write .txt, .json, .html, or `to_csv()`'s table as .csv, .parquet or .rds, replacing atomically."""
        suffix = output_suffix(path)
        texts = {".txt": self.__str__, ".json": self.to_json, ".csv": self.to_csv, ".html": self.to_html}
        if suffix in texts:
            write_text(path, texts[suffix]().rstrip("\n") + "\n")
            return
        with replacing(path) as draft:
            (write_rds if suffix == ".rds" else pl.DataFrame.write_parquet)(self._flat(), draft)

    def _flat(self) -> pl.DataFrame:
        frame = self.tidy()
        return frame.with_columns(warnings=pl.lit(" | ".join(self.warnings))) if self.warnings else frame

    def __repr__(self) -> str:
        return to_text(self._document)

    def _repr_html_(self) -> str:
        return page.summary(self._document)
