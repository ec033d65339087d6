"""The paper's simulated trial at any size, and the plan that the benchmarks run on it."""

import polars as pl

import pyrobincid
from pyrobincid._errors import Log
from pyrobincid._plan.methods import METHODS
from pyrobincid._simulation.runs import generator
from pyrobincid._simulation.scenario import load_scenario

TABLE = pyrobincid.read_data(pyrobincid.example_path("table.csv"))
COVARIATES = "xc + xb + subtype"
SCENARIO = load_scenario(None, {}, Log())
SIX = [name for name, method in METHODS.items() if not method.comparator]
PLAN = {"arm": "treatment", "control": "trt.1", "by": ["t", "subtype"], "table": TABLE}


def paper_trial(n, seed=1):
    labels, columns = SCENARIO.trial(generator(seed), n)
    frame = pl.DataFrame({name: columns[name] for name in ("t", "subtype", "xb", "xc", "y")})
    arms = pl.Series("treatment", labels["treatment"].labels).gather(labels["treatment"].codes)
    return frame.with_columns(arms, pl.col("t", "subtype", "xb").cast(int), y_b=(pl.col("y") > 3).cast(int))


def write_trial(path, n):
    """As Parquet or CSV, with Polars' defaults, and without holding it all."""
    parts = [path.with_name(f"{part}.part") for part in range(-(-n // 10**6))]
    for seed, part in enumerate(parts):
        paper_trial(min(n, 10**6), seed).write_parquet(part)
    (pl.LazyFrame.sink_csv if path.suffix == ".csv" else pl.LazyFrame.sink_parquet)(pl.scan_parquet(parts), path)
    for part in parts:
        part.unlink()
    return path
