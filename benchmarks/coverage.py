"""How often 95% intervals cover in small trials, by each variance. Prints Markdown."""

import os
from dataclasses import replace

import numpy as np
import polars as pl
from joblib import Parallel, delayed

import pyrobincid
from benchmarks.paper import print_table, span
from benchmarks.trials import COVARIATES, PLAN, paper_trial
from pyrobincid._engine.purpose import ANALYSIS
from pyrobincid._engine.trial import open_trial, run_plan
from pyrobincid._errors import Log
from pyrobincid._planning import make_plan

VARIANCES = ("robincid", "small-sample")
PLATCOV = {"formula": "vl5 ~ vl0 + Age + Sex", "arm": "Trt", "control": "No study drug"}


def _cells(found):
    failed = found["failed"]
    return [span(found["coverage"]), f"{failed.min():,}–{failed.max():,}"]


def small_trials(sizes=(100, 200, 500), **how):
    for n in sizes:
        found = [pyrobincid.simulate(n=n, seed=1, method=["saipw", "aps"], variance=v, **how) for v in VARIANCES]
        for method in ("saipw", "aps"):
            yield [n, method, *(cell for each in found for cell in _cells(each.filter(method=method)))]


def extensions(**how):
    from sklearn.tree import DecisionTreeRegressor

    plans = {
        "`ipw`, `sipw`, `aipw`, `ps`": {"method": ["ipw", "sipw", "aipw", "ps"]},
        "logistic model, log risk ratio": {
            "method": ["saipw", "aps"],
            "formula": f"I(y > 2) ~ {COVARIATES}",
            "family": "binomial",
            "contrast": "log_risk_ratio",
        },
        "`within` sub-study 2": {"method": ["saipw", "aps"], "within": [2], "treatments": "trt.3"},
        "`anova`, `ancova`": {"method": ["anova", "ancova"]},
        "a cross-fitted tree": {
            "method": ["saipw", "aps"],
            "treatments": "trt.2",
            "learner": DecisionTreeRegressor(min_samples_leaf=5),
        },
    }
    for name, plan in plans.items():
        found = [pyrobincid.simulate(n=200, seed=1, variance=variance, **plan, **how) for variance in VARIANCES]
        yield [name, *(cell for each in found for cell in _cells(each))]


def _covers(make, seeds, plans, truth):
    """For each trial, plan, comparison and method: whether `analyze`'s interval covers. Its reporting is spared."""
    checked, rows = {name: make_plan(plan) for name, plan in plans.items()}, []
    for data in map(make, seeds):
        for name, plan in checked.items():
            with open_trial(data, plan, None, Log()) as trial:
                for effect in run_plan(trial, Log(), replace(ANALYSIS, reported=False)).effects:
                    low, high = effect.test.interval(plan.alpha)
                    rows.append((name, effect.method.name, effect.sample.comparison.treatment, low <= truth <= high))
    return pl.DataFrame(rows, ["plan", "method", "treatment", "coverage"], orient="row")


def _coverage(make, plans, truth, runs, workers):
    seeds = np.array_split(np.arange(runs), workers)
    found = pl.concat(Parallel(workers)(delayed(_covers)(make, each, plans, truth) for each in seeds))
    return found.group_by("plan", "method", "treatment").agg(pl.mean("coverage"), failed=runs - pl.len())


def shuffled(path, runs, workers):
    """PLATCOV with arms shuffled within cells, so that no arm has an effect."""
    data = pyrobincid.read_data(path).drop_nulls("vl5")
    for by, keys in ((["Site", "period"], {}), (["period"], {"treatments": "Remdesivir"})):
        plans = {v: PLATCOV | keys | {"by": by, "method": ["saipw", "aps"], "variance": v} for v in VARIANCES}

        def make(seed, by=by):
            order = pl.Series(np.random.default_rng(seed).random(data.height))
            return data.with_columns(order=order).with_columns(pl.col("Trt").sort_by("order").over(by))

        found = _coverage(make, plans, 0.0, runs, workers)
        for method in ("saipw", "aps"):
            name = ", ".join(by) + "".join(f" ({arm})" for arm in keys.values())
            yield [name, method, *(cell for v in VARIANCES for cell in _cells(found.filter(plan=v, method=method)))]


def re_enrolled(seed, patients=300):
    """Six in ten patients are randomized again. Their response to trt.2, which averages 1, is theirs in both."""
    rng, episodes = np.random.default_rng([1, seed]), paper_trial(patients * 8 // 5, int(seed))
    patient = np.arange(episodes.height) % patients
    treated = episodes["treatment"].to_numpy() == "trt.2"
    y = episodes["xc"].to_numpy() + rng.normal(0, 2, patients)[patient] + rng.normal(size=len(patient))
    return episodes.with_columns(patient=patient, y=y + treated * rng.normal(1, 2, patients)[patient])


def re_enrollment(runs, workers):
    plan = PLAN | {"formula": "y ~ xc", "treatments": "trt.2", "method": ["saipw", "aps"], "variance": "small-sample"}
    found = _coverage(re_enrolled, {"without": plan, "with": plan | {"cluster": "patient"}}, 1.0, runs, workers)
    return [[f"{name} `cluster`", span(found.filter(plan=name)["coverage"])] for name in ("without", "with")]


def main(runs=5000):
    how, both = {"runs": runs, "workers": os.cpu_count()}, ["default", "failed", "small-sample", "failed"]
    print_table(["n", "method", *both], small_trials(**how))
    print_table(["n = 200", *both], extensions(**how))
    print_table(["300 patients, 480 episodes", "coverage"], re_enrollment(**how))
    if path := os.environ.get("PLATCOV"):
        print_table(["PLATCOV, by", "method", *both], shuffled(path, **how))
    else:
        print("\nSet PLATCOV to the path of that trial's patients for the last table.")
