"""Datetimes on a clock that has no IANA name. R, run on the same clock, gives the answers."""

import time
from datetime import UTC

import pandas as pd
import pytest

from pyrobincid._files import r_columns
from tests.files.opening import Opened, run_r

NAMELESS = ["JST-9", "IST-5:30", "CET-1CEST,M3.5.0,M10.5.0/3", "AEST-10AEDT,M10.1.0,M4.1.0/3", "<-03>3"]
UNLIKE_ANY = "AAA-4:10BBB,M2.1.0,M8.1.0"
WRITE = """
for (at in seq_along(zones)) {
  Sys.setenv(TZ = zones[[at]])
  d <- data.frame(local = .POSIXct(c(1610000000, 1616893199, 1616893200, 1625000000, NA), ""))
  d$named <- .POSIXct(as.numeric(d$local), zones[[at]])
  d$fields <- as.POSIXlt(d$local)
  d$shown <- format(d$local, "%Y-%m-%d %H:%M:%S")
  d$seconds <- as.numeric(d$local)
  saveRDS(d, paste0(at, ".rds"))
}
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    zones = [*NAMELESS, UNLIKE_ANY]
    folder = run_r(tmp_path_factory.mktemp("zones"), f"zones <- c({', '.join(map(repr, zones))})" + WRITE)
    return {zone: folder / f"{at}.rds" for at, zone in enumerate(zones, 1)}


@pytest.fixture
def opened_in(files, monkeypatch):
    def opened(zone):
        monkeypatch.setenv("TZ", zone)
        return Opened(files[zone])

    yield opened
    monkeypatch.undo()
    time.tzset()


def shown(opened, column):
    return opened.series(column).dt.strftime("%Y-%m-%d %H:%M:%S").to_list()


@pytest.mark.base_r
@pytest.mark.parametrize("zone", NAMELESS)
def test_both_the_clock_and_the_instant_are_kept(zone, opened_in):
    opened = opened_in(zone)
    for column in ("local", "named", "fields"):
        assert shown(opened, column) == opened["shown"]
        assert opened.series(column).dt.epoch("s").to_list() == opened["seconds"]
    assert not opened.log.warnings


@pytest.mark.base_r
def test_a_machine_that_tells_no_name_as_on_windows(opened_in, monkeypatch):
    monkeypatch.setattr(r_columns, "local_name", lambda: None)
    opened = opened_in("JST-9")
    assert shown(opened, "local") == opened["shown"]
    assert "keeps the same time as Etc/GMT-9" in opened.log.notes[0]


@pytest.mark.base_r
def test_rules_unlike_any_zone_keep_the_clock_with_a_warning(opened_in):
    opened = opened_in(UNLIKE_ANY)
    assert shown(opened, "local") == shown(opened, "fields") == opened["shown"]
    assert "match no named zone" in opened.log.lines()[0]


def test_a_zone_from_dateutil_keeps_its_summer_time():
    moments = pd.to_datetime(["2021-03-27 12:00", "2021-03-28 12:00"]).tz_localize("dateutil/Europe/Paris")
    opened = Opened(pd.DataFrame({"at": moments}))
    assert [moment.hour for moment in opened["at"]] == [12, 12]
    assert [moment.astimezone(UTC).hour for moment in opened["at"]] == [11, 10]
