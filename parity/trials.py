"""Generated trials. RandomState's stream is frozen and values are rounded, so every machine gets the same."""

from functools import lru_cache

import numpy as np
import polars as pl

BY = ["period", "site"]


def _design(name):
    """The arms, and their probabilities in each (period, site)."""
    if name == "two_arms":
        return "AB", {(p, s): (q, 1 - q) for p, q in ((1, 0.5), (2, 0.25), (3, 0.625)) for s in ("east", "west")}
    if name == "substudies":
        east = {1: (0.5, 0.2, 0.3, 0), 2: (0.5, 0.15, 0.15, 0.2), 3: (0.5, 0.2, 0, 0.3)}
        return "ABCD", {(p, s): east[p] if s == "east" else (0.5, 0.5, 0, 0) for p in east for s in ("east", "west")}
    if name == "rolling":
        open_arms = {1: "AB", 2: "ABC", 3: "ABCD", 4: "ACDE", 10: "ADE"}
        shares = {p: tuple((arm in arms) / len(arms) for arm in "ABCDE") for p, arms in open_arms.items()}
        return "ABCDE", {(p, s): shares[p] for p in shares for s in ("east", "West")}
    if name == "small_cells":
        patterns = ((0.4, 0.4, 0.2), (0.5, 0.25, 0.25), (0.3, 0.7, 0))
        return "ABC", {(p, f"s{s}"): patterns[(p + s) % 3] for p in range(1, 5) for s in range(12)}
    assert name == "rare"
    return "ABC", {(p, s): (0.9, q, 0.1 - q) for p, q in ((1, 0.01), (2, 0.025)) for s in ("east", "west")}


@lru_cache(maxsize=32)
def generate(design, n, seed):
    """A trial with outcomes for every family and covariates of every type, and its wide table."""
    rng, (arms, cells) = np.random.RandomState(seed), _design(design)
    chances, keys = np.array(list(cells.values()), dtype=float), list(cells)
    cell = rng.randint(len(keys), size=n)
    arm = (rng.random_sample(n)[:, None] >= chances.cumsum(axis=1)[cell, :-1]).sum(axis=1)
    period = np.array([p for p, _ in keys])[cell]
    x, z, b = rng.normal(0.1 * period, 1), rng.uniform(0.5, 4, n), rng.randint(2, size=n)
    g, exposure = rng.randint(3, size=n), rng.uniform(0.5, 2, n)
    signal = 0.5 * np.tanh(x) + 0.3 * b + 0.15 * g + 0.2 * arm + 0.1 * z * (arm == 1)
    pattern = {row: f"p{at}" for at, row in enumerate(dict.fromkeys(cells.values()))}
    data = pl.DataFrame({
        "arm": np.array(list(arms))[arm], "period": period, "site": np.array([s for _, s in keys])[cell],
        "pattern": np.array([pattern[row] for row in cells.values()])[cell],
        "x": x, "z": z, "b": b, "g": np.array(["low", "Mid", "high"])[g], "exposure": exposure,
        "f": pl.Series(np.array(["z", "m", "a"])[rng.randint(3, size=n)]).cast(pl.Enum(["z", "unused", "m", "a"])),
        "flag": rng.random_sample(n) < 0.4, "base.line": rng.normal(50, 10, n), "my var": rng.normal(size=n),
        "âge": rng.randint(18, 90, n), "tied": np.maximum(rng.normal(0.2, 1, n), 0), "year": rng.randint(2015, 2025, n),
        "y": 1 + 3 * signal + 0.4 * x * x * (arm == 1) + rng.normal(size=n),
        "binary": (rng.random_sample(n) < 0.22 + 0.16 * signal).astype(int),
        "count": rng.poisson(exposure * (4 + 2 * signal) * rng.gamma(3, 1 / 3, n)),
        "positive": (4 + signal) * rng.gamma(12, 1 / 12, n),
        "share": rng.beta(3 + signal, 5),
    })  # fmt: skip
    rows = [(*key, *row) for key, row in zip(keys, chances.tolist(), strict=True)]
    table = pl.DataFrame(rows, schema=[*BY, *arms], orient="row")
    return data.with_columns(
        pl.col(pl.Float64).map_batches(lambda s: pl.Series(np.rint(s.to_numpy() * 1e4) / 1e4))
    ), table
