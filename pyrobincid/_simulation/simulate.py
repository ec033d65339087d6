"""Spread the runs over workers, and summarize them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._data.progress import Progress
from pyrobincid._data.scheduler import Scheduler, connect
from pyrobincid._document.rows import Row, estimand_label
from pyrobincid._document.schemas import declared, frame_of
from pyrobincid._engine.advice import warn_of_margin
from pyrobincid._engine.idle import warn_of_idle_keys
from pyrobincid._errors import Log
from pyrobincid._plan import values
from pyrobincid._planning import Plan
from pyrobincid._simulation.runs import MEASURES, Batch, generator
from pyrobincid._simulation.scenario import load_scenario
from pyrobincid._simulation.truth import Target, true_effects

_BATCH_RUNS = 50
_SUMMARY = declared(
    text="treatment control subgroup method estimand",
    whole="failed undefined_se unstable runs",
    number="truth bias sd se coverage power power_randomization power_adjusted any_rejected",
)


def simulate(
    scenario: Any = None,
    *,
    n: int = 500,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    client: Any = None,
    **plan: Any,
) -> pl.DataFrame:
    """Simulate trials, and measure each method's bias, SD, mean SE, coverage and power.

    Args:
        scenario: A TOML file or a dict with `plan`, `variables`, `outcomes` and, optionally, further rules
            such as `censoring` and `missing` (docs/simulation.md). By default, the paper's.
        n: Patients in each trial.
        runs: The number of trials.
        seed: With the scenario, it fixes the result, for any number of workers.
        workers: Local processes.
        client: A Dask client, or a scheduler's address, to use instead.
        **plan: `analyze`'s keys, which replace those of the scenario's plan.

    >>> simulate(n=300, runs=20, method="saipw").select("treatment", "failed").rows()
    [('trt.2', 0), ('trt.3', 0), ('trt.4', 0)]
    """
    n, runs = values.whole("n", n, 1, 10**8), values.whole("runs", runs, 1, 10**7)
    seed, workers, log = values.whole("seed", seed), values.whole("workers", workers, 1, 1024), Log()
    stated = load_scenario(scenario, plan, log)
    warn_of_margin(stated.plan, log)
    warn_of_idle_keys(stated.plan, log)
    # As many patients as all the runs hold, so the truth's own error is below that of the bias.
    truths = true_effects(stated, generator(seed, 0), min(max(n * runs, 200_000), 10**7), log)
    batch, found = Batch(stated, list(truths), n, seed), []
    spans = [(first, min(first + _BATCH_RUNS, runs)) for first in range(0, runs, _BATCH_RUNS)]
    with connect(client) as scheduler, Progress("runs") as progress:
        progress.begin(runs)
        for part in _spread(batch, spans, workers, scheduler):
            found.append(part)
            progress.advance(len(part))
    log.issue()
    return frame_of(list(_summaries(stated.plan, truths, np.concatenate(found))), _SUMMARY)


def _spread(batch: Batch, spans: list[tuple[int, int]], workers: int, scheduler: Scheduler | None) -> Iterator[Floats]:
    if scheduler is not None:
        yield from scheduler.map(batch, spans)
    elif workers == 1:
        yield from (batch(*span) for span in spans)
    else:
        from joblib import Parallel, delayed  # its workers need no __main__ guard, and take lambdas

        yield from Parallel(workers, return_as="generator")(delayed(batch)(*span) for span in spans)


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else math.nan


def _summaries(plan: Plan, truths: dict[Target, float], found: Floats) -> Iterator[Row]:
    """Rates are over the runs with an estimate. An SE that is undefined or 0 neither covers nor rejects."""
    for at, (target, truth) in enumerate(truths.items()):
        estimate, se, low, high, p, p_adjusted, p_randomization, unstable = found[~np.isnan(found[:, at, 0]), at].T
        undefined = int(np.isnan(p).sum())
        row: Row = {"treatment": target.treatment, "control": target.control}
        row |= {"subgroup": target.subgroup} if target.subgroup else {}
        row |= {
            "method": target.method,
            "truth": truth,
            "bias": _mean(estimate) - truth,
            "sd": float(estimate.std(ddof=1)) if len(estimate) > 1 else math.nan,
            "se": _mean(se[~np.isnan(se)]),
            "coverage": _mean((low <= truth) & (truth <= high)),
            "power": _mean(p < plan.alpha),
            "failed": len(found) - len(estimate) + undefined,
            "undefined_se": undefined,
            "unstable": int(unstable.sum()),
            "runs": len(found),
        }
        if plan.permutations:
            row["power_randomization"] = _mean(p_randomization <= plan.alpha)
        if plan.adjust:
            family = found[:, [other.method == target.method for other in truths], MEASURES.index("p_adjusted")]
            row["power_adjusted"] = _mean(p_adjusted < plan.alpha)
            row["any_rejected"] = _mean((family < plan.alpha).any(axis=1))
        yield row | estimand_label(plan, target.method)
