"""Where Wald tests and intervals fall short: skewed outcomes, in a trial whose treated share falls to a tenth."""

import os
import time

import numpy as np

import pyrobincid
from benchmarks.paper import print_table

TABLE = {"period": [1, 2], "control": [0.5, 0.9], "treated": [0.5, 0.1]}
PLAN = {"arm": "arm", "control": "control", "by": "period", "table": TABLE, "method": "saipw"}
PLAN |= {"estimated_propensity": True, "variance": "small-sample"}
NULLS = {
    "events in 5%": ("rbinom(1, 0.05)",) * 2,
    "log-normal": ("exp(rnorm(0, 1))",) * 2,
    "normal": ("rnorm(0, 1)",) * 2,
    "normal, the treated three times as variable": ("rnorm(0, 1)", "rnorm(0, 3)"),
}


def _scenario(formula, rules, **parts):
    outcomes = dict(zip(("control", "treated"), rules, strict=True))
    return {"plan": PLAN | {"formula": formula}, "variables": {"period": "rcat(1, 1)"}, "outcomes": outcomes, **parts}


def error_rates(**how):
    for name, rules in NULLS.items():
        for n in (120, 400):
            test = {"alternative": "less", "alpha": 0.025, "permutations": 199}
            found = pyrobincid.simulate(_scenario("y ~ 1", rules), n=n, seed=1, **test, **how)
            yield [name, n, *(f"{found[column][0]:.1%}" for column in ("power", "power_randomization"))]


def short_intervals(**how):
    censored = _scenario("Surv(time, event) ~ 1", ["rexp(0.3)"] * 2, censoring="rexp(0.7)")
    studies = {
        "survival at a late horizon, 70% censored": (censored, {"measure": "survival", "horizon": 2.5}),
        "a doubled log-normal mean": (_scenario("y ~ 1", ("exp(rnorm(0, 1))", "2 * exp(rnorm(0, 1))")), {}),
    }
    for name, (scenario, plan) in studies.items():
        for n in (120, 400):
            found = pyrobincid.simulate(scenario, n=n, seed=1, **plan, **how)
            yield [name, n, f"{found['coverage'][0]:.3f}", found["failed"][0]]


def speed():
    rng = np.random.default_rng(0)
    data = {"arm": rng.integers(2, size=1000), "cell": rng.integers(6, size=1000)}
    data |= {"x": rng.normal(size=1000), "y": rng.lognormal(size=1000)}
    start = time.perf_counter()
    pyrobincid.analyze(data, "y ~ x", arm="arm", control=0, by="cell", permutations=10_000)
    print(f"10,000 shuffles of 1,000 patients: {time.perf_counter() - start:.2f} s")


def main(runs=5000):
    how = {"runs": runs, "workers": os.cpu_count()}
    print_table(["outcome", "n", "small-sample Wald", "randomization"], error_rates(**how))
    print_table(["estimand", "n", "coverage", "failed"], short_intervals(**how))
