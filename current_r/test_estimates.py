"""Our estimates against r_reference's, as a current R computes them. webr lacks survival, so times are left out."""

import json
from itertools import product

import numpy as np
import pytest

import pyrobincid
from benchmarks.trials import SIX
from parity.test_r_reference import DATA, TABLE
from parity.trials import BY
from pyrobincid._parity.differences import REPORTED, TOLERANCE, reported_differences

VARIANCES = ("robincid", "influence", "small-sample")
CASES = [
    *(("y ~ x + g", {"method": method, "variance": variance}) for method, variance in product(SIX, VARIANCES)),
    ("y ~ x", {"method": "naive"}),
    ("y ~ ns(pmax(x + 0.5, 0), 4)", {"method": "saipw"}),
    ("log(positive) ~ x + z", {"calibrate": True}),
    ("y ~ poly(z, 2)", {"stratify_by": "pattern"}),
    ("y ~ x", {"cluster": "patient", "variance": "influence"}),
    ("binary ~ x", {"family": "binomial(link = probit)", "contrast": "log_odds_ratio"}),
    ("count ~ x", {"family": "poisson()", "contrast": "log_risk_ratio", "variance": "small-sample"}),
    ("count ~ x", {"exposure": "time", "contrast": "log_risk_ratio", "variance": "influence"}),
    ("count ~ x", {"contrast": "win_probability", "variance": "influence"}),
]


@pytest.fixture(scope="module")
def data(r):
    rng = np.random.default_rng(0)
    times = rng.exponential(4, DATA.height).round(1) + 0.1
    frame = DATA.with_columns(time=times, patient=rng.integers(600, size=DATA.height))
    r.assign("followed", frame)
    r.assign("chances", TABLE)
    return frame


def in_r(key, value):
    return value if key == "family" else "TRUE" if value is True else json.dumps(value)


@pytest.mark.parametrize(("formula", "keys"), CASES, ids=str)
def test_r_reference(r, data, formula, keys):
    keys = {"method": "aps", "variance": "robincid"} | keys
    result = pyrobincid.analyze(data, formula, arm="arm", control="A", treatments="D", by=BY, table=TABLE, **keys)
    options = ", ".join(f"{key} = {in_r(key, value)}" for key, value in keys.items())
    by = ", ".join(map(json.dumps, BY))
    r.run(f'fit <- ece_estimate(followed, {formula}, "arm", c("A", "D"), c({by}), chances, {options})')
    null = 0.5 if keys.get("contrast") == "win_probability" else 0
    theirs = dict(zip(REPORTED, r.numbers(f"unlist(reported(fit, null = {null}))[1:5]"), strict=True))
    found = reported_differences(result.tidy().row(0, named=True), theirs)
    assert [each for each in found if not each.within(TOLERANCE)] == []
