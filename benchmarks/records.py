"""Time and peak memory of summarizing records, beside a Polars group-by; and the time to impute."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import pyrobincid
from benchmarks.dropout import PLAN, dropout_trial
from benchmarks.speed import seconds

SUMMARIES = {"total": "sum(y)", "level": "mean(y)", "trend": "slope(y, day)"}
_PART_ROWS = 5 * 10**6


def _write(folder, patients, records, shuffled):
    """Records are in the order of their patients, or in none."""
    rng = np.random.default_rng(0)
    pl.DataFrame({"id": np.arange(patients), "arm": rng.integers(0, 2, patients)}).write_parquet(folder / "p.parquet")
    (folder / "records").mkdir()
    for start in range(0, records, _PART_ROWS):
        rows = np.arange(start, min(start + _PART_ROWS, records))
        ids = rng.integers(0, patients, len(rows)) if shuffled else rows * patients // records
        day = rng.integers(0, 365, len(rows))
        part = pl.DataFrame({"id": ids, "day": day, "y": 0.01 * day + rng.normal(size=len(rows))})
        part.write_parquet(folder / "records" / f"{start:012}.parquet")


def _ours(folder):
    keys = {"records": folder / "records", "id": "id", "summarize": SUMMARIES, "baseline": ["total", "level"]}
    result = pyrobincid.analyze(folder / "p.parquet", "trend ~ 1", arm="arm", control=0, by=[], **keys)
    return result.tidy()["estimate"][0]


def _group_by(folder):
    y, day = pl.col("y"), pl.col("day").cast(pl.Float64)
    sums = pl.scan_parquet(folder / "records").group_by("id")
    sums = sums.agg(total=y.sum(), level=y.mean(), n=pl.len(), x=day.sum(), xx=(day * day).sum(), xy=(day * y).sum())
    n, x = pl.col("n"), pl.col("x")
    trends = sums.with_columns(trend=(pl.col("xy") - x * pl.col("level")) / (pl.col("xx") - x * x / n))
    joined = trends.collect(engine="streaming").join(pl.read_parquet(folder / "p.parquet"), "id")
    return joined.group_by("arm").agg(pl.col("trend").mean()).sort("arm")["trend"].diff()[1]


def _measure(folder, side):
    """Run in a child, for the process's peak memory."""
    start = time.perf_counter()
    effect = {"ours": _ours, "polars": _group_by}[side](Path(folder))
    elapsed = time.perf_counter() - start
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    print(json.dumps({"seconds": elapsed, "mib": int(peak.split()[1]) / 1024, "effect": effect}))


def summaries(patients=10**6, records=10**8, repeats=5):
    """Medians of runs in turn, each in a fresh process."""
    for shuffled in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            _write(Path(folder), patients, records, shuffled)
            command = [sys.executable, "-W", "ignore", "-m", "benchmarks.records", folder]
            runs = [json.loads(subprocess.check_output([*command, side])) for side in ("ours", "polars") * repeats]
        ours, theirs = (pl.DataFrame(runs[side::2]).median().row(0, named=True) for side in (0, 1))
        print(
            f"{records:,} records of {patients:,} patients, {'shuffled' if shuffled else 'sorted'}: "
            f"{ours['seconds']:.1f} s and {ours['mib']:.0f} MiB; Polars {theirs['seconds']:.1f} s and "
            f"{theirs['mib']:.0f} MiB; the effects differ by {abs(ours['effect'] - theirs['effect']):.1e}",
            flush=True,
        )


def imputing(sizes=(2_000, 20_000, 200_000)):
    """Two comparisons, with the effects at every visit and the tipping points."""
    for n in sizes:
        patients, records = dropout_trial(np.random.default_rng(n), n, visits=8, skipped=0.05)
        taken = seconds(partial(pyrobincid.analyze, patients, records=records, missing="impute", **PLAN), 3)
        print(f"Imputing {n:,} patients at 8 visits: {taken:.2f} s", flush=True)


if __name__ == "__main__":
    _measure(*sys.argv[1:])
