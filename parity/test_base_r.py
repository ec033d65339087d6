"""Tier (b): the parser, model matrices and fits against base R, splines and MASS."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from parity.catalogue import EVERYDAY_SIDES, FAMILIES, RIGHT_SIDES
from parity.trials import generate
from pyrobincid._bridge.language import Symbol, call, family_call, formula_call
from pyrobincid._bridge.session import session
from pyrobincid._data.scans import run
from pyrobincid._design.drawing import draw_sample
from pyrobincid._design.samples import comparisons
from pyrobincid._engine.trial import open_trial
from pyrobincid._errors import Log
from pyrobincid._formula.terms import parse_formula
from pyrobincid._models.working import fit_pair
from pyrobincid._planning import make_plan
from pyrobincid._robin.predictions import placed
from pyrobincid._robin.printing import coefficient_table

pytestmark = pytest.mark.base_r
DATA = generate("substudies", 900, 6)[0]
ARM = DATA.filter(pl.col("arm") == "A")


def ours(formula, family="gaussian"):
    """Arm A's model, and its matrix and predictions for every row."""
    plan, log = make_plan({"formula": formula, "family": family, "arm": "arm", "control": "A", "by": []}), Log()
    with open_trial(DATA, plan, None, log) as trial:
        roster = trial.roster
        sample = draw_sample(plan, roster, comparisons(plan, roster)[0], "cells", log)
        models = run(fit_pair(plan, roster.census, sample, roster.origins(), log), trial.source)
        matrix = placed(trial, lambda rows: models.control.matrix.build(rows).T)[1]
        predictions = placed(trial, lambda rows: models.predict(rows)[0])[1] + roster.origins()[0]
    return plan, models.control, matrix, predictions


def r_predictions(fit):
    return session().evaluate(call("predict", Symbol("fit"), DATA, type="response"), fit=fit.raw).value


@pytest.mark.parametrize(
    "right",
    [*RIGHT_SIDES, *EVERYDAY_SIDES, "I(-x^2 - -z * 2^-1^b)", "-x + z:b / x * g %in% f^2", "I(!x > 0 & b | flag)"],
)
def test_the_parser_reads_what_r_reads(right):
    """Also shows that the tree sent to R is the user's formula. Only here does R parse our text."""
    tree = call("quote", formula_call(parse_formula(f"y ~ {right}"), DATA.columns))
    assert session().evaluate(call("identical", tree, call("str2lang", f"y ~ {right}"))).value == [True]


@pytest.mark.parametrize("right", [right for right in RIGHT_SIDES + EVERYDAY_SIDES if right != "0"])
def test_model_matrix_learned_on_one_arm(right):
    plan, model, matrix, predictions = ours(f"y ~ {right}")
    formula = formula_call(plan.formula, DATA.columns)
    if "s(tied" in right and not session().moves_knots:
        formula = call("with_current_splines", formula)
    fit = session().evaluate(call("glm", formula, data=Symbol("arm")), arm=ARM)
    levels = call("$", Symbol("fit"), Symbol("xlevels"))
    theirs = session().evaluate(call("model.matrix", call("terms", Symbol("fit")), DATA, xlev=levels), fit=fit.raw)
    if not right.startswith("ordered("):  # R codes that by polynomials, which span what our indicators do
        np.testing.assert_allclose(matrix, theirs.value, rtol=1e-9, atol=1e-11)
        assert model.matrix.names == session().evaluate(call("colnames", Symbol("m")), m=theirs.raw).value
    np.testing.assert_allclose(predictions, r_predictions(fit), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("outcome", "family"), FAMILIES)
def test_glm(outcome, family):
    plan, _, _, predictions = ours(f"{outcome} ~ x + g", family)
    fit = session().evaluate(call("glm", formula_call(plan.formula, ()), family_call(plan.family), ARM))
    np.testing.assert_allclose(predictions, r_predictions(fit), rtol=1e-10)


@pytest.mark.parametrize(
    ("link", "right"),
    [*product(["log", "sqrt", "identity"], ["1", "x + g"]), ("log", "ns(z, 2) + offset(log(exposure))")],
)
def test_glm_nb(link, right):
    plan, model, _, predictions = ours(f"count ~ {right}", f"negative.binomial(NA, link = {link})")
    fit = session().evaluate(call("MASS::glm.nb", formula_call(plan.formula, ()), ARM, link=Symbol(link)))
    assert model.theta == pytest.approx(
        session().evaluate(call("[[", Symbol("fit"), "theta"), fit=fit.raw).value[0], rel=1e-9
    )
    np.testing.assert_allclose(predictions, r_predictions(fit), rtol=1e-10)


def test_coefficient_tables_print_as_r_prints_them():
    rng = np.random.default_rng(0)
    for _ in range(300):
        estimate, error = rng.normal() * 10.0 ** rng.integers(-6, 7), 10.0 ** rng.uniform(-6, 4)
        p = 10.0 ** rng.uniform(-rng.choice([2, 20]), 0)
        row = [estimate, error, estimate / error, estimate - 2 * error, estimate + 2 * error]
        names = {"r": ["B - A"], "c": ["Estimate", "Std.Err", "Z Value", "lower.CL", "upper.CL", "Pr(>|z|)"]}
        matrix = call("matrix", [*row, p], nrow=1, dimnames=call("unname", names))
        printing = call("printCoefmat", matrix, digits=3, **{"cs.ind": [1, 2, 4, 5], "tst.ind": 3})
        theirs = (
            session().evaluate(call("{", call("options", width=200), call("utils::capture.output", printing))).value
        )
        assert coefficient_table(["B - A"], [row], p)[:2] == theirs[:2]
