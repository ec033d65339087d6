"""Model matrices, bases, formula functions and glms against a current R's."""

import numpy as np
import pytest

from parity.catalogue import EVERYDAY_SIDES, FAMILIES, RIGHT_SIDES
from parity.test_base_r import ours

ON_A_BOUNDARY = [
    "ns(pmax(x + 0.5, 0), 4)",
    "ns(pmin(x, 0.4), 4)",
    "bs(pmax(x, -0.3), df = 6)",
    "bs(pmin(x, 0.4), df = 5)",
]
VALUES = [
    "x %% 0.3", "x %% -2", "(count - 3) %% 2", "x %/% 0.3", "(count - 3) %/% -2", "round(x, 1) %% 0.1",
    "round(x, 1) %/% 0.1", "(year * 1e9) %% 7", "round(count / 2)", "round(round(x, 3), 2)", "round(year, -1)",
    "as.integer(x * 3)", "as.numeric(as.character(count))", "as.numeric(cut(x, 4))", "log(z, 7)",
    'as.numeric(as.Date(count * 40, origin = "2020-02-29"))',
    'as.numeric(difftime(as.Date(year, origin = "2015-01-01"), as.Date("2020-01-01"), units = "weeks"))',
]  # fmt: skip
FIT = 'fit <- glm({}, {}, trial[trial$arm == "A", ])'
PREDICT = 'predict(fit, trial, type = "response")'


@pytest.mark.parametrize("right", [right for right in RIGHT_SIDES + EVERYDAY_SIDES + ON_A_BOUNDARY if right != "0"])
def test_model_matrix_learned_on_one_arm(r, right):
    _, model, matrix, predictions = ours(f"y ~ {right}")
    r.run(FIT.format(f"y ~ {right}", "gaussian"))
    if not right.startswith("ordered("):  # R codes that by polynomials, which span what our indicators do
        theirs = r.numbers("t(m <- model.matrix(terms(fit), trial, xlev = fit$xlevels))")
        np.testing.assert_allclose(matrix.ravel(), theirs, rtol=1e-9, atol=1e-11)
        assert model.matrix.names == r.texts("colnames(m)")
    np.testing.assert_allclose(predictions, r.numbers(PREDICT), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("expression", VALUES)
def test_function_values(r, expression):
    matrix = ours(f"y ~ 0 + I({expression})")[2]
    np.testing.assert_allclose(matrix.ravel(), r.numbers(f"with(trial, {expression})"), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(("outcome", "family"), [pair for pair in FAMILIES if "negative" not in pair[1]])
def test_glm(r, outcome, family):
    """webr has no MASS, and so no negative binomial."""
    r.run(FIT.format(f"{outcome} ~ x + g", family))
    np.testing.assert_allclose(ours(f"{outcome} ~ x + g", family)[3], r.numbers(PREDICT), rtol=1e-10)
