"""Simulate trials of some sizes, and summarize them."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._data.progress import Progress
from pyrobincid._data.scheduler import connect
from pyrobincid._document.rows import Row
from pyrobincid._document.schemas import frame_of
from pyrobincid._errors import Log, PlanError
from pyrobincid._plan import values
from pyrobincid._simulation.report import check_report, write_simulation
from pyrobincid._simulation.runs import Batch, generator, spread
from pyrobincid._simulation.scenario import load_scenario
from pyrobincid._simulation.summary import SUMMARY, summaries
from pyrobincid._simulation.truth import true_effects


def simulate(
    scenario: Any = None,
    *,
    n: int | Sequence[int] = 500,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    client: Any = None,
    report: str | os.PathLike[str] | None = None,
    **plan: Any,
) -> pl.DataFrame:
    """Simulate trials, and measure each method's bias, SD, mean SE, coverage and power.

    Args:
        scenario: A TOML file or a dict with `plan`, `variables`, `outcomes` and, optionally, further rules
            such as `censoring` and `missing` (docs/simulation.md). By default, the paper's.
        n: Patients in each trial; or several sizes, each of which gets its rows.
        runs: The number of trials of each size.
        seed: With the scenario, it fixes the result, for any number of workers.
        workers: Local processes.
        client: A Dask client, or a scheduler's address, to use instead.
        report: An HTML file to write the report to.
        **plan: `analyze`'s keys, which replace those of the scenario's plan.

    >>> simulate(n=300, runs=20, method="saipw").select("treatment", "failed").rows()
    [('trt.2', 0), ('trt.3', 0), ('trt.4', 0)]
    """
    sizes = list(dict.fromkeys(values.whole("n", size, 1, 10**8) for size in values.items("n", n)))
    runs, seed = values.whole("runs", runs, 1, 10**7), values.whole("seed", seed)
    workers, log, rows = values.whole("workers", workers, 1, 1024), Log(), list[Row]()
    if not sizes:
        raise PlanError("n is empty. Give at least one size.")
    check_report(report)
    stated = load_scenario(scenario, plan, log)
    with connect(client) as scheduler, Progress("runs") as progress:
        progress.begin(runs * len(sizes))
        for size in sizes:
            # As many patients as all the runs hold, so the truth's own error is below that of the bias.
            truths = true_effects(stated, generator(seed, 0), min(max(size * runs, 200_000), 10**7), log)
            found = []
            for part in spread(Batch(stated, list(truths), size, seed), range(runs), workers, scheduler):
                found.append(part)
                progress.advance(len(part))
            rows += summaries(stated.plan, truths, np.concatenate(found), size)
    if report:
        write_simulation(report, stated, rows, seed, log)
    log.issue()
    return frame_of(rows, SUMMARY)
