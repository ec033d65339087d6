"""Reproduce the paper's simulation table, and check by simulation what pyrobincid adds. Prints Markdown."""

import csv
import math
import os
import tomllib
from pathlib import Path

import polars as pl

import pyrobincid
from benchmarks.trials import SIX

PUBLISHED_RUNS = 5000
# The post-stratum S of each pair, as a term. Each pair's probabilities are constant within its levels.
_STRATA = {"trt.2": "I(subtype * (1 + (t == 2)))", "trt.3": "t", "trt.4": "t"}


def scenario():
    """The bundled scenario, with one more variable: the joint level of the randomization variables."""
    stated = tomllib.loads(pyrobincid.example_path("scenario.toml").read_text())
    stated["plan"]["table"] = pyrobincid.example_path(stated["plan"]["table"])
    stated["variables"]["z"] = "10 * t + subtype"
    return stated


def published():
    """Bias, SD, mean SE and coverage from the simulation table of Qian et al. (arXiv:2411.12944)."""
    with (Path(__file__).parent / "published.csv").open() as file:
        return {(int(r["n"]), r["estimator"], r["treatment"]): r for r in csv.DictReader(file)}


def paper_estimators(n, **how):
    """All eleven, on the same simulated trials."""

    def run(suffix="", **plan):
        found = pyrobincid.simulate(scenario(), n=n, seed=1, **how, **plan)
        return found.select("treatment", "bias", "sd", "se", "coverage", "failed", estimator=pl.col("method") + suffix)

    parts = [run(method=["naive", "ipw", "sipw", "saipw", "ps", "aps", "anova", "ancova"])]
    parts += [run("(S)", method="saipw", treatments=arm, formula=f"y ~ factor({s})") for arm, s in _STRATA.items()]
    return pl.concat([*parts, run("(Z)", method=["ps", "aps"], treatments="trt.2", stratify_by="z")])


def distances(row, paper, runs):
    """How far each figure is from the published one, in Monte Carlo standard errors of their difference."""
    scale, sd, coverage = math.sqrt(1 / runs + 1 / PUBLISHED_RUNS), float(paper["sd"]), float(paper["coverage"])
    errors = {"bias": sd, "sd": sd / math.sqrt(2), "coverage": math.sqrt(coverage * (1 - coverage))}
    return [abs(row[name] - float(paper[name])) / (error * scale) for name, error in errors.items()]


def within_substudies(**how):
    found = pyrobincid.simulate(n=2000, seed=1, method=SIX, within=[2], treatments="trt.3", **how)
    return pl.concat(
        [found, pyrobincid.simulate(n=2000, seed=1, method=SIX, within=[1], treatments="trt.2", **how),
         pyrobincid.simulate(n=2000, seed=1, method=SIX, within=[3], treatments="trt.4", **how)]
    )  # fmt: skip


def family_wise_error(**how):
    """Every arm has the control's outcome model."""
    null = scenario()
    null["outcomes"] = dict.fromkeys(null["outcomes"], null["outcomes"]["trt.1"])
    return pl.concat(
        pyrobincid.simulate(null, n=2000, seed=1, method=["saipw", "aps"], adjust="max-t", pairs=pairs, **how)
        .select("method", "any_rejected", pairs=pl.lit(pairs))
        .unique(maintain_order=True)
        for pairs in ("control", "all")
    )


def learner(**how):
    from sklearn.tree import DecisionTreeRegressor

    plan = {"n": 2000, "seed": 1, "method": ["saipw", "aps"], "treatments": "trt.2", "variance": "influence"}
    models = {"linear": None, "cross-fitted tree": DecisionTreeRegressor(min_samples_leaf=15)}
    return pl.concat(
        pyrobincid.simulate(learner=model, **plan, **how).with_columns(model=pl.lit(name))
        for name, model in models.items()
    )


def shifted(shift, variance, **how):
    formula = f"I(y + {shift}) ~ xc + xb + subtype"
    return pyrobincid.simulate(n=500, seed=1, method="saipw", formula=formula, variance=variance, **how)


def print_table(header, rows):
    for row in ([], header, ["---"] * len(header), *rows):
        cells = [f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |" if row else "", flush=True)


def print_frame(frame, *columns):
    print_table(columns, frame.select(columns).rows())


def span(values):
    return f"{values.min():.3f}–{values.max():.3f}"


def main(runs=5000):
    how, paper, far = {"runs": runs, "workers": os.cpu_count()}, published(), []
    for n in (500, 1000):
        rows = []
        for row in paper_estimators(n, **how).sort("treatment", maintain_order=True).iter_rows(named=True):
            theirs = paper.get((n, row["estimator"], row["treatment"]))
            far += distances(row, theirs, runs) if theirs else []
            figures = [f"{row[k]:.3f} ({theirs[k] if theirs else '–'})" for k in ("bias", "sd", "se", "coverage")]
            rows.append([n, row["treatment"], row["estimator"], *figures, row["failed"]])
        print_table(["n", "treatment", "estimator", "bias", "SD", "mean SE", "coverage", "failed"], rows)
    print(f"\nOf {len(far)} biases, SDs and coverages, the farthest from the paper's is {max(far):.1f} Monte Carlo "
          f"standard errors away; {sum(z > 2 for z in far)} are over 2.")  # fmt: skip
    print_frame(within_substudies(**how), "treatment", "method", "bias", "sd", "coverage")
    print_frame(family_wise_error(**how), "pairs", "method", "any_rejected")
    print_frame(learner(**how), "model", "method", "bias", "sd", "se", "coverage")
    rows = []
    for shift in (0, 100, 1000):
        default, influence = shifted(shift, "robincid", **how), shifted(shift, "influence", **how)
        rates = (default["coverage"], default["undefined_se"] / runs, default["unstable"] / runs, influence["coverage"])
        rows.append([shift, *map(span, rates)])
    print_table(["added to Y", "default: coverage", "default: SE undefined", "warned", "influence: coverage"], rows)
