"""Our reader on the files that a current R writes."""

import datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pyrobincid

FRAME = """data.frame(
  sequence = 1:3, number = c(0.1, NA, -1e300), flag = c(TRUE, NA, FALSE), text = c("\\u00e9t\\u00e9", NA, ""),
  deferred = as.character(4:6), sorted = sort(c(2.5, 1, 7)), group = factor(c("m", NA, "z"), c("z", "unused", "m")),
  day = as.Date("2021-03-27") + 0:2, days = seq(as.Date("2021-03-27"), by = "day", length.out = 3),
  moment = as.POSIXct("2021-03-28 08:30:00", "UTC") + 0:2
)"""
DAYS = [datetime.date(2021, 3, day) for day in (27, 28, 29)]
EXPECTED = pl.DataFrame(
    {
        "sequence": [1, 2, 3],
        "number": [0.1, None, -1e300],
        "flag": [True, None, False],
        "text": ["été", None, ""],
        "deferred": ["4", "5", "6"],
        "sorted": [1, 2.5, 7.0],
        "group": pl.Series(["m", None, "z"], dtype=pl.Enum(["z", "unused", "m"])),
        "day": DAYS,
        "days": DAYS,
        "moment": [datetime.datetime(2021, 3, 28, 8, 30, second, tzinfo=datetime.UTC) for second in range(3)],
    },
    strict=False,
)
OPTIONS = [
    *(f'compress = "{name}"' for name in ("gzip", "bzip2", "xz", "zstd")),
    "compress = FALSE",
    "version = 2",
    "ascii = TRUE",
]
WRITERS = {"frame.rds": "saveRDS(frame, {})", "workspace.RData": "save(frame, model, helper, {})"}


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("name", WRITERS)
def test_a_saved_frame(r, name, option):
    r.run(f"frame <- {FRAME}; model <- lm(sorted ~ sequence, frame); helper <- compiler::cmpfun(function(x) x + 1)")
    r.run(WRITERS[name].format(f'file = "{name}", {option}'))
    found = pyrobincid.read_data(r.folder / name)
    assert found["group"].dtype == EXPECTED["group"].dtype
    assert_frame_equal(found, EXPECTED, check_dtypes=False, check_exact=True)
