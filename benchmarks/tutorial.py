"""Draw the tutorial's trial, which is bundled as raw_trial.csv: python -m benchmarks.tutorial > raw_trial.csv"""

import numpy as np
import polars as pl

ARMS = ["Usual care", "Drug A", "Drug B"]
# By period: Drug B opens on 1 May, except at the South site, and Drug A closes after 31 August.
CHANCES = {"North": [[0.5, 0.5, 0], [0.4, 0.3, 0.3], [0.5, 0, 0.5]], "South": [[0.5, 0.5, 0]] * 2 + [[0.5, 0, 0.5]]}


def tutorial_trial(n=420, seed=4):
    rng = np.random.default_rng(seed)
    day = np.datetime64("2024-01-08") + np.sort(rng.integers(0, 350, n))
    period = np.searchsorted(np.array(["2024-05-01", "2024-09-01"], "datetime64[D]"), day, "right")
    site = rng.choice(list(CHANCES), n, p=[0.6, 0.4])
    arm = np.array([rng.choice(3, p=CHANCES[name][at]) for name, at in zip(site, period, strict=True)])
    age, baseline, benefit = rng.normal(52, 14, n).round(), rng.normal(5.5, 1, n), np.array([0, 0.1, 0.7])[arm]
    day5 = 0.6 * baseline + 0.01 * age - 0.5 * period - benefit + rng.normal(0, 0.9, n)  # later patients do better
    recovery = np.ceil(rng.weibull(1.6, n) * np.exp(1.6 + 0.012 * age - 0.15 * period - 0.4 * benefit))
    last_seen = np.minimum(np.ceil(rng.exponential(80, n)), 21)
    columns = {
        "patient": [f"P{number:03}" for number in range(1, n + 1)],
        "site": site,
        "randomized": day,
        "arm": np.array(ARMS)[arm],
        "age": age.astype(int),
        "load0": baseline.round(2),
        "load5": np.where(rng.random(n) < 0.03 + 0.002 * age, np.nan, day5.round(2)),
        "days": np.minimum(recovery, last_seen).astype(int),
        "recovered": (recovery <= last_seen) * 1,
    }
    return pl.DataFrame(columns, nan_to_null=True)


if __name__ == "__main__":
    print(tutorial_trial().write_csv(), end="")
