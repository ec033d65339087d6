"""Draw the bundled patients.csv, visits.csv and events.csv: python -m benchmarks.example_study FOLDER"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

ARMS = ["Placebo", "Drug A", "Drug B"]
CHANCES = [[0.5, 0.5, 0], [0.3, 0.25, 0.45]]  # Drug B opens on 1 May
WEEKS = np.array([4, 8, 12, 16])
TERMS = ["Headache", "Nausea", "Rash", "Dizziness"]


def _scores(rng, baseline, period, arm):
    """Lower is better, and later patients do better. A patient who is doing badly is more likely to leave."""
    benefit = np.array([0, 1.5, 4.0])[arm]
    mean = (6 + 0.75 * baseline - 3 * period)[:, None] - np.outer(2 + benefit, WEEKS / 16)
    covariance = 20 * 0.7 ** np.abs(np.subtract.outer(WEEKS, WEEKS) / 4)
    scores = (mean + rng.multivariate_normal(np.zeros(4), covariance, len(arm), method="cholesky")).round()
    previous = np.column_stack([baseline, scores[:, :-1]])
    stays = rng.logistic(size=scores.shape) > [-4.5, -2.4, -2.4, -2.4] + 0.15 * (previous - 25)
    return scores, np.logical_and.accumulate(stays, axis=1)


def _events(rng, ids, days, arm):
    counts = rng.poisson(days / 112 * np.array([0.8, 0.9, 1.6])[arm] * rng.gamma(3, 1 / 3, len(arm)))
    of = np.repeat(np.arange(len(arm)), counts)
    chances = np.array([[0.4, 0.25, 0.1, 0.25], [0.35, 0.3, 0.1, 0.25], [0.2, 0.2, 0.45, 0.15]])
    columns = {
        "patient": ids[of],
        "day": rng.integers(1, days[of] + 1),
        "term": [rng.choice(TERMS, p=chances[each]) for each in arm[of]],
        "serious": np.where(rng.random(len(of)) < 0.1, "Y", "N"),
    }
    return pl.DataFrame(columns).sort("patient", "day", maintain_order=True)


def example_study(n=300, seed=1):
    rng, ids = np.random.default_rng(seed), np.array([f"P{number:03}" for number in range(1, n + 1)])
    day = np.datetime64("2024-01-08") + np.sort(rng.integers(0, 350, n))
    period = (day >= np.datetime64("2024-05-01")) * 1
    arm = np.array([rng.choice(3, p=CHANCES[each]) for each in period])
    age, baseline = rng.normal(48, 12, n).round(), rng.normal(28, 5, n).round()
    scores, seen = _scores(rng, baseline, period, arm)
    exposure = np.where(seen[:, -1], 112, 28 * seen.sum(axis=1) + rng.integers(1, 28, n))
    benefit = np.array([0, 0.15, 0.45])[arm]
    response = np.ceil(rng.weibull(1.5, n) * np.exp(3.9 + 0.025 * baseline - 0.25 * period - benefit))
    patients = {
        "patient": ids,
        "site": rng.choice(["North", "South", "West"], n, p=[0.45, 0.35, 0.2]),
        "randomized": day,
        "arm": np.array(ARMS)[arm],
        "age": age.astype(int),
        "baseline": baseline.astype(int),
        "exposure": exposure,
        "days": np.minimum(response, exposure).astype(int),
        "responded": (response <= exposure) * 1,
    }
    of, at = (seen & (rng.random(seen.shape) > 0.02)).nonzero()  # a few visits are missed by patients who stay
    visits = {"patient": ids[of], "week": WEEKS[at], "score": scores[of, at].astype(int)}
    return {
        "patients.csv": pl.DataFrame(patients),
        "visits.csv": pl.DataFrame(visits),
        "events.csv": _events(rng, ids, exposure, arm),
    }


if __name__ == "__main__":
    for name, frame in example_study().items():
        frame.write_csv(Path(sys.argv[1]) / name)
