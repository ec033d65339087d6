"""Time `analyze` beside the limit: one Polars streaming group-by that takes the same counts and cross-products."""

import os
import subprocess
import sys
import tempfile
from itertools import combinations_with_replacement
from pathlib import Path

import polars as pl

import pyrobincid
from benchmarks.speed import side_by_side
from benchmarks.trials import PLAN, paper_trial, write_trial


def limit(query, outcome):
    columns = [pl.col(name) for name in (outcome, "xc", "xb")]
    sums = [*columns, *(a * b for a, b in combinations_with_replacement(columns, 2))]
    groups = query.group_by(PLAN["arm"], *PLAN["by"])
    return groups.agg(pl.len(), *(each.sum().alias(str(at)) for at, each in enumerate(sums))).collect(
        engine="streaming"
    )


def _row(name, data, query, outcome="y", family="gaussian", repeats=3):
    least, ours = side_by_side(
        lambda: limit(query, outcome),
        lambda: pyrobincid.analyze(data, f"{outcome} ~ xc + xb", family=family, **PLAN),
        repeats,
    )
    print(f"{name:26}{least:9.3f} s{ours:9.3f} s{ours / least:8.1f}", flush=True)


def against_the_limit():
    print(f"{'work':26}{'limit':>11}{'analyze':>11}{'times':>8}")
    frame = paper_trial(10**6)
    _row("1e6 rows in memory", frame, frame.lazy(), repeats=21)
    with tempfile.TemporaryDirectory() as folder:
        path = write_trial(Path(folder, "trial.parquet"), 2 * 10**7)
        _row("2e7 rows of Parquet", path, pl.scan_parquet(path))
        _row("the same, logistic", path, pl.scan_parquet(path), "y_b", "binomial")
        path = write_trial(Path(folder, "trial.csv"), 5 * 10**6)
        _row("5e6 rows of CSV", path, pl.scan_csv(path))


def start_up():
    def command(*arguments):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)

    least, ours = side_by_side(command("-c", "import polars, numpy"), command("-m", "pyrobincid", "example"), 21)
    print(f"{'pyrobincid example':26}{least:9.3f} s{ours:9.3f} s{ours / least:8.1f}")
