"""Make a watched call again in Python, and compare the two results as `parity` does."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyrobincid
from pyrobincid._bridge.references import FIELDS
from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError, EstimationError, PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._migrate.running import RFigures, WatchedCall
from pyrobincid._migrate.translation import keywords_of, value_of
from pyrobincid._parity.differences import REPORTED, Difference, differences, reported_differences
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, NOT_RUN, overall
from pyrobincid._robin.effect import TreatmentEffect

# For each change of watch.R: the departure, and what RobinCID is given in order to check our figures.
_RESTATED = {
    "outcome": (
        "RobinCID's effect is on the raw column, and pyrobincid's on the outcome as the formula writes it.",
        "that outcome as a column",
    ),
    "table": ("The table repeats a row, and RobinCID counted those patients again.", "each row once"),
    "knots": (
        "Before 4.3, R leaves a spline's knots on its boundary. pyrobincid moves them, as R now does.",
        "the knots so placed",
    ),
}
_NO_VARIANCE = "The variance is zero but for round-off. RobinCID tested by it; pyrobincid gives no test or interval."
_ROUND_OFF = 1e-14  # of a variance, relative to the squared mean


@dataclass
class Comparison:
    """`reason` is why the call was not compared. A departure has its note and, in `quantities`, its figures."""

    keywords: dict[str, Any] | None = None
    python: dict[str, float] | None = None
    quantities: list[Row] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reason: str | None = None

    @property
    def status(self) -> str:
        """A call that met a departure is not counted as agreeing."""
        status = overall([NOT_RUN] if self.reason else (row["status"] for row in self.quantities))
        return DEPARTURE if status == AGREES and self.departures else status

    def add(self, difference: Difference, status: str) -> None:
        figures = {"python": float(difference.python), "r": float(difference.r)}
        figures["relative_difference"] = float(difference.relative)
        self.quantities.append({"quantity": difference.quantity, **figures, "status": status})

    def depart(self, note: str, found: Iterable[Difference] = ()) -> None:
        self.departures.append(note)
        for difference in found:
            self.add(difference, DEPARTURE)


def compare(call: WatchedCall, tolerance: float) -> Comparison:
    comparison, returned = Comparison(), call.figures.returned
    if call.error is not None:
        comparison.reason = f"RobinCID failed: {call.error}"
    elif call.reason is not None:
        comparison.reason = f"The call cannot be mirrored: {call.reason}."
    elif returned is not None and not _is_defined(call.figures.restated or returned):
        comparison.reason = "RobinCID returned NA."
    fit = _fit(call, comparison)
    for change in _changes_that_matter(call.figures, comparison.warnings, tolerance):
        note, given = _RESTATED[change]
        comparison.depart(note if comparison.reason else f"{note} To check pyrobincid, RobinCID was given {given}.")
    if fit is not None and returned is not None and comparison.reason is None:
        _judge(fit, returned, call.figures.restated or returned, comparison, tolerance)
    return comparison


def _is_defined(figures: Mapping[str, Any]) -> bool:
    return not any(math.isnan(figures[name]) for name in ("trt_effect", "variance"))


def _changes_that_matter(figures: RFigures, our_warnings: list[str], tolerance: float) -> list[str]:
    """None do if RobinCID's answer stays the same, as it does for the outcome I(y)."""
    if figures.returned and figures.restated:
        found = differences(figures.returned, figures.restated, means=False)
        if all(each.within(tolerance) for each in found):
            return []
    moved = any("knots were moved" in warning for warning in our_warnings)
    return [change for change in figures.changes if change != "knots" or moved]


def _fit(call: WatchedCall, comparison: Comparison) -> TreatmentEffect | None:
    if call.arguments is None:
        return None
    try:
        comparison.keywords = keywords_of(call.arguments, call.files)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PyRobinCIDWarning)  # the record has them
            fit: TreatmentEffect = getattr(pyrobincid, call.function)(**value_of(comparison.keywords))
    except PyRobinCIDError as error:
        refusal = str(error).rstrip(".")
        for role, path in call.files.items():
            refusal = refusal.replace(str(path), f"the {role}").replace(path.name, f"the {role}")
        same_arm = len(set(map(str, call.arguments["estimand"]["tx_to_compare"]))) == 1
        if comparison.reason is None and (same_arm or isinstance(error, DataError | EstimationError)):
            comparison.depart(f"RobinCID gave a number for input that pyrobincid refuses: {refusal}.")
        comparison.reason = f"{comparison.reason or ''} pyrobincid cannot make the call: {refusal}.".strip()
        return None
    test = fit._details.test
    figures = (test.estimate, test.std_error, *test.interval(fit._details.alpha), test.p_value)
    comparison.python, comparison.warnings = dict(zip(REPORTED, map(float, figures), strict=True)), fit.warnings
    return fit


def _judge(fit: TreatmentEffect, returned: Row, restated: Row, comparison: Comparison, tolerance: float) -> None:
    """If no departure explains why RobinCID's restated answer is another, the script's own is the one to match."""
    reported, theirs = comparison.python or {}, restated if comparison.departures else returned
    if comparison.departures:
        for name, words in (("estimate", "reported estimate"), ("std_error", "reported SE")):
            comparison.add(Difference(words, reported[name], returned[name]), DEPARTURE)
    theirs = theirs | {"mmvariance": [theirs["mmvariance"][0::2], theirs["mmvariance"][1::2]]}
    ours = {name: fit[name] for name in FIELDS}
    round_off = _ROUND_OFF * max(1, *map(abs, theirs["marginal_mean"])) ** 2
    if not fit.variance and abs(theirs["variance"]) <= round_off:
        size, effect, variance = differences(ours, theirs, means=False)
        comparison.depart(_NO_VARIANCE, [variance])
        found = [size, replace(effect, floor=1.0)]
    else:
        found = _beside_a_constant_arm(differences(ours, theirs), fit)
        if theirs["variance"] >= 0:  # RobinCID's formula can give a negative one, which has no interval or test
            _, *interval, p_value = reported_differences(reported, theirs)
            found += interval
            if null := fit._details.test.null:
                note = f"RobinCID's p-value tests the contrast against 0, though no effect is {null:g}."
                comparison.depart(note, [replace(p_value, quantity="reported p-value", r=returned["p_value"])])
            else:
                found.append(p_value)
    for warning in fit.warnings:
        if warning.startswith("DataWarning") and "were eligible" in warning:
            comparison.depart(f"RobinCID dropped cells in silence. {warning.partition(': ')[2]}")
    for difference in found:
        comparison.add(difference, AGREES if difference.within(tolerance) else DIFFERS)


def _beside_a_constant_arm(found: Iterable[Difference], fit: TreatmentEffect) -> list[Difference]:
    """Such an arm has round-off for a variance in R, so its figures are judged on the other arm's scale."""
    control, treatment = fit.mmvariance.diagonal().tolist()
    scale, floors = max(control, treatment), {}
    for arm, variance in (("control", control), ("treatment", treatment)):
        if not variance:
            floors = {f"{arm} mean": math.sqrt(scale), f"{arm} variance": scale, "covariance": scale}
    return [replace(each, floor=floors.get(each.quantity, each.floor)) for each in found]
