"""Time pyrobincid beside RobinCID: warm, with the data in memory on both sides. Times are medians."""

import gc
import statistics
import time
import timeit
from functools import partial

import pyrobincid
from benchmarks.trials import COVARIATES, PLAN, SIX, TABLE, paper_trial
from pyrobincid._bridge.language import Symbol, call, formula_call
from pyrobincid._bridge.references import robincid_call
from pyrobincid._bridge.session import session
from pyrobincid._planning import make_plan


def seconds(work, repeats):
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def side_by_side(first, second, repeats):
    """Both medians, from runs in turn, so that a change in the machine's speed falls on both."""
    first(), second()
    times = [
        [timeit.timeit(work, "gc.enable()", number=1, globals={"gc": gc}) for work in (first, second)]
        for _ in range(repeats)
    ]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def in_python(data, method, formula, family):
    keys = {
        "estimand": {"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.2"]},
        "design": {"randomization_var_colnames": PLAN["by"], "randomization_table": TABLE},
        "outcome_model": {"formula": formula, "family": family},
    }
    if method == "aps":
        return lambda: pyrobincid.robin_ps(data, **keys)
    return lambda: pyrobincid.robin_wt(data, estimated_propensity=False, **keys)


def in_r(data, methods, formula, family, treatments=("trt.2",), loops=1):
    """A function that has R make the calls `loops` times. Nothing is converted while it is timed."""
    plan, r = make_plan(PLAN | {"formula": formula, "family": family}), session()
    model = formula_call(plan.formula, data.columns)
    calls = [robincid_call(plan, method, ("trt.1", arm), model) for method in methods for arm in treatments]
    loop = r.converter.to_r(call("for", Symbol("i"), call("seq_len", loops), call("{", *calls)))
    variables = {"data": r.converter.to_r(data), "table": r.converter.to_r(TABLE)}
    return lambda: r.evaluate(loop, **variables).value


def against_r():
    print(f"{'work':34}{'RobinCID':>12}{'pyrobincid':>12}{'ratio':>8}")
    large, small = paper_trial(1_000_000), paper_trial(500)
    for name, data, method, outcome, family in (
        ("robin_wt, gaussian, 1e6 rows", large, "saipw", "y", "gaussian"),
        ("robin_ps, gaussian, 1e6 rows", large, "aps", "y", "gaussian"),
        ("robin_wt, logistic, 1e6 rows", large, "saipw", "y_b", "binomial"),
        ("robin_wt, gaussian, 500 rows", small, "saipw", "y", "gaussian"),
    ):
        formula, (loops, repeats) = f"{outcome} ~ {COVARIATES}", (1, 3) if data is large else (10, 21)
        ours = in_python(data, method, formula, family)
        several = partial(timeit.timeit, ours, "gc.enable()", number=5 * loops, globals={"gc": gc})
        ours, theirs = side_by_side(several, in_r(data, [method], formula, family, loops=loops), repeats)
        ours, theirs = ours / (5 * loops), theirs / loops
        print(f"{name:34}{theirs * 1e3:9.1f} ms{ours * 1e3:9.2f} ms{theirs / ours:8.1f}", flush=True)


def all_comparisons():
    data, formula = paper_trial(1_000_000), f"y ~ {COVARIATES}"
    one = seconds(lambda: pyrobincid.analyze(data, formula, treatments="trt.2", method="saipw", **PLAN), 21)
    every = seconds(lambda: pyrobincid.analyze(data, formula, method=SIX, **PLAN), 21)
    print(
        f"analyze, 1e6 rows: one comparison {one * 1e3:.0f} ms; three by six methods {every * 1e3:.0f} ms; "
        f"ratio {every / one:.2f}"
    )


def simulation(runs=2000):
    methods, arms = ["saipw", "aps"], ("trt.2", "trt.3", "trt.4")
    theirs = seconds(in_r(paper_trial(500), methods, f"y ~ {COVARIATES}", "gaussian", arms, loops=30), 3) / 30
    for workers in (1, 2):
        ours = seconds(lambda w=workers: pyrobincid.simulate(n=500, runs=runs, method=methods, workers=w), 3) / runs
        print(
            f"simulate, {workers} worker(s): {1 / ours:.0f} runs/s; RobinCID's analyses alone {1 / theirs:.1f} runs/s; "
            f"ratio {theirs / ours:.1f}"
        )
