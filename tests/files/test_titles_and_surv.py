"""A variable's label, and R's Surv columns."""

import json

import polars as pl
import pytest

import pyrobincid
from pyrobincid._meaning import PLAIN
from tests.files.opening import Opened, run_r
from tests.helpers import refused

WRITE = r"""
d <- data.frame(age = c(50, 60), sex = c("F", "M"), day = as.Date("2021-05-01") + 0:1, bare = 1:2)
attr(d$age, "label") <- "\u00c2ge (years)"
attr(d$sex, "label") <- "Sex"
attr(d$day, "label") <- "Day of entry"
haven::write_xpt(d, "d.xpt")
haven::write_sas(d, "d.sas7bdat")
haven::write_dta(d, "d.dta")
haven::write_sav(d, "d.sav")
attr(d$bare, "label") <- list(1, mean)
saveRDS(d, "d.rds")

library(survival)
s <- data.frame(id = 1:4)
s$right <- Surv(c(5, NA, 7, 8.5), c(2, 1, NA, 1))
s$causes <- Surv(1:4, factor(c("alive", "death", "relapse", NA), c("alive", "relapse", "death")))
s$misordered <- Surv(1:4, factor(c("censored", "cancer", "cancer", "censored")))
s$counting <- Surv(1:4, 2:5, c(1, 0, 1, 0))
s$interval <- Surv(1:4, 2:5, type = "interval2")
s$left <- Surv(1:4, c(1, 0, 1, 0), type = "left")
save(s, file = "s.rda")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_r(tmp_path_factory.mktemp("titles"), WRITE)


@pytest.mark.base_r
@pytest.mark.parametrize("ending", ["xpt", "sas7bdat", "dta", "sav", "rds"])
def test_a_label_is_a_title_and_changes_nothing_else(ending, folder):
    opened = Opened(folder / f"d.{ending}")
    titles = [opened.meaning(name).title for name in ("age", "sex", "day", "bare")]
    assert titles == ["Âge (years)", "Sex", "Day of entry", None]
    assert opened.meaning("age") == PLAIN
    assert not opened.log.warnings


def test_a_title_in_dataset_json(tmp_path):
    columns = [{"name": "AGE", "label": "Age", "dataType": "integer"}, {"name": "N", "label": "", "dataType": "float"}]
    (tmp_path / "d.json").write_text(json.dumps({"datasetJSONVersion": "1.1", "columns": columns, "rows": [[1, 2]]}))
    opened = Opened(tmp_path / "d.json")
    assert (opened.meaning("AGE").title, opened.meaning("N").title) == ("Age", None)


@pytest.mark.base_r
def test_right_censored_times(folder):
    opened = Opened(folder / "s.rda")
    assert [opened.meaning(name).survival for name in ("id", "right", "causes")] == [False, True, True]
    right, causes = opened.series("right").struct.unnest(), opened.series("causes").struct.unnest()
    assert right.schema == {"time": pl.Float64, "status": pl.Float64}
    assert right.rows() == [(5, 1), (None, 0), (7, None), (8.5, 0)]
    assert causes.schema == {"time": pl.Float64, "status": pl.Enum(["censored", "relapse", "death"])}
    assert causes.rows() == [(1, "censored"), (2, "death"), (3, "relapse"), (4, None)]
    with refused("'misordered'.*'censored' as a kind of event"):
        opened.series("misordered")


@pytest.mark.base_r
@pytest.mark.parametrize("kind", ["counting", "interval", "left"])
def test_other_censoring_is_refused_by_name(kind, folder):
    with refused(f"column '{kind}' of s.rda: it is a Surv of type '{kind}'"):
        Opened(folder / "s.rda").series(kind)


@pytest.mark.base_r
def test_a_plain_frame_keeps_the_matrix(folder):
    frame = pyrobincid.read_data(folder / "s.rda")
    assert frame["right"].to_list() == [[5, 1], [None, 0], [7, None], [8.5, 0]]
    assert frame["counting"].to_list()[0] == [1, 2, 1]
