"""Bias and coverage of imputation, in a platform trial with a trend and dropout that depends on the last value."""

import numpy as np
import polars as pl

from benchmarks.paper import print_table
from pyrobincid import PyRobinCIDError
from pyrobincid._engine.trial import run_plan
from pyrobincid._errors import Log
from pyrobincid._patients.opening import open_patients, trial_of
from pyrobincid._planning import make_plan

EFFECTS = {"control": 0.0, "a": 0.5, "b": 0.8}  # at the last visit, for every patient
CHANCES = np.array([[0.5, 0.5, 0], [0.4, 0.3, 0.3], [0.3, 0.2, 0.5]])  # arm b opens in the second period
PLAN = {"formula": "y ~ x", "arm": "arm", "control": "control", "by": "period", "id": "id", "visit": "visit"}


def dropout_trial(rng, n, visits=4, skipped=0.0):
    """The patients, and their records. About a quarter leave, mostly after a low value. Others skip visits."""
    period, x = rng.integers(0, 3, n), rng.normal(size=n)
    arm = (rng.random(n)[:, None] > CHANCES[period].cumsum(axis=1)).sum(axis=1)
    times = np.arange(1, visits + 1)
    errors = rng.normal(size=(n, visits)) @ np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(times, times))).T
    y = (0.5 * period + 0.7 * x)[:, None] + np.outer(np.array([*EFFECTS.values()])[arm], times / visits) + errors
    leaves = rng.logistic(size=(n, visits - 1)) < -2.0 - np.log((visits - 1) / 3) - y[:, :-1]
    seen = np.column_stack([np.ones(n, dtype=bool), ~np.logical_or.accumulate(leaves, axis=1)])
    of, at = (seen & (rng.random(seen.shape) >= skipped)).nonzero()
    patients = pl.DataFrame({"id": np.arange(n), "period": period + 1, "arm": np.array([*EFFECTS])[arm], "x": x})
    return patients, pl.DataFrame({"id": of, "visit": times[at], "y": y[of, at]})


def _tests(patients, records, missing):
    """The effects alone, without the further analyses behind a result's visits and tipping points."""
    plan, log = make_plan(PLAN | {"records": records, "missing": missing, "variance": "small-sample"}), Log()
    try:
        with trial_of(open_patients(patients, plan, log), None, log) as trial:
            return {effect.sample.comparison.treatment: effect.test for effect in run_plan(trial, log).effects}
    except PyRobinCIDError:
        return {}


def _rows(n, runs, missing):
    trials = (dropout_trial(np.random.default_rng([n, run]), n) for run in range(runs))
    found = [(_tests(*trial, missing), 1 - (trial[1]["visit"] == 4).sum() / n) for trial in trials]
    for arm in ("a", "b"):
        tests = [each[arm] for each, _ in found if arm in each]
        errors = np.array([test.estimate for test in tests]) - EFFECTS[arm]
        covered = [low <= EFFECTS[arm] <= high for low, high in (test.interval(0.05) for test in tests)]
        figures = (errors.mean(), errors.std(ddof=1), np.mean([test.std_error for test in tests]), np.mean(covered))
        left = np.mean([share for _, share in found])
        yield [missing, n, runs, arm, f"{left:.0%}", *(f"{figure:.4f}" for figure in figures), runs - len(tests)]


def main(runs=5000):
    studies = [(120, runs, "impute"), (400, runs, "impute"), (400, runs // 10, "drop")]
    header = ["missing", "n", "runs", "arm", "left", "bias", "SD", "mean SE", "coverage", "failed"]
    print_table(header, [row for study in studies for row in _rows(*study)])
