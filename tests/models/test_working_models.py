import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pyrobincid
from pyrobincid._plan.family import family_spec
from tests.helpers import TRIAL, analyze, assert_same, numbers, refused

LINKS = sm.families.links


@pytest.mark.parametrize(
    ("given", "spelled"),
    [
        ("binomial()", "binomial"),
        ("stats::binomial('probit')", 'binomial(link = "probit")'),
        ("Gamma(link=log)", 'Gamma(link = "log")'),
        ("MASS::negative.binomial(link = sqrt, 2)", 'negative.binomial(2.0, link = "sqrt")'),
        ("negative.binomial(theta = NA)", "negative.binomial(NA)"),
        (sm.families.Binomial(LINKS.CLogLog()), 'binomial(link = "cloglog")'),
        (sm.families.Binomial(LINKS.Cauchy()), 'binomial(link = "cauchit")'),
        (sm.families.Gamma(), "Gamma"),
        (sm.families.InverseGaussian(), "inverse.gaussian"),
        (sm.families.Gaussian, "gaussian"),
        (sm.families.NegativeBinomial(alpha=0.5), "negative.binomial(2.0)"),
        (sm.families.Poisson(LINKS.Sqrt()), 'poisson(link = "sqrt")'),
    ],
)
def test_spellings_of_families(given, spelled):
    assert str(family_spec(given)) == spelled
    assert family_spec(spelled) == family_spec(given)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("binomal", "'binomial'"),
        ("gamma", "'Gamma'"),
        ("binomial(probt)", "'probit'"),
        ("negative.binomial", "positive theta"),
        (sm.families.Tweedie(), "Tweedie"),
        (3, "must be text"),
    ],
)
def test_bad_families(family, words):
    with refused(words):
        analyze(family=family)


def test_separation_and_non_convergence_warn():
    keys = {"formula": "y_b ~ xb + xc", "family": "binomial", "treatments": "trt.2"}
    assert not analyze(**keys).warnings
    with pytest.warns(pyrobincid.ModelWarning, match="separation"):
        analyze(TRIAL.with_columns(y_b=pl.col("y_b") * pl.col("xb")), **keys)
    with pytest.warns(pyrobincid.ModelWarning, match="did not converge in 2"):
        analyze(maxit=2, **keys)


def test_a_boolean_outcome_says_what_the_event_is():
    result = analyze(TRIAL.with_columns(pl.col("y_b") == 1), "y_b ~ xc")
    assert_same(result, analyze(formula="y_b ~ xc"))
    assert "true is the event" in str(result)


def test_calibration_makes_the_augmented_estimators_coincide():
    """Residuals then have mean zero in every post-stratum."""
    estimates = analyze(method=["aipw", "saipw", "aps"], calibrate=True).tidy()["estimate"].to_numpy().reshape(3, 3)
    np.testing.assert_allclose(estimates, estimates[:, [2, 2, 2]], rtol=1e-10)
    assert_same(analyze(formula="y ~ 1", calibrate=True), analyze(method="ps"))


class Memorizer(RegressorMixin, BaseEstimator):
    """It would predict a training row's own outcome, and predicts 0 for any other row."""

    def fit(self, x, y):
        self.seen_ = dict(zip(x[:, 0], y, strict=True))
        return self

    def predict(self, x):
        return np.array([self.seen_.get(key, 0.0) for key in x[:, 0]])


def test_no_row_is_predicted_from_its_own_outcome():
    assert_same(analyze(formula="y ~ id", learner=Memorizer()), analyze(method="ps", variance="influence"))


def test_a_learner_is_reproducible_and_left_unfitted():
    forest = RandomForestRegressor(5, min_samples_leaf=5)
    first, again, other = (
        numbers(analyze(learner=forest, seed=seed, folds=3, treatments="trt.2")) for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any() and not hasattr(forest, "estimators_")
    assert first[0, 1] < 0.8 * numbers(analyze(treatments="trt.2"))[0, 1]


def test_a_classifier_predicts_probabilities():
    learner = make_pipeline(StandardScaler(), LogisticRegression())
    learned = analyze(formula="y_b ~ xb + xc", learner=learner, contrast="risk_ratio")
    assert_same(learned, analyze(formula="y_b ~ xb + xc", family="binomial", contrast="risk_ratio"), rtol=0.1)
    with refused("outcome of 0 and 1"):
        analyze(learner=learner)
    with refused("too few for 100 folds"):
        analyze(learner=DummyRegressor(), folds=100)


@pytest.mark.parametrize("factor", [1e200, 1e-200])
def test_a_basis_on_values_that_overflow(factor):
    with refused("Rescale"):
        analyze(TRIAL.with_columns(pl.col("xc") * factor), "y ~ poly(xc, 2)")
