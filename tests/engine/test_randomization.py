"""The randomization test, against Fisher's and against every allocation; and the warning that names it."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pyrobincid
from pyrobincid._data import stream
from pyrobincid._engine import shuffling
from tests.helpers import TIMED, analyze, refused

B = 20_000


def two_arms(data, formula="y ~ 1", **keys):
    return pyrobincid.analyze(data, formula, **{"arm": "arm", "control": 0, "by": [], "permutations": B} | keys)


def assert_chance(result, exact):
    assert abs(result.tidy()["p_randomization"][0] - exact) <= 4 * (exact * (1 - exact) / B) ** 0.5 + 1 / B


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize("table", [[[4, 8], [3, 37]], [[0, 12], [5, 35]], [[5, 0], [0, 4]]])
def test_one_cell_and_a_binary_outcome_is_fisher_s_test(table, alternative):
    counts = np.ravel(table)
    data = {"arm": np.repeat([1, 1, 0, 0], counts), "y": np.repeat([1, 0, 1, 0], counts)}
    assert_chance(two_arms(data, alternative=alternative), stats.fisher_exact(table, alternative).pvalue)


@pytest.mark.parametrize("method", ["saipw", "sipw"])
def test_against_every_allocation_within_cells(method):
    rng, cell, arm = (
        np.random.default_rng(2),
        np.repeat([0, 1], [7, 6]),
        np.array([1, 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0]),
    )
    x = rng.normal(size=13)
    y = rng.lognormal(size=13) + 2 * x + cell + arm
    columns = np.column_stack([cell, 1 - cell, x][: 3 if method == "saipw" else 2])
    e = y - columns @ np.linalg.lstsq(columns, y)[0]

    def statistic(treated):
        c = np.array(
            [(cell == s).sum() / 13 / ((cell == s) & (treated == a)).sum() for s, a in zip(cell, treated, strict=True)]
        )
        means = np.array([c @ (e * (treated == a)) for a in (0, 1)])
        return (means[1] - means[0]) / np.sqrt(c**2 @ (e - means[treated]) ** 2)

    picks = itertools.product(itertools.combinations(range(7), 3), itertools.combinations(range(7, 13), 2))
    every = np.array([statistic(np.isin(np.arange(13), a + b) * 1) for a, b in picks])
    upper = (every >= statistic(arm) - 1e-9).mean()
    data, keys = {"arm": arm, "cell": cell, "x": x, "y": y}, {"by": "cell", "method": method}
    assert_chance(two_arms(data, "y ~ x", alternative="greater", **keys), upper)
    both = two_arms(data, "y ~ x", **keys).tidy()["p_randomization"][0]
    assert both == 2 * two_arms(data, "y ~ x", alternative="greater", **keys).tidy()["p_randomization"][0]


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "y ~ ns(xc, 2)", "contrast": lambda m: m[0] - m[1]},
        {"formula": "y ~ xc", "contrast": "win_probability"},
        {"formula": "Surv(time, event) ~ xc", "contrast": "log_hazard_ratio"},
        {"formula": "Surv(time, event) ~ xc", "measure": "survival", "horizon": 3},
        {"formula": "Surv(time, event * (1 + xb)) ~ xc", "cause": 2, "measure": "time_lost", "horizon": 3},
        {"formula": "event ~ xc", "exposure": "time"},
    ],
    ids=lambda keys: keys["formula"],
)
def test_every_kind_agrees_with_its_wald_test_in_a_large_trial(keys):
    found = analyze(TIMED, alternative="greater", permutations=2000, **keys).tidy()
    np.testing.assert_allclose(found["p_randomization"], found["p_value"], atol=0.06)


def test_it_depends_on_the_seed_and_not_on_the_rows_order_or_chunks(monkeypatch):
    def chance(data, **keys):
        return (
            analyze(data, "I(id / 7 - floor(id / 7)) ~ xc", permutations=500, **keys)
            .tidy()["p_randomization"]
            .to_list()
        )

    expected = chance(TIMED)
    monkeypatch.setattr(stream, "CHUNK_ROWS", 64)
    assert chance(TIMED.reverse()) == expected != chance(TIMED, seed=1)
    assert chance(TIMED, treatments="trt.3") == expected[1:2]


@pytest.mark.parametrize(("keys", "words"), [({"cluster": "id"}, "cannot take `cluster`"), ({"null": 1}, "margin")])
def test_refusals(keys, words):
    with refused(words):
        analyze(permutations=99, **keys)


def unequal(y):
    size = len(y) // 2
    arm = np.concatenate([np.arange(size) % 2 == 0, np.arange(size) % 10 == 0]) * 1
    return {"arm": arm, "period": np.repeat([1, 2], size), "y": y}


def test_the_warning_gives_the_estimate_s_skewness():
    data = unequal(np.random.default_rng(0).lognormal(size=400))
    e = data["y"] - np.repeat(data["y"].reshape(2, -1).mean(axis=1), 200)
    c = 0.5 / np.where(data["period"] == 1, 100, np.where(data["arm"], 20, 180))
    gamma = stats.skew(e) * ((2 * data["arm"] - 1) @ c**3) / (c @ c) ** 1.5
    keys = {"by": "period", "variance": "small-sample"}
    (warning,) = two_arms(data, permutations=None, **keys).warnings
    assert f"γ = {gamma:.2f}" in warning and "`permutations`" in warning
    assert not two_arms(data, permutations=99, **keys).warnings
    assert not two_arms(unequal(np.random.default_rng(0).normal(size=400)), permutations=None, **keys).warnings


def test_a_large_trial_is_not_scanned_for_it_unless_its_events_are_few(monkeypatch):
    rng = np.random.default_rng(0)
    assert "γ" in str(two_arms(unequal(np.arange(40_000) < 8), by="period", permutations=None).warnings)
    monkeypatch.setattr(shuffling, "_residuals", None)
    assert not two_arms(unequal(rng.normal(size=40_000)), by="period", permutations=None).warnings


def test_the_report_shows_it_and_says_whose_it_is():
    html = analyze(permutations=199).to_html()
    assert "Randomization p" in html and "does not have the randomization test" in html


def test_a_simulation_reports_its_power():
    found = pyrobincid.simulate(n=200, runs=5, method="saipw", permutations=99, treatments="trt.2")
    assert found.select(pl.col("power", "power_randomization")).row(0) == (1, 1)
