"""Tier (b): r_reference reads dates, accents and counts of days as pyrobincid does."""

import polars as pl
import pytest

from pyrobincid._engine.trial import open_trial
from pyrobincid._errors import Log
from pyrobincid._parity.inputs import prepare_in_r
from pyrobincid._parity.reading import compare_reading
from pyrobincid._planning import make_plan
from tests.columns.test_dates import TIMES

pytestmark = pytest.mark.base_r
TEXTS = [*TIMES, "2021-04", "UNAPR2021", "2021---01", "30 Sept 2020"]
ROW = pl.int_range(len(TEXTS))
DATA = pl.DataFrame({"text": TEXTS}).with_columns(
    arm=pl.when(ROW % 2 == 0).then(pl.lit("A")).otherwise(pl.lit("B")),
    y=ROW * 1.5,
    k=ROW - 9,
    site=pl.when(ROW % 3 == 0).then(pl.lit("Z\u00fcrich")).otherwise(pl.lit("Zu\u0308rich")),
    day=(ROW + 18_710).cast(pl.Date),
    at=((ROW + 18_718 * 24) * 3_600_000).cast(pl.Datetime("ms", "UTC")),
    dose=(ROW % 2 * 5 + 5).cast(pl.String).cast(pl.Enum(["5", "10"])),
)
EXPRESSIONS = """
as.Date(text)
text <= "2021-04-01T08"
text < at
text == day
difftime(text, at, units = "mins")
pmin(day, text, na.rm = TRUE)
day > as.Date("1 Apr 2021")
as.Date(k + 44000, "1899-12-30")
as.Date(k + 20210415, "%Y%m%d")
as.Date(k + 18000, format = "%Y-%m-%d")
site
site == "Z\u00fcrich"
factor(site, levels = "Zu\u0308rich")
k %% 4 + k %/% -3
k %/% 0
(day - as.Date("2021-01-01")) %/% 7
day / 365 + log(day) + day^2 + day %% 7
day > 18715 & day < "18720"
day %in% c(18712, 18713)
(day + day) / 2
20000 - day
-day
floor(at) + sqrt(at)
(at - 18000)^2
at - 18000 > 718.5
at + 3600
k + 18718 > "2021-04-01"
as.character(day) > 18715
1 / (day - as.Date("2021-01-01"))
dose > "7"
""".strip().splitlines()


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_r_derives_the_same(expression, r_package):
    r_package("utf8")
    plan = make_plan({"formula": "y ~ 1", "arm": "arm", "control": "A", "by": [], "derive": {"value": expression}})
    with open_trial(DATA, plan, None, Log()) as trial:
        items = compare_reading(trial, prepare_in_r(trial), None)
    assert "column value" in [item["item"] for item in items], items
    assert [item for item in items if item["status"] != "agrees"] == []
