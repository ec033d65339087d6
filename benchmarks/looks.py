"""The error of interim looks in a platform trial whose allocation changes, and the time to find a trial's size."""

import os
import time

import pyrobincid
from benchmarks.paper import print_table

# Of 1,100 patients, the three periods have about 100, 180 and 90 controls against 100, 20 and 10 treated.
TABLE = {"period": [1, 2, 3], "control": [0.5, 0.3, 0.3], "treated": [0.5, 1 / 30, 1 / 30], "other": [0, 2 / 3, 2 / 3]}
CHANGING = {
    "plan": {"formula": "y ~ 1", "arm": "arm", "control": "control", "treatments": "treated", "by": "period"}
    | {"table": TABLE, "method": "saipw", "estimated_propensity": True, "variance": "small-sample"}
    | {"alternative": "greater", "alpha": 0.025},
    "variables": {"day": "runif(0, 1100)", "period": "1 + (day > 200) + (day > 800)"},
    "outcomes": dict.fromkeys(("control", "treated", "other"), "rnorm(0, 1)"),
}
INTERIM = {"date": "day", "looks": [200, 800], "planned": 500, "final": True}


def error_rates(runs, **how):
    for spending in ("obrien-fleming", "pocock"):
        interim = INTERIM | {"spending": spending}
        found = pyrobincid.simulate(CHANGING, n=1100, runs=runs, seed=1, interim=interim, **how).row(0, named=True)
        yield [spending, *(f"{found[name]:.4f}" for name in ("stop_1", "stop_2", "stop_3", "power")), found["failed"]]


def sizes():
    start = time.perf_counter()
    found = pyrobincid.sample_size(power=0.8)
    print(f"sample_size, the paper's {found.height} comparisons and methods: {time.perf_counter() - start:.0f} s")


def main(runs=20_000):
    print_table(
        ["spending", "look 1", "look 2", "look 3", "in all", "failed"], error_rates(runs, workers=os.cpu_count())
    )
