"""What must not change a result, on seeded random trials."""

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrobincid
from parity.trials import BY, generate
from tests.helpers import SIX, numbers

quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)
trials = st.builds(
    generate, st.sampled_from(["two_arms", "substudies", "rolling"]), st.integers(900, 1500), st.integers(0, 10**6)
)
models = st.sampled_from([{"formula": "y ~ x * f + ns(z, 2)"}, {"formula": "binary ~ x + f", "family": "binomial"}])
variances = st.sampled_from(["robincid", "influence"])


def run(data, table, **keys):
    plan = {"formula": "y ~ x + f", "arm": "arm", "control": "A", "treatments": "B", "by": BY, "method": SIX}
    return numbers(pyrobincid.analyze(data, table=table, **plan | keys))


@quick
@given(trials, models, variances, st.booleans())
def test_row_order_labels_and_level_order(trial, model, variance, estimated):
    (data, table), keys = trial, model | {"variance": variance, "estimated_propensity": estimated}
    expected = run(data, table, **keys)
    names = dict(zip("ABCDE", ["z z", "9", "é", "a.b", "-"], strict=True))
    for changed in (
        run(data.sample(fraction=1, shuffle=True, seed=1), table.reverse(), **keys),
        run(
            data.with_columns(pl.col("arm").replace(names)),
            table.rename(names, strict=False),
            control="z z",
            treatments=9,
            **keys,
        ),
        run(
            data.with_columns(
                pl.col("f").cast(str).cast(pl.Enum(["a", "m", "z"])), pl.col("arm").cast(pl.Enum(list("EDCBA")))
            ),
            table,
            **keys,
        ),
    ):
        np.testing.assert_allclose(changed, expected, rtol=1e-9)


@quick
@given(trials, models, variances)
def test_swapping_the_pair_negates_the_difference(trial, model, variance):
    swapped = run(*trial, control="B", treatments="A", variance=variance, **model)
    np.testing.assert_allclose(swapped * [-1, 1, 1], run(*trial, variance=variance, **model), rtol=1e-10)


@quick
@given(trials, models)
def test_estimated_weights_are_post_stratification_on_cells(trial, model):
    data = trial[0].with_columns(cell=pl.concat_str(BY))
    ipw, sipw, aipw, saipw, ps, aps = run(data, None, stratify_by="cell", variance="influence", **model)
    np.testing.assert_allclose([ipw, sipw, aipw, saipw], [ps, ps, aps, aps], rtol=1e-10)


@quick
@given(trials, st.sampled_from([1e6, 1e8, 2.0**36]))
def test_a_shift_of_the_outcome_costs_no_digits(trial, shift):
    data = trial[0].with_columns((pl.col("y") * 1024).round() / 1024)  # so that the shifted outcome is exact
    shifted = data.with_columns(pl.col("y") + shift)
    for table, keys in (
        (trial[1], {"method": ["ps", "aps", "sipw"]}), (trial[1], {"method": "saipw", "variance": "influence"}),
        (None, {"method": "saipw"}),
    ):  # fmt: skip
        np.testing.assert_allclose(run(shifted, table, **keys), run(data, table, **keys), rtol=1e-11)
