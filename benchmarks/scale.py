"""Time and peak memory when streaming Parquet, each size in a fresh process."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import pyrobincid
from benchmarks.trials import COVARIATES, PLAN, SIX, paper_trial, write_trial

MODELS = {
    "gaussian": {"formula": f"y ~ {COVARIATES}"},
    "logistic": {"formula": f"y_b ~ {COVARIATES}", "family": "binomial"},
    "spline": {"formula": "y ~ ns(xc, 3) + xb + factor(t)"},
}
_TIMED = {"formula": "Surv(time, event) ~ xc + xb", "method": "aps"}
TIMES = {
    "rmst": _TIMED | {"measure": "rmst", "horizon": 5},
    "hazard ratio": _TIMED | {"contrast": "log_hazard_ratio"},
    "win probability": _TIMED | {"formula": "time ~ xc + xb", "contrast": "win_probability"},
}


def measure(path, model, in_memory):
    """Run in a child: analyse, and print the effects with the time and the process's peak memory."""
    data = pl.read_parquet(path) if in_memory else path
    start = time.perf_counter()
    result = pyrobincid.analyze(data, **{"method": SIX} | (MODELS | TIMES)[model], **PLAN)
    elapsed = time.perf_counter() - start
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    numbers = result.tidy().select("estimate", "std_error").to_numpy().ravel().tolist()
    print(json.dumps({"seconds": elapsed, "mib": int(peak.split()[1]) / 1024, "numbers": numbers}))


def _child(path, model, in_memory=False):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.scale", str(path), model, "1" * in_memory]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def growth(sizes=(10**6, 10**7)):
    print(f"{'Parquet rows':>12}  {'model':10}{'seconds':>9}{'peak MiB':>10}  largest difference from in-memory")
    for n in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = write_trial(Path(folder, "trial.parquet"), n)
            for model in MODELS:
                streamed, whole = _child(path, model), _child(path, model, in_memory=True)
                gap = max(abs(a / b - 1) for a, b in zip(streamed["numbers"], whole["numbers"], strict=True))
                print(f"{n:12,}  {model:10}{streamed['seconds']:9.2f}{streamed['mib']:10.0f}  {gap:.1e}", flush=True)


def _print(name, found):
    print(f"{name:44}{found['seconds']:9.2f} s{found['mib']:7.0f} MiB", flush=True)


def times_to_event(n=10**6):
    trial, rng = paper_trial(n), np.random.default_rng(1)
    time, end = rng.exponential(np.exp(2 - trial["y"] / 4)), rng.exponential(8, n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.parquet")
        trial.with_columns(time=np.minimum(time, end), event=time <= end).write_parquet(path)
        for model in TIMES:
            _print(f"{n:,} continuous times, {model}", _child(path, model))


def one_row_group(n=5 * 10**7):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.parquet")
        pl.concat([paper_trial(10**6)] * (n // 10**6)).write_parquet(path, row_group_size=n)
        _print(f"{n:,} rows in one row group", _child(path, "gaussian"))


def a_billion():
    """Fifty hard links to one file."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_trial(Path(folder, "0.parquet"), 2 * 10**7)
        for copy in range(1, 50):
            Path(folder, f"{copy}.parquet").hardlink_to(path)
        _print("1,000,000,000 rows", _child(folder, "gaussian"))


if __name__ == "__main__":
    measure(sys.argv[1], sys.argv[2], bool(sys.argv[3]))
