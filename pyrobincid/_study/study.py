"""`run_study`, and the object that it returns."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import polars as pl

from pyrobincid._document.document import Document, as_json, exponentiated
from pyrobincid._document.rows import Row
from pyrobincid._document.schemas import Schema, frame_of
from pyrobincid._errors import Log, PlanError, choose
from pyrobincid._plan import values
from pyrobincid._plan.toml import to_toml
from pyrobincid._report.contents import Date
from pyrobincid._report.reported import Reported
from pyrobincid._result import Result
from pyrobincid._study import forest, rendering
from pyrobincid._study.document import BASELINE, TESTING, TIDY, hypotheses_of, study_from_json, tidy_rows
from pyrobincid._study.families import family_of
from pyrobincid._study.file import Source, StudyPlan, read_study
from pyrobincid._study.running import run_analyses

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run_study(study: Source, *, blind: int | None = None, client: Any = None) -> "Study":
    """Run every analysis of a study, and test their hypotheses in its order.

    The whole study is checked first. After that, an analysis that fails gives a warning and spares the others.

    Args:
        study: A TOML or JSON file, or a dict of the same form. In a dict, a file may also be a frame.
        blind: A seed. The arms are shuffled within cells for a dry run, and every output says so.
        client: A Dask client, or a scheduler's address, on which to scan the data.

    >>> import pyrobincid
    >>> study = pyrobincid.run_study(pyrobincid.example_path("study.toml"))
    >>> study.testing()["analysis"].to_list()
    ['score', 'response', 'score', 'response']
    """
    log = Log()
    found = run_checked(read_study(study), blind, client, log)
    log.issue()
    return found


def run_checked(plan: StudyPlan, blind: int | None, client: Any, log: Log) -> "Study":
    return Study(*run_analyses(plan, None if blind is None else values.whole("blind", blind), client, log))


class Study(Reported):
    """The results of a study's analyses, their verdicts, and their one report. `run_study` makes it.

    >>> import pyrobincid
    >>> study = pyrobincid.run_study(pyrobincid.example_path("study.toml"))
    >>> pyrobincid.Study.from_dict(study.to_dict()).tidy().equals(study.tidy())
    True
    """

    __module__ = "pyrobincid"
    _TABLES = ("tidy", "testing", "baseline")

    def __init__(self, _document: Document, _results: Mapping[str, Result], /) -> None:
        self._document, self._results = _document, _results

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Study":
        """Open a stored `to_dict()` or JSON study. It needs none of the data."""
        study = study_from_json(stored)
        return cls(study, {each["name"]: Result(each["result"]) for each in study["analyses"] if each["result"]})

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON values. An undefined or infinite number is None."""
        return dict(as_json(self._document))

    def to_toml(self) -> str:
        """The study's file."""
        return to_toml(self._document["file"], depth=2)

    @property
    def results(self) -> dict[str, Result]:
        """The result of each analysis that ran, by name."""
        return dict(self._results)

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each analysis that did not, by name."""
        return {each["name"]: each["reason"] for each in self._document["analyses"] if each["result"] is None}

    @property
    def warnings(self) -> list[str]:
        """The study's own warnings, and then each analysis's after its name."""
        of_results = [f"{name}: {line}" for name, result in self._results.items() for line in result.warnings]
        return [*self._document["warnings"], *of_results]

    def tidy(self, *, exponentiate: bool = False) -> pl.DataFrame:
        """A row for each effect of each analysis, and for each failure. Its columns are always the same.

        The effect that enters the testing order has `p_hierarchy` and a `verdict`. An overall effect has no
        `subgroup`. `exponentiate` shows every log contrast as a ratio.
        """
        rows = tidy_rows(self._document)
        if exponentiate:
            rows = (exponentiated(row) if row.get("contrast", "").startswith("log_") else row for row in rows)
        return self._frame(rows, TIDY)

    def testing(self) -> pl.DataFrame:
        """Each hypothesis of the testing order: the p-value with which it entered, the adjusted one, the verdict."""
        if not self._document["testing"]:
            raise PlanError('The study has no testing order. Add one, as in [testing] order = ["primary"].')
        return self._frame(hypotheses_of(self._document), TESTING)

    def baseline(self) -> pl.DataFrame:
        """The first analysis's patients, by arm: a mean and SD, or each level's count. All arms together have none."""
        return self._frame((self._document["baseline"] or {}).get("rows", ()), BASELINE)

    def _frame(self, rows: Iterable[Row], schema: Schema) -> pl.DataFrame:
        blind = {"blind": self._document["blind"] is not None}
        whole = [{name: row.get(name) for name in schema} | blind for row in rows]
        return frame_of(whole, schema) if whole else pl.DataFrame(schema=dict(schema))

    def plot_forest(self, analysis: str) -> "Figure":
        """An analysis's effects beside those of the analyses based on it, as a matplotlib figure."""
        return forest.draw(family_of(self._document, choose("analysis", analysis, self._results)))

    def to_html(self, *, title: str | None = None, date: Date = None) -> str:
        """The report: one page that needs no other file. By default it has the study's title, and today's date."""
        return rendering.as_html(self._document, title, date)

    def to_rtf(self, *, title: str | None = None, date: Date = None) -> str:
        """The report for a word processor. It needs the extra `rtf`."""
        return rendering.as_rtf(self._document, title, date)

    def _warnings(self) -> list[str]:
        return self.warnings

    def __repr__(self) -> str:
        return rendering.as_text(self._document)

    def _repr_html_(self) -> str:
        return rendering.for_notebook(self._document)
