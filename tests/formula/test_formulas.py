"""Agreement with R's own reading of formulas is in parity/; these need no R."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrobincid
from pyrobincid._formula.terms import parse_formula
from tests.helpers import TRIAL, analyze, assert_same, refused


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a * b", "a b a:b"),
        ("a:b + c", "c a:b"),
        ("(a + b + c)^2 - a:b", "a b c a:c b:c"),
        ("(a + b) / c", "a b a:b:c"),
        ("a + b %in% a", "a a:b"),
        ("b:a + a:b", "b:a"),
        ("-a + a", "a"),
        ("a - a", ""),
    ],
)
def test_algebra(right, terms):
    formula = parse_formula(f"y ~ {right}")
    assert [":".join(formula.variables[at].name for at in term) for term in formula.terms] == terms.split()


@pytest.mark.parametrize(
    ("right", "intercept"), [("a", True), ("a - 1", False), ("0 + a", False), ("0 + a + 1", True), ("a - 0", True)]
)
def test_intercept(right, intercept):
    assert parse_formula(f"y ~ {right}").intercept is intercept


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ system('ls')", r"system\(\)"),
        ("y ~ I(eval(parse(text = 'x')))", r"eval\(\)"),
        ("y ~ base::log(x)", "base::log"),
        ("y ~ __import__('os')", "'_'"),
        ("y ~ x$z", r"'\$'"),
        ("y ~ x[1]", r"'\['"),
        ("y ~ x; q()", "';'"),
        ("y ~ I(x <- 1)", "'<-'"),
        ("y ~ I(x %o% 2)", "'%o%'"),
        ("y ~ log(.)", "Name each column"),
        ("y ~ x + (1 | site)", "random effects"),
        ("y ~ lg(x)", "Did you mean 'log'"),
        ("cbind(a, b) ~ x", r"cbind\(\)"),
        ("y ~ I(scale(x)^2)", "only as a term"),
        ("y ~ poly(x, z)", "refers to a column"),
        ("y ~ ns(x, knots = quantile(x))", "Only constants"),
        ("y ~ ns(x, dff = 3)", "Did you mean 'df'"),
        ("y ~ x:offset(z)", "only be added"),
        ("y ~ y + x", "also on the right"),
        ("~ x", "needs an outcome"),
        ("y ~ (x", "ends too early"),
        ("y ~ my var", "backquotes"),
        ("y ~ x + 2", "names no column"),
        ("y ~ x ~ z", "'~'"),
        ("y ~ x^z", "whole number"),
        ("y ~ factor(x, levels = 1:3, labels = 1:2)", "one label for each"),
        ("y ~ " + "x + " * 3000 + "x", "limit is 10,000"),
        ("y ~ " + "(" * 500 + "x" + ")" * 500, "nested deeper"),
        ("y ~ " + "x:" * 2000 + "x", "nested deeper"),
        ("y ~ " + "*".join(f"x{i}" for i in range(40)), "1,000 columns"),
        ("y ~ poly(x, 1e9)", "limit of 25"),
        ("y ~ ns(x, 1e9)", "limit of 1,000"),
    ],
    ids=lambda value: value[:30],
)
def test_refused_by_name(formula, words):
    with refused(words):
        parse_formula(formula)


def test_a_long_flat_formula_is_not_deep():
    assert len(parse_formula("y ~ " + " + ".join(f"x{i}" for i in range(900))).terms) == 900


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from(
            [
                *"+-*/:^(),!&|=<>01",
                "xc",
                "xb",
                "treatment",
                "I(",
                "log(",
                "poly(",
                "factor(",
                "c(",
                "ns(",
                "cut(",
                "ifelse(",
                "as.Date(",
                "NA",
                ".",
                "%in%",
                '"a"',
                " ",
            ]
        ),
        max_size=9,
    )
)
def test_any_text_gives_a_result_or_our_error(pieces):
    try:
        assert analyze(formula="y ~ " + "".join(pieces), treatments="trt.2").tidy().height == 1
    except pyrobincid.PyRobinCIDError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("where", "same"),
    [
        ('visit == 24 & flag == "Y"', (pl.col("visit") == 24) & (pl.col("flag") == "Y")),
        ('!(flag == "Y") | visit < 24', (pl.col("flag") != "Y") | (pl.col("visit") < 24)),
        ('!flag %in% c("Y")', pl.col("flag").ne_missing("Y")),
        ("is.na(flag) | id %in% 1:300", pl.col("flag").is_null() | (pl.col("id") <= 300)),
        ('day >= "1970-04-11"', pl.col("id") >= 100),
    ],
)
def test_where_follows_r_s_logic(where, same):
    rng = np.random.default_rng(0)
    data = TRIAL.with_columns(
        visit=rng.choice([12, 24, 24], 500),
        flag=pl.Series(["Y", "N", None]).gather(rng.choice([0, 0, 1, 2], 500)),
        day=pl.col("id").cast(pl.Date),
    )
    result = analyze(data, where=where, method="saipw")
    assert_same(result, analyze(data.filter(same), method="saipw"))
    assert sum(each["rows"] for each in result.to_dict()["excluded"]) == 500 - data.filter(same).height


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("xc + 1", "not a condition"),
        ("xc > 9", "no rows that pass"),
        ("xc = 1", "=="),
        ("q()", r"q\(\)"),
        ('xc == "a"', "with text"),
    ],
)
def test_bad_filters(where, words):
    with refused(words):
        analyze(where=where)
