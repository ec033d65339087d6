"""The size of trial that reaches a power."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._data.progress import Progress
from pyrobincid._data.scheduler import Scheduler, connect
from pyrobincid._document.rows import Row, estimand_label
from pyrobincid._document.schemas import declared, frame_of
from pyrobincid._errors import DataWarning, Log, ModelWarning
from pyrobincid._plan import values
from pyrobincid._simulation.report import check_report, write_sizes
from pyrobincid._simulation.runs import Batch, generator, spread
from pyrobincid._simulation.scenario import Scenario, load_scenario
from pyrobincid._simulation.search import SMALLEST, Curve, crossing, search, size_between
from pyrobincid._simulation.summary import by_name, mean, naming, rejects, share_error
from pyrobincid._simulation.truth import Target, true_effects

_SIZES = ("n_ece", "n_treatment", "n_control")
_KEPT = (*_SIZES, "n_at_stop", "low", "high")
_SCHEMA = declared(
    text="treatment control subgroup method estimand note",
    whole="n n_low n_high",
    number="truth power n_ece n_treatment n_control expected_patients coverage",
) | {"curve": pl.List(pl.Struct({"n": pl.Int64, "power": pl.Float64, "power_mcse": pl.Float64, "runs": pl.Int64}))}
_RUNS_OF_A_SIZE = 10**7  # each size has its own run numbers, so that the sizes' errors are independent


@dataclass(frozen=True)
class _Simulator:
    scenario: Scenario
    seed: int
    workers: int
    scheduler: Scheduler | None
    progress: Progress

    def __call__(self, size: int, targets: Sequence[Target], runs: range) -> dict[Target, dict[str, Floats]]:
        """Only the methods and arms in question are analysed, unless the others are in their family."""
        plan = replace(self.scenario.plan, method=tuple(dict.fromkeys(target.method for target in targets)))
        if plan.pairs == "control" and not plan.adjust:
            plan = replace(plan, treatments=tuple(dict.fromkeys(target.treatment for target in targets)))
        batch, first = Batch(replace(self.scenario, plan=plan), targets, size, self.seed), size * _RUNS_OF_A_SIZE
        parts = []
        for part in spread(batch, range(first + runs.start, first + runs.stop), self.workers, self.scheduler):
            parts.append(part)
            self.progress.advance(len(part))
        found, measured = np.concatenate(parts), {}
        for at, target in enumerate(targets):
            own = by_name(found[:, at])
            rejected = rejects(plan, own, bool(plan.adjust))
            if plan.permutations and not (plan.adjust or plan.interim):
                rejected = own["p_randomization"] <= plan.alpha
            measured[target] = {"rejected": rejected * 1.0} | {name: own[name] for name in _KEPT}
        return measured


def sample_size(
    scenario: Any = None,
    power: float = 0.8,
    *,
    runs: int | None = None,
    limit: int = 100_000,
    seed: int = 0,
    workers: int = 1,
    client: Any = None,
    report: str | os.PathLike[str] | None = None,
    **plan: Any,
) -> pl.DataFrame:
    """Find by simulation, for each comparison and method, the total number of patients that reaches a power.

    Args:
        power: The chance of rejecting, after `adjust` and by the boundaries of `interim` if the plan has them.
            A trial that cannot be analysed does not reject.
        runs: The trials simulated at each of the two sizes about an answer. Four times as many halve its interval.
            By default, from 400 to 4,000: the more, the fewer comparisons and methods there are.
        limit: The largest size tried.
        scenario, seed, workers, client, report, **plan: As for `simulate`.

    Returns:
        `n`, with its 95% Monte Carlo interval `n_low` to `n_high`; the expected `n_ece`, `n_treatment` and
        `n_control` at that size; the intervals' `coverage` about there; and `curve`, the power at each size tried.
        `note` says if no size will do, or if the coverage is too low for the power to be believed.

    >>> found = sample_size(power=0.5, runs=50, method="sipw", treatments="trt.3")
    >>> found["n_low"][0] < found["n"][0] < found["n_high"][0]
    True
    """
    power = values.fraction("power", power)
    runs = None if runs is None else values.whole("runs", runs, 20, _RUNS_OF_A_SIZE)
    limit, seed = values.whole("limit", limit, 2 * SMALLEST, 10**7), values.whole("seed", seed)
    workers, log = values.whole("workers", workers, 1, 1024), Log()
    check_report(report)
    stated = _scalable(load_scenario(scenario, plan, log), log)
    truths = true_effects(stated, generator(seed, 0), 10**6, log)
    runs = runs or min(max(10_000 // max(len(truths), 1), 400), 4000)
    with connect(client) as scheduler, Progress("runs") as progress:
        progress.begin(None)
        curves = search(_Simulator(stated, seed, workers, scheduler, progress), list(truths), power, runs, limit)
    rows = []
    for target, curve in curves.items():
        row = naming(target) | {"truth": truths[target], "power": power} | _answer(curve, power, truths[target], stated)
        rows.append(row | estimand_label(stated.plan, target.method) | {"curve": _points(curve)})
        if row["note"]:
            log.warn(DataWarning, f"{target.treatment} vs {target.control}, {target.method}: {row['note']}.")
    if report:
        write_sizes(report, stated, rows, seed, log)
    log.issue()
    return frame_of(rows, _SCHEMA)


def _scalable(scenario: Scenario, log: Log) -> Scenario:
    interim = scenario.plan.interim
    if interim is None or interim.planned is None:
        return scenario
    log.warn(ModelWarning, "interim planned has no effect here: the size is what is sought, so it is each trial's own.")
    return replace(scenario, plan=replace(scenario.plan, interim=replace(interim, planned=None)))


def _answer(curve: Curve, power: float, truth: float, scenario: Scenario) -> Row:
    names = dict(zip(_SIZES, _SIZES, strict=True)) | (
        {"expected_patients": "n_at_stop"} if scenario.plan.interim else {}
    )
    first, last, pair = curve[min(curve)], curve[max(curve)], crossing(curve, power)
    if last.power < power:
        note = f"no size up to the limit of {last.size:,} will do: the power there is {last.power:.2f}"
        return dict.fromkeys(("n", "n_low", "n_high", *names, "coverage")) | {"note": note}
    size, low, high = size_between(*pair, power) if pair else (first.size, None, first.size)
    nearest = pair[1] if pair else first
    counts = {column: nearest.runs[measure] for column, measure in names.items()}
    bounded = ~np.isnan(nearest.runs["low"])
    coverage = mean(((nearest.runs["low"] <= truth) & (truth <= nearest.runs["high"]))[bounded])
    notes = [] if pair else ["the least size tried already has that power"]
    if coverage < 1 - (alpha := scenario.plan.alpha) - max(alpha / 2, 3 * share_error(alpha, int(bounded.sum()))):
        notes.append(f"intervals cover only {coverage:.0%} at about that size, so the test does not hold its level")
    return {
        "n": math.ceil(size),
        "n_low": low and math.floor(low),
        "n_high": math.ceil(high),
        **{column: mean(own[~np.isnan(own)]) * math.ceil(size) / nearest.size for column, own in counts.items()},
        "coverage": coverage,
        "note": "; ".join(notes) or None,
    }


def _points(curve: Curve) -> list[Row]:
    return [
        {"n": size, "power": point.power, "power_mcse": share_error(point.power, point.count), "runs": point.count}
        for size, point in sorted(curve.items())
    ]
