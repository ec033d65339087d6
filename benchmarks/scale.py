"""Time and peak memory when streaming Parquet, each size in a fresh process."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

import pyrobincid
from benchmarks.trials import COVARIATES, PLAN, paper_trial

MODELS = {
    "gaussian": {"formula": f"y ~ {COVARIATES}"},
    "logistic": {"formula": f"y_b ~ {COVARIATES}", "family": "binomial"},
    "spline": {"formula": "y ~ ns(xc, 3) + xb + factor(t)"},
}


def measure(path, model, in_memory):
    """Run in a child: analyse, and print the effects with the time and the process's peak memory."""
    data = pl.read_parquet(path) if in_memory else path
    start = time.perf_counter()
    result = pyrobincid.analyze(data, method=["ipw", "sipw", "aipw", "saipw", "ps", "aps"], **MODELS[model], **PLAN)
    elapsed = time.perf_counter() - start
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    numbers = result.tidy().select("estimate", "std_error").to_numpy().ravel().tolist()
    print(json.dumps({"seconds": elapsed, "mib": int(peak.split()[1]) / 1024, "numbers": numbers}))


def _child(path, model, in_memory=False):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.scale", str(path), model, "1" * in_memory]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def growth(sizes=(10**5, 10**6, 10**7, 5 * 10**7)):
    print(f"{'Parquet rows':>12}  {'model':10}{'seconds':>9}{'peak MiB':>10}  largest difference from in-memory")
    for n in sizes:
        with tempfile.TemporaryDirectory() as folder:
            for part in range(-(-n // 10**6)):
                paper_trial(min(n, 10**6), part).write_parquet(Path(folder, f"{part}.part"))
            path = Path(folder, "trial.parquet")
            pl.scan_parquet(sorted(Path(folder).glob("*.part"))).sink_parquet(path)
            for model in MODELS:
                streamed, whole = _child(path, model), _child(path, model, in_memory=True)
                gap = max(abs(a / b - 1) for a, b in zip(streamed["numbers"], whole["numbers"], strict=True))
                print(f"{n:12,}  {model:10}{streamed['seconds']:9.2f}{streamed['mib']:10.0f}  {gap:.1e}", flush=True)


if __name__ == "__main__":
    measure(sys.argv[1], sys.argv[2], bool(sys.argv[3]))
