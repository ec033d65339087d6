"""R writes a frame of every kind and evaluates expressions on it. Ours, a few rows at a time, must give the same."""

import subprocess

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
EXPRESSIONS = """
cut(x, c(0, 50, Inf))
cut(x, c(-Inf, 0, 1234.5, Inf))
cut(x, c(-Inf, 0, 50))
cut(x, c(100, 0, 50), include.lowest = TRUE)
cut(x, c(0, 50, 100), right = F, include.lowest = T)
cut(x, c(0, 50, 100), c("young", "old"), ordered_result = TRUE)
cut(x, c(0, 50, 100), labels = FALSE)
cut(x, c(0, 50, 75, 100), labels = c("a", "b", "a"))
cut(x, c(1000, 1001, 1234.5), dig.lab = 2)
cut(x, c(1, 1.00000000000001, 2))
cut(x, seq(0, 100, by = 12.5))
cut(x, 3)
cut(x, 4, right = FALSE)
cut(one, 2)
cut(pmin(x, 90), 5, labels = 1:5)
cut(day, as.Date(c("2021-01-01", "2021-06-01", "2022-01-01")))
cut(day, c(as.Date("2021-01-01"), as.Date("2021-06-01"), as.Date("2023-01-01")), labels = 1:2, right = TRUE)
cut(day, "month")
cut(day, "2 months")
cut(day, "quarter")
cut(day, "year")
cut(day, "week")
cut(day, "3 weeks")
cut(day, "30 days")
cut(as.Date(iso), "months", labels = FALSE)
cut(at, "month")
findInterval(x, c(0, 50, 100))
findInterval(x, c(0, 50, 100), rightmost.closed = TRUE)
findInterval(x, c(0, 50, 100), left.open = TRUE, rightmost.closed = TRUE)
findInterval(x, c(0, 50, 50, 100), all.inside = TRUE)
findInterval(day, as.Date(c("2021-03-01", "2021-09-01")))
round(x)
round(x, 1)
round(x, 2)
round(x, -2)
round(x / 7, 14)
round(wait)
floor(x) + ceiling(x / 2)
as.integer(x)
as.integer(-x * 1e7)
as.integer(b)
as.numeric(digits)
as.integer(digits)
as.numeric(f)
as.numeric(factor(f))
as.numeric(as.factor(f))
as.integer(factor(s))
as.integer(factor(k))
as.integer(factor(b))
as.integer(factor(day))
as.numeric(doses)
as.numeric(as.character(doses))
as.numeric(relevel(factor(s), "c"))
as.numeric(interaction(f, s))
as.numeric(day)
as.numeric(at)
as.numeric(wait)
as.numeric(wait, units = "mins")
as.character(day)
as.character(k)
pmin(x, 55)
pmax(x, k, 3)
pmin(x, k, na.rm = TRUE)
pmax(x, NA, na.rm = TRUE)
pmin(day, as.Date("2021-06-01"))
pmax(day, start + 100, na.rm = TRUE)
pmin(day - start, 28)
ifelse(b, x, 0)
ifelse(x, 1, 2)
ifelse(is.na(x), 0, x)
ifelse(b, "yes", "no")
ifelse(x > 50, s, NA)
ifelse(x > 50, "old", ifelse(x > 20, "middle", k))
ifelse(b, x > 50, NA)
ifelse(b, T, F)
ifelse(b, f, NA)
ifelse(b, f, "other")
ifelse(b, as.character(f), "other")
ifelse(b, o, doses)
ifelse(is.na(day), 0, day)
as.numeric(ifelse(b, day, start))
is.na(log(x - 50))
is.na(f) | is.na(day) & is.na(s)
x %in% c(0, 50, NA)
x %in% c(0, Inf)
s %in% c("a", NA)
!(f %in% c("z", "nothing"))
o %in% c("low", "high")
k %in% c("2", "10")
doses %in% c(5, 20)
b %in% c(TRUE, NA)
start %in% as.Date(c("2021-01-02", "2021-01-03"))
b & NA
b | NA
x < Inf & x > -Inf
x + NA
b == "TRUE"
factor(k)
factor(k, levels = c(10, 2))
factor(k, labels = c("a", "b", "c"))
factor(s, c("c", "a", "b"), c("x", "y", "x"))
factor(o)
factor(s, ordered = TRUE)
ordered(k)
ordered(s, levels = c("c", "b", "a")) > "b"
ordered(k) >= 5
ordered(doses, c(20, 10, 5)) >= 10
as.ordered(f)
relevel(f, "m")
relevel(factor(k), 2)
relevel(relevel(factor(s), "b"), "c")
o >= "mid"
"mid" < o
o == ordered(s, c("a", "b", "c"), c("low", "mid", "high"))
o < ordered(s, c("a", "b", "c"), c("low", "mid", "high"))
f == s
interaction(s, k)
interaction(f, b, sep = "_")
interaction(f, o, s, drop = TRUE)
interaction(s, f, lex.order = TRUE)
day - start
day - start > 100
(day - start) / 7
as.numeric(day - start) / 365.25
day + 30
7 + day - k
day + stay
day - wait
day >= "2021-05-01"
day < as.Date("2021/5/1")
day == iso
iso >= "2021-05-01"
stamp < "2021-03-14"
as.Date(iso) - start
as.Date(dmy, "%d/%m/%Y")
as.Date(sas, format = "%d%b%Y")
as.Date(iso, "%d/%m/%Y")
as.Date(stamp)
as.Date(k, origin = "1960-01-01")
as.Date(at)
as.Date(at, tz = "America/New_York")
at + 3600
at - wait
later - at
later - at > 24
later + 86400 - at
difftime(later, at)
difftime(later, at, units = "days")
difftime(day, start, units = "weeks")
wait + stay
wait - wait / 2
wait > stay
abs(-wait) * 2
as.character(at >= "2021-03-14 03:00")
""".strip().splitlines()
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
