"""R writes a frame of every kind and evaluates expressions on it. Ours, a few rows at a time, must give the same."""

import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pyrobincid._data.columns import to_column
from pyrobincid._formula.values import Factor, as_factor, kind_of, raw_numbers
from tests.columns.support import derived, in_small_frames

pytestmark = pytest.mark.base_r

SCRIPT = r"""
set.seed(1); n <- 60; folder <- commandArgs(TRUE)
gaps <- function(x) replace(x, sample(n, 5), NA)
d <- data.frame(
  x = gaps(c(0, 50, 100, 2.5, 3.5, -0.5, 0.15, 0.25, 0.35, 2.675, 1234.5, 1250, round(rnorm(n - 12, 50, 30), 3))),
  k = gaps(sample(c(2L, 5L, 10L), n, TRUE)), b = gaps(runif(n) < 0.5), one = 3,
  s = gaps(sample(c("b", "a", "c"), n, TRUE)),
  digits = gaps(sample(c("1.5", " 2", "<5", "1e3", "-Inf", "0x1A"), n, TRUE)),
  f = gaps(factor(sample(c("z", "m"), n, TRUE), c("z", "unused", "m"))),
  doses = factor(sample(c(5, 10, 20), n, TRUE)),
  o = gaps(ordered(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"))),
  day = gaps(as.Date("2021-01-15") + sample(0:400, n)), start = as.Date("2021-01-01") + sample(0:9, n, TRUE),
  at = gaps(as.POSIXct("2021-03-13", "America/New_York") + 1800 * sample(0:150, n)),
  wait = gaps(as.difftime(sample(1:90, n) / 2, units = "hours")),
  stay = as.difftime(sample(1:3, n, TRUE), units = "days")
)
d$later <- d$at + 3600 * sample(2:80, n); d$iso <- format(d$day); d$dmy <- format(d$day, "%d/%m/%Y")
d$sas <- toupper(format(d$day, "%d%b%Y")); d$stamp <- format(d$at, "%Y-%m-%dT%H:%M")
saveRDS(d, file.path(folder, "d.rds"))
for (text in readLines(file.path(folder, "expressions"))) {
  v <- suppressWarnings(eval(str2lang(text), d))
  kind <- if (is.ordered(v)) "ordered factor" else switch(setdiff(c(class(v), "numeric"), "AsIs")[1],
    factor = "factor", character = "text", logical = "logical", Date = "date", POSIXct = "datetime",
    difftime = "duration", "number")
  values <- if (is.factor(v) || is.character(v)) as.character(v) else sprintf("%.17g", as.numeric(v))
  extra <- if (kind == "duration") units(v) else levels(v)
  cat(text, kind, paste(extra, collapse = "|"), paste(values, collapse = "|"), sep = "\t"); cat("\n")
}
"""
EXPRESSIONS = Path(__file__).with_name("expressions.txt").read_text(encoding="utf-8").splitlines()
_UNITS = {"secs": "seconds", "mins": "minutes"}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    (folder / "expressions").write_text("\n".join(EXPRESSIONS) + "\n")
    (folder / "script.R").write_text('Sys.setenv(TZ = "America/New_York")' + SCRIPT)
    lines = subprocess.run(["Rscript", folder / "script.R", folder], check=True, capture_output=True, text=True).stdout
    return in_small_frames(folder / "d.rds"), {line.split("\t")[0]: line.split("\t")[1:] for line in lines.splitlines()}


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_value_kind_and_levels(answers, expression):
    source, (kind, extra, values) = answers[0], answers[1][expression]
    series, meaning = derived(source, expression)
    ours, theirs = to_column(series, meaning), [None if each in ("NA", "NaN") else each for each in values.split("|")]
    assert kind_of(ours) == kind
    if isinstance(ours, Factor):
        assert [as_factor(ours).labels[code] for code in ours.codes] == theirs
        assert kind == "text" or series.dtype == pl.Enum(extra.split("|"))
    else:
        expected = [np.nan if each is None else float(each) for each in theirs]
        np.testing.assert_allclose(raw_numbers(ours), expected, rtol=1e-15 if kind == "duration" else 0)
        assert kind != "duration" or ours.unit == _UNITS.get(extra, extra)
