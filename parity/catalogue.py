"""The scenarios on which pyrobincid and RobinCID must agree, or which both must refuse."""

from itertools import cycle, product

import numpy as np
import polars as pl

from parity.scenario import CALLS, Scenario

_BINARY_LINKS = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
FAMILIES = [
    *(("positive", f'gaussian(link = "{link}")') for link in ("identity", "log", "inverse")),
    *(("binary", f'binomial(link = "{link}")') for link in _BINARY_LINKS),
    *(("share", f'quasibinomial(link = "{link}")') for link in _BINARY_LINKS[:5]),
    *(
        ("count", f'{name}(link = "{link}")')
        for name in ("poisson", "quasipoisson")
        for link in ("log", "sqrt", "identity")
    ),
    *(("positive", f'Gamma(link = "{link}")') for link in ("inverse", "log", "identity")),
    *(("positive", f'inverse.gaussian(link = "{link}")') for link in ("1/mu^2", "inverse", "log", "identity")),
    *(("count", f'negative.binomial(2.5, link = "{link}")') for link in ("log", "sqrt", "identity")),
]
RIGHT_SIDES = [
    "1", "0", "x - 1", "0 + x + z", "-1 + g", "0 + x + g + f", "0 + g:x + b", "x + z - z", "x * z - x:z", "x:z",
    "x * g", "g * f",
    "g:f", "g:x", "g / x", "(g + b) / x", "x %in% g", "g + x %in% g", "(x + z + b)^2", "(x + g + b)^3 - x:g:b",
    "x * z * flag", "flag:g + x", "I(x^2) + I(x * z) + I(-x / z)", "I((x + 1)^3 - 2^-z)", "I(x > 0) + I(z <= 2)",
    "(x > 0) + z", 'I(g == "low") + I(b != 1)', "I(x >= 0 & !flag | z < 1)", 'I(g %in% c("low", "high"))',
    "I((x > 0) * z)", "factor(period) + x", "as.factor(b) * x", 'relevel(factor(g), ref = "Mid") + x',
    'relevel(f, "a")', "relevel(factor(period), ref = 2)", "factor(b, levels = c(1, 0)):x", "f + flag", "site + period",
    "x + offset(z)", "offset(log(exposure)) + offset(b)", "log(z) + log1p(tied)", "log2(z) + sqrt(z)",
    "log10(z) + exp(x) + abs(x)", "log(z, base = 3)", "scale(x) + scale(z):b", "0 + scale(z, center = FALSE)",
    "0 + scale(x, scale = FALSE) + scale(z, center = 2, scale = 3)", "poly(x, 3)",
    "0 + poly(x, 2)", "poly(x, degree = 2, raw = TRUE)",
    "poly(log(z), 2):g", "poly(year, 4)", "year + I(year^2)", "ns(x, 3)", "splines::ns(x, df = 4) + b", "ns(x)",
    "0 + ns(z, 3, intercept = TRUE)", "ns(x, knots = c(-0.5, 0.5))", "ns(x, 3, Boundary.knots = c(-1, 1.5))",
    "ns(x, 2) * g", "ns(tied, 4)", "bs(x)",
    "splines::bs(x, df = 5)", "bs(z, degree = 1, knots = 2)", "bs(tied, df = 6)",
    "0 + bs(x, df = 4, degree = 2):b", "bs(x, knots = 0:1, Boundary.knots = c(-2, 2), intercept = TRUE)",
    'factor(period, levels = 1:3, labels = c("early", "late", "late"))', "base.line + `my var`", "âge + I(`my var`^2)",
]  # fmt: skip
EVERYDAY_SIDES = [
    "ifelse(x > 0, x, 0) + b",
    'ifelse(flag, "yes", "no") * z',
    "cut(x, c(-Inf, -0.5, 0.5, Inf))",
    'cut(z, c(0, 1.5, 3, 4), labels = c("a", "b", "c"), right = FALSE, include.lowest = TRUE):x',
    "factor(findInterval(z, c(1.5, 3))) + findInterval(x, 0:1)",
    "pmin(x, 0.5) + pmax(z, 2, exposure)",
    "round(x, 1) + floor(z) + ceiling(exposure)",
    "is.na(ifelse(x > 0, NA, x)) + z",
    "as.numeric(f) + as.integer(z) + as.numeric(flag)",
    'I(as.Date(year * 10, origin = "1970-01-01") > as.Date("2025-04-20")) + x',
    'ordered(g, levels = c("low", "Mid", "high")) + x',
    "interaction(b, flag) + x",
    "ns(pmin(x, 1.5), 2) + scale(round(z))",
]


def squared_gap(means):
    return means[1] ** 2 - means[0] ** 2


def squared_gap_gradient(means):
    return [-2 * means[0], 2 * means[1]]


def relative_reduction(means):
    return 1 - means[1] / means[0]


def with_columns(**expressions):
    return lambda data, table: (data.with_columns(**expressions), table)


def _designs():
    pairs = {
        ("two_arms", 300): ["AB"], ("substudies", 800): ["AB", "AC", "CD"], ("rolling", 900): ["AB", "AE", "BD"],
        ("small_cells", 1500): ["AB", "BC"], ("rare", 6000): ["AB", "BC"],
    }  # fmt: skip
    for ((design, n), named), kind in product(pairs.items(), CALLS):
        for pair in (order for each in named for order in (each, each[::-1])):
            n_used = 8000 if (design, kind) == ("small_cells", "ps_estimated") else n
            yield Scenario(f"design/{design}/{kind}/{pair}", kind, pair=tuple(pair), trial=(design, n_used, 2))


def _sizes():
    for n, kind in product((60, 150, 2_000, 20_000), CALLS):
        if (n, kind) != (60, "ps_estimated"):
            yield Scenario(f"size/{n}/{kind}", kind, trial=("two_arms", n, 3))
    large = ("substudies", 100_000, 3)
    yield Scenario("size/100000/gaussian", "ps_table", "y ~ ns(x, 3) + g", trial=large)
    yield Scenario("size/100000/binomial", "wt_known", "binary ~ x + b", trial=large, keys={"family": "binomial"})


def _models():
    kinds = cycle(CALLS)
    for (outcome, family), right in product(FAMILIES, ("x + b", "g + z")):
        trial, keys = ("substudies", 1200, 4), {"family": family}
        yield Scenario(f"family/{family}/{right}", next(kinds), f"{outcome} ~ {right}", trial=trial, keys=keys)
    for right in RIGHT_SIDES:
        yield Scenario(f"formula/{right}", next(kinds), f"y ~ {right}")
    for right in ("x + offset(log(exposure))", "poly(x, 2) * b", "ns(z, 3) + f", "0 + g + scale(x)"):
        yield Scenario(f"formula/poisson/{right}", next(kinds), f"count ~ {right}", keys={"family": "poisson"})
    for control in ({"maxit": 2}, {"epsilon": 1e-3}, {"epsilon": 1e-12, "maxit": 100}):
        keys = {"family": 'binomial(link = "cloglog")'} | control
        yield Scenario(f"control/{control}", next(kinds), "binary ~ x + b", keys=keys)


def _contrasts():
    named = {
        name: {"contrast": name}
        for name in ("difference", "risk_ratio", "odds_ratio", "log_risk_ratio", "log_odds_ratio")
    }
    named["custom"] = {"contrast": relative_reduction}
    named["custom with Jacobian"] = {
        "contrast": squared_gap,
        "contrast_jac": squared_gap_gradient,
        "alpha": 0.1,
    }
    for (name, keys), kind in product(named.items(), CALLS):
        yield Scenario(f"contrast/{name}/{kind}", kind, "binary ~ x + b", keys={"family": "binomial"} | keys)


def _hard_cases():
    binomial = {"family": "binomial"}
    cases = {
        "collinear": ("y ~ x + twice + z", with_columns(twice=2 * pl.col("x")), {}),
        "collinear in one arm": (
            "y ~ x + part",
            with_columns(part=pl.when(pl.col("arm") == "B").then("x").otherwise("z")),
            {},
        ),
        "constant covariate": ("y ~ one + x", with_columns(one=pl.lit(1.0)), {}),
        "collinear logistic": ("binary ~ b + x + other", with_columns(other=1 - pl.col("b")), binomial),
        "complete separation": ("binary ~ x", with_columns(binary=(pl.col("x") > 0.3).cast(int)), binomial),
        "quasi-separation": ("binary ~ x + b", with_columns(binary=pl.col("binary") * pl.col("b")), binomial),
        "boolean outcome": ("flag ~ x", None, binomial),
        "tiny outcomes": ("y ~ x + b", with_columns(y=pl.col("y") * 1e-9), {}),
        "huge outcomes": ("y ~ x + b", with_columns(y=pl.col("y") * 1e9), {}),
        "shifted by 100": ("y ~ x + b", with_columns(y=pl.col("y") + 100), {}),
        "large covariate": ("y ~ x + b", with_columns(x=pl.col("x") + 1e5), {}),
    }
    for (name, (formula, change, keys)), kind in product(cases.items(), ("wt_known", "wt_estimated", "ps_table")):
        yield Scenario(f"hard/{name}/{kind}", kind, formula, change=change, keys=keys)
    for shift, kind in product((1e4, 1e5, 1e6), CALLS):
        weighting, change = kind.startswith("wt"), with_columns(y=pl.col("y") + shift)
        if shift < 1e6 or not weighting:  # beyond, RobinCID's weighting keeps too few digits to compare with
            tolerance = "large outcomes" if weighting else "standard"
            yield Scenario(f"hard/shifted by {shift:g}/{kind}", kind, change=change, tolerance=tolerance)
    for seed in (4, 10, 16):
        keys = {"family": 'binomial(link = "identity")'}
        yield Scenario(f"hard/step halving/{seed}", formula="binary ~ x + z", trial=("two_arms", 100, seed), keys=keys)
    rounded = lambda data, table: (data, table.with_columns(pl.col(pl.Float64).round(2)))  # noqa: E731
    yield Scenario("hard/rounded table", trial=("rolling", 900, 2), change=rounded)


def _refusals():
    negative, varying = with_columns(y=pl.col("y") - 50), {"stratify_by": "site"}
    cases = {
        "unknown column": ({"formula": "y ~ xx"}, "no column 'xx'"),
        "unknown arm": ({"pair": ("A", "Z")}, "no arm 'Z'"),
        "no overlap": ({"pair": ("B", "E"), "trial": ("rolling", 900, 2)}, "no ECE overlap"),
        "no table": ({"keys": {"table": None}}, "need a randomization table"),
        "arm absent from table": (
            {"change": lambda d, t: (d, t.with_columns(A=pl.col("A") + pl.col("D")).drop("D"))},
            "table does not",
        ),
        "extra table column": ({"change": lambda d, t: (d, t.with_columns(note=pl.lit("a")))}, "'note'"),
        "varying within stratum": ({"call": "ps_table", "keys": varying}, "must be constant"),
        "ratio of negative means": ({"change": negative, "keys": {"contrast": "risk_ratio"}}, "cannot be formed"),
        "odds of a count": ({"formula": "count ~ x", "keys": {"contrast": "odds_ratio"}}, "between 0 and 1"),
        "binomial above 1": ({"formula": "count ~ x", "keys": {"family": "binomial"}}, "from 0 to 1"),
        "negative count": ({"change": negative, "keys": {"family": "poisson"}}, "0 or more"),
        "Gamma at 0": ({"formula": "binary ~ x", "keys": {"family": "Gamma"}}, "above 0"),
        "log link at 0": ({"formula": "binary ~ x", "keys": {"family": "gaussian(log)"}}, "cannot start"),
        "no valid coefficients": (
            {
                "formula": "binary ~ x",
                "change": with_columns(binary=(pl.col("x") > -1).cast(int)),
                "keys": {"family": "binomial(log)"},
            },
            "no valid set",
        ),
        "degree too high": ({"formula": "y ~ poly(b, 2)"}, "distinct values"),
        "infinite covariate": (
            {"change": with_columns(x=pl.when(pl.col("x") > 1).then(np.inf).otherwise("x"))},
            "infinite",
        ),
        "log of 0": ({"formula": "y ~ log(tied)"}, "infinite or undefined"),
        "log of text": ({"formula": "y ~ log(g)"}, "used as a number"),
        "unknown reference level": ({"formula": 'y ~ relevel(f, "q")'}, "no level 'q'"),
    }
    for name, (fields, message) in cases.items():
        yield Scenario(f"refused/{name}", refused=message, **fields)


def _everyday():
    for right, kind in zip(EVERYDAY_SIDES, cycle(CALLS)):
        yield Scenario(f"formula/{right}", kind, f"y ~ {right}")


SCENARIOS = [*_designs(), *_sizes(), *_models(), *_contrasts(), *_hard_cases(), *_refusals(), *_everyday()]
# Many of `tied` are 0, so a knot falls on the boundary, where the recording's R 4.2 leaves it.
OLD_KNOTS = [case for case in SCENARIOS if case.formula in ("y ~ ns(tied, 4)", "y ~ bs(tied, df = 6)")]
AGREEING = [case for case in SCENARIOS if not case.refused and case not in OLD_KNOTS]
