"""The testing order: the graph, and what enters it."""

import itertools

import numpy as np
import polars as pl
import pytest

from pyrobincid._inference.graph import Graph
from pyrobincid._study.report import report_of
from tests.helpers import refused
from tests.study.support import DAYS, FRAME, alone, study

AGE = {"formula": "age ~ 1"}
HAZARD = {"formula": "Surv(days, responded) ~ 1", "contrast": "log_hazard_ratio", "exponentiate": True}


def test_the_example_of_bretz_et_al():
    edges = np.zeros((4, 4))
    edges[[0, 1, 2, 3], [2, 3, 1, 0]] = 1
    adjusted = Graph(np.array([0.5, 0.5, 0, 0]), edges).adjusted([0.018, 0.01, 0.105, 0.006])
    np.testing.assert_allclose(adjusted, [0.02, 0.02, 0.105, 0.02], rtol=1e-14)


def test_a_graph_is_the_closed_test_of_its_random_walk():
    """In an intersection, a hypothesis's weight is the chance that a walk along the edges first enters it there."""
    rng = np.random.default_rng(0)
    for _ in range(15):
        weights, edges = rng.dirichlet(np.ones(5))[:4], rng.dirichlet(np.ones(5), 4)[:, :4] * (1 - np.eye(4))
        p, expected = rng.uniform(0, 0.3, 4), np.zeros(4)
        for inside in map(np.array, itertools.islice(itertools.product([True, False], repeat=4), 15)):
            visits = np.linalg.solve(np.eye(4) - (edges * ~inside[:, None]).T, weights)
            expected[inside] = np.maximum(expected[inside], min((p / visits)[inside].min(), 1))
        np.testing.assert_allclose(Graph(weights, edges).adjusted(p), expected, rtol=1e-12)


def test_holm_and_a_chain():
    holm = Graph(np.full(3, 1 / 3), (1 - np.eye(3)) / 2)
    np.testing.assert_allclose(holm.adjusted([0.04, 0.01, 0.015]), [0.04, 0.03, 0.03])
    assert Graph.chain(4).adjusted([0.03, 0.01, 1, 0]).tolist() == [0.03, 0.03, 1, 1]


def test_each_treatment_has_its_own_order_and_a_verdict_says_which_way():
    analyses = {
        "age": AGE,
        "hazard": HAZARD | {"method": ["sipw", "aps"], "subgroup": "site"},
        "days": DAYS,
        "outside": DAYS,
    }
    found = study(analyses, testing={"order": ["hazard", "days", "age"]})
    plans = (HAZARD | {"method": "sipw"}, DAYS, AGE)
    p = np.array([alone(**plan).tidy()["p_value"] for plan in plans])
    tested = found.testing()
    np.testing.assert_allclose(tested["p_hierarchy"], np.maximum.accumulate(p).T.ravel(), rtol=1e-9)
    assert tested["verdict"].to_list() == [
        *("significant: hazard ratio above 1", "not significant", "not tested"),
        *("significant: hazard ratio above 1", "significant: difference in means below 0", "not significant"),
    ]
    entered = found.tidy().drop_nulls("p_hierarchy")
    assert entered.height == 6 and entered.filter(analysis="hazard")["method"].to_list() == ["sipw", "sipw"]
    assert entered["subgroup"].null_count() == 6 and "outside" not in entered["analysis"]


def test_a_joined_graph_and_what_enters_it_with_1():
    constant = FRAME.with_columns(flat=pl.lit(1.0))
    analyses = {"days": DAYS, "only_a": DAYS | {"treatments": ["Drug A"]}, "flat": {"formula": "flat ~ 1"}}
    weights = {"days: Drug A": 0.2, "days:Drug B": 0.5, "only_a: Drug B": 0.2, "flat: Drug B": 0.1}
    testing = {"weights": weights, "transitions": {"days: Drug B": {"days: Drug A": 1}}, "alpha": 0.1}
    found = study(analyses, data=constant, testing=testing)
    a, b = alone(**DAYS).tidy()["p_value"]
    tested = found.testing()
    np.testing.assert_allclose(tested["p_hierarchy"], [min(a / 0.7, 1), b / 0.5, 1, 1], rtol=1e-12)
    assert tested["verdict"].to_list()[2:] == ["not estimated"] * 2 and tested["p_entered"].to_list()[2:] == [1, 1]
    assert "'only_a: Drug B' names no treatment" in found.warnings[0]
    assert "days: Drug A (1)" in str(report_of(found._document, None, None).parts)
    assert found.tidy().filter(analysis="only_a")["verdict"].to_list() == [None, "not estimated"]


def test_an_analysis_with_looks_enters_with_its_sequential_p():
    interim = {"date": "randomized", "looks": ["2024-09-01"], "planned": 400}
    found = study({"days": DAYS | {"interim": interim}}, testing={"order": ["days"]})
    rows, parts = found.tidy(), str(report_of(found._document, None, None).parts)
    assert "nterim looks" in parts and "The statistic at each look" in parts
    assert rows["p_hierarchy"].equals(rows["p_sequential"]) and (rows["p_sequential"] > rows["p_value"]).all()
    assert rows["verdict"][0] == "not significant so far" and "Sequential p" in str(found)


@pytest.mark.parametrize(
    ("testing", "words"),
    [
        ({"order": ["a"], "weights": {"a": 1}}, "either `order`"),
        ({"order": ["a", "a"]}, "twice"),
        ({"order": []}, "empty"),
        ({"order": ["a", "b: Drug A"]}, "or none of them"),
        ({"order": ["a: Placebo"]}, "not the control"),
        ({"order": ["a", "strict"]}, "differ in `alpha`"),
        ({"order": ["pairs"]}, 'pairs="all"'),
        ({"weights": {"a": 0.6, "b": 0.5}}, "weights sum to 1.1"),
        ({"weights": {"a": 1.5, "b": -0.5}}, "negative"),
        ({"weights": {"a": "half"}}, "finite number"),
        ({"weights": {"a": 1, "b": 0}}, "ever reach 'b'"),
        ({"weights": {"a": 1}, "transitions": {"a": {"a": 0.5}}}, "to itself"),
        ({"weights": {"a": 1}, "transitions": {"a": {"b": 0.7, "pairs": 0.7}}}, "from 'a' sum to 1.4"),
        ({"weights": {"a": 1}, "transitions": {"a": {"c": 1}}}, "Unknown analysis 'c'"),
    ],
)
def test_a_wrong_order_is_refused(testing, words):
    analyses = {"a": DAYS, "b": AGE, "strict": DAYS | {"alpha": 0.01}, "pairs": DAYS | {"pairs": "all"}}
    with refused(words):
        study(analyses, testing=testing)
