"""RobinCID's treatment_effect object."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._design.samples import Units
from pyrobincid._document.document import exponentiated
from pyrobincid._document.rows import Row, size_row, wald_row
from pyrobincid._document.schemas import EFFECTS, MEANS, frame_of
from pyrobincid._document.text import printable
from pyrobincid._errors import choose
from pyrobincid._inference.wald import Wald
from pyrobincid._labels import NUMBER, collation, describe_cell
from pyrobincid._report.exports import Exports
from pyrobincid._report.tables import table_of
from pyrobincid._report.templating import render
from pyrobincid._robin.printing import coefficient_table, r_format, r_round, table

METHOD_NAMES = {"wt": "Inverse Probability Weighting", "ps": "Post Stratification"}
_R_CONTRASTS = {"risk_ratio": "ratio", "custom": "customized"}


def _coefficients(names: list[str], rows: list[Row], p_value: float | None = None) -> list[str]:
    """R's table of estimates; with t and its degrees of freedom if the rows have them."""
    keys = ("estimate", "std_error", "statistic", "conf_low", "conf_high")
    header, *lines = coefficient_table(names, [[row[key] for key in keys] for row in rows], p_value)
    if "df" not in rows[0]:
        return [header, *lines]
    degrees = ", ".join(f"{row['df']:.1f}" for row in rows)
    return [header.replace("Z Value", "t Value").replace("|z|", "|t|"), *lines, f"Degrees of freedom:  {degrees} "]


class NamedFields:
    """Fields can be read by name too, as the elements of R's list are."""

    def __getitem__(self, name: str) -> Any:
        return getattr(self, choose("element", name.replace(".", "_"), [n for n in dir(self) if n[0] != "_"]))


@dataclass(frozen=True)
class Details:
    """What printing and `tidy` need beyond R's fields."""

    test: Wald
    contrast: str
    estimator: str
    alpha: float
    formula: str
    family: str
    units: Units
    mean_df: tuple[float, float] = (math.inf, math.inf)


@dataclass(frozen=True, eq=False, repr=False)
class TreatmentEffect(NamedFields, Exports):
    """One comparison, with the fields of RobinCID's result. Pairs are in the order of `tx_to_compare`."""

    mm_name: list[str]
    marginal_mean: Floats
    mmvariance: Floats
    settings: dict[str, Any]
    warnings: list[str]
    notes: list[str]
    _details: Details
    _TABLES = ("tidy", "means", "cells")

    @property
    def trt_effect(self) -> float:
        return self._details.test.estimate

    @property
    def variance(self) -> float:
        return self._details.test.variance

    @property
    def contrast(self) -> str:
        return _R_CONTRASTS.get(self._details.contrast, self._details.contrast.replace("_", " "))

    @property
    def sample_size(self) -> int:
        return sum(self._sizes)

    @property
    def _sizes(self) -> list[int]:
        units = self._details.units
        return [int(size) for size in units.counts[units.eligible].sum(axis=0)]

    def tidy(self, *, exponentiate: bool = False) -> pl.DataFrame:
        """The effect as one row of `Result.tidy()`."""
        details = self._details
        row = {"treatment": self.mm_name[1], "control": self.mm_name[0], "method": details.estimator}
        row |= {"contrast": details.contrast} | wald_row(details.test, details.alpha) | size_row(self._sizes)
        row |= self._df_column(details.test)
        return frame_of([exponentiated(row) if exponentiate else row], EFFECTS)

    def means(self) -> pl.DataFrame:
        """The two marginal means, with standard errors, z or t values and intervals."""
        return frame_of(self._mean_rows(), MEANS)

    def _warnings(self) -> list[str]:
        return self.warnings

    def _mean_rows(self) -> list[Row]:
        means, variances = self.marginal_mean.tolist(), self.mmvariance.diagonal().tolist()
        tests = [Wald(means[role], variances[role], df=df) for role, df in enumerate(self._details.mean_df)]
        return [
            {"arm": arm} | wald_row(test, self._details.alpha) | self._df_column(test)
            for arm, test in zip(self.mm_name, tests, strict=True)
        ]

    def _df_column(self, test: Wald) -> Row:
        return {"df": test.df} if math.isfinite(min(self._details.test.df, *self._details.mean_df)) else {}

    def cells(self) -> pl.DataFrame:
        """Each cell's probabilities and size, and whether it is in the ECE sample or was left out."""
        units = self._details.units
        columns = {
            "cell": [describe_cell(units.columns, cell) for cell in units.labels],
            "in_ece": units.eligible,
            "p_treatment": units.pi[:, 1],
            "p_control": units.pi[:, 0],
            "n": units.counts.sum(axis=1).astype(int),
        }
        return pl.DataFrame(columns).filter(pl.col("n") > 0)

    def _probability_lines(self) -> list[str]:
        units, by_level = self._details.units, self.settings["stratify_by"] is not None
        # R sorts the rows as text, with numbers aligned only if some column is not numeric.
        width = 0 if all(NUMBER.fullmatch(text) for cell in units.labels for text in cell) else 20
        order = [[collation(t.rjust(width) if NUMBER.fullmatch(t) else t) for t in cell] for cell in units.labels]
        shown = sorted(units.eligible.nonzero()[0], key=lambda at: order[at])
        labels = {name: [units.labels[at][place] for at in shown] for place, name in enumerate(units.columns)}
        sizes = units.counts[shown].sum(axis=1)

        def rounded(values: Floats) -> list[str]:
            return r_format([r_round(x, 2) for x in values.tolist()], 7)

        columns = {name: rounded(units.pi[shown, role]) for role, name in enumerate(self.mm_name)}
        columns |= {"Sample.Size": [str(int(n)) for n in sizes], "Proportion": rounded(sizes / sizes.sum())}
        columns = columns | {"Stratum": labels[units.columns[0]]} if by_level and labels else labels | columns
        return table([str(row + 1) for row in range(len(shown))], columns)

    def __repr__(self) -> str:
        details, settings, rule = self._details, self.settings, "-" * 27
        lines = [f"Method:  {METHOD_NAMES[settings['method']]} "]
        if settings["method"] == "ps":
            strata = (
                f"levels of {settings['stratify_by']}" if settings["stratify_by"] else "cells of equal probabilities"
            )
            lines.append(f"Post-strata: {strata}")
        estimated = settings["estimated_propensity"] or settings["stratify_by"] or not settings["rand_table"]
        test = details.test
        lines += [
            f"Model :  {details.formula} ",
            f"Family:  {details.family} ",
            f"{'Estimated ' if estimated else ''}Randomization Probabilities (ECE sample): ",
            *self._probability_lines(),
            "",
            f"Nominal Level:  {details.alpha:g} ",
            rule,
            "Marginal Mean: ",
            *_coefficients(self.mm_name, self._mean_rows()),
            "",
            rule,
            "Treatment Effect: ",
            f"Contrast:  {self.contrast} ",
            *_coefficients([" - ".join(self.mm_name[::-1])], self.tidy().to_dicts(), test.p_value),
        ]
        if test.null or test.alternative != "two-sided":
            lines.append(f"Null value: {test.null:g}; alternative: {test.alternative}")
        return printable("\n".join([*lines, *(f"Note: {note}" for note in self.notes), *self.warnings]))

    def _repr_html_(self) -> str:
        tables = [table_of(self.tidy().to_dicts()), table_of(self._mean_rows())]
        return render("notebook.html", settings={}, tables=tables, remarks=[*self.warnings, *self.notes])
