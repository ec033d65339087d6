"""Plans drawn over all the keys: each is refused by name, or renders, round-trips and replays."""

import json
import random

import polars as pl
import pytest

import pyrobincid
from pyrobincid._planning import KEYS
from tests.helpers import GAPPY, TIMED, TWO_STAGE

DATA = TIMED.with_columns(
    gappy=GAPPY["y"], status=pl.col("event") * (1 + pl.col("xb")), patient=pl.col("id") // 2, none=pl.lit(0)
)
# A plan starts from one of these, and then takes any values of any other keys.
OUTCOMES = [
    {"formula": "y ~ xc + xb"},
    {"formula": "none ~ xc"},
    {"formula": "y_b ~ xc", "family": "binomial", "contrast": "log_odds_ratio"},
    {"formula": "gappy ~ xc", "missing": "weight"},
    {"formula": "gappy ~ xc", "missing": "impute"},
    {"formula": "gappy ~ 1", "missing": "impute", "id": "id", "visit": "none"},
    {"formula": "round(y) ~ 1", "contrast": "log_win_odds"},
    {"formula": "event ~ xc", "exposure": "time"},
    {"formula": "Surv(time, event) ~ xc", "contrast": "log_hazard_ratio"},
    {"formula": "Surv(time, event) ~ poly(xc, 2)", "measure": "rmst", "horizon": 2},
    {"formula": "Surv(time, status) ~ xc", "cause": 2, "measure": "risk", "horizon": 2},
]
VALUES = {
    "name": ["Sheet1"],
    "encoding": ["cp1252"],
    "separator": [";"],
    "derive": [{"xc": "xc^2"}, {"old": "xc > 0"}],
    "where": ["xc > -1", "t == 1", "xc > 2.5"],
    "id": ["id"],
    "records": [None],
    "records_name": ["Sheet1"],
    "records_where": ["xc > -1"],
    "summarize": [{"xc": "mean(xc)"}],
    "visit": ["none", "y_b"],
    "visits": [0, [0, 1]],
    "at": [0],
    "assume": ["copy-increments", "xb"],
    "delta": [{"trt.2": 1}],
    "title": ["<Pain>"],
    "cluster": ["patient"],
    "arm": ["treatment"],
    "control": ["trt.2"],
    "treatments": ["trt.3", ["trt.4", "trt.2"]],
    "by": [[], ["t", "subtype"]],
    "table": [None],
    "table_name": ["Sheet2"],
    "stratify_by": ["t"],
    "substudy": [None],
    "within": [[2], [1, 3]],
    "formula": ["y_b ~ 1"],
    "event": [0, 1],
    "exposure": ["time"],
    "horizon": [0.05, 3, 50],
    "censoring_by": ["xb"],
    "cause": [1],
    "method": ["ipw", ["sipw", "aps"], ["saipw", "naive"], "ps", "ancova"],
    "family": ["poisson", "quasibinomial"],
    "folds": [3],
    "epsilon": [1e-6],
    "maxit": [3],
    "alpha": [0.2],
    "null": [0, 0.5, -1],
    "subgroup": ["xb"],
    "interim": [{"date": "id", "looks": [9, 250], "planned": 400}, {"final": True, "spending": "pocock"}],
    "permutations": [49],
    "seed": [7],
    "baseline": [["y_b", "subtype"]],
}
CHOICES = {
    name: key.choices or [True, False] for name, key in KEYS.items() if key.choices or key.form == "flag"
} | VALUES


def test_every_key_that_can_be_stored_is_drawn():
    assert set(CHOICES) == {name for name, key in KEYS.items() if key.form != "python"}


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_is_refused_by_name_or_works_whole(seed):
    rng, worked = random.Random(seed), 0
    design = {
        "arm": "treatment",
        "control": "trt.1",
        "by": ["t", "subtype"],
        "table": TWO_STAGE,
        "substudy": "substudy",
    }
    for _ in range(100):
        drawn = {name: rng.choice(CHOICES[name]) for name in rng.sample(sorted(CHOICES), rng.randint(1, 6))}
        try:
            result = pyrobincid.analyze(DATA, **design | rng.choice(OUTCOMES) | drawn)
        except pyrobincid.PyRobinCIDError as error:
            assert len(str(error)) > 20, drawn
            continue
        stored = pyrobincid.Result.from_dict(json.loads(result.to_json()))
        assert stored.tidy().equals(result.tidy()) and str(stored) == str(result), drawn
        assert pyrobincid.analyze(DATA, **stored.provenance["plan"]).tidy().equals(result.tidy()), drawn
        assert "Estimate" in (stored._repr_html_() if worked else stored.to_html()), drawn
        if (worked := worked + 1) == 7:
            break
    assert worked == 7
