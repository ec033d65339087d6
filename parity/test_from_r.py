"""Tier (b): R calls pyrobincid, through reticulate and over HTTP, by the scripts in docs/from-r.md."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyrobincid
from benchmarks.load import server
from tests.helpers import BASE, EXAMPLE, ROOT, cli, code_blocks

pytestmark = pytest.mark.base_r
EXPECTED = pyrobincid.analyze(EXAMPLE, "y ~ xb + xc", **BASE).tidy()["estimate"].to_list()


@pytest.fixture
def rscript(tmp_path):
    """Run R code in a folder that holds the example, with r_reference installed; return the numbers it prints last."""
    subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "r_reference"], check=True, capture_output=True)
    cli("example", "--copy-to", tmp_path)
    libraries = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("R_LIBS")]))

    def run(code, show):
        Path(tmp_path, "script.R").write_text(f'{code}\ncat("\\n", sprintf("%.17g", {show}))', encoding="utf-8")
        env = os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}
        done = subprocess.run(["Rscript", "script.R"], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [float(word) for word in done.stdout.splitlines()[-1].split()]

    return run


def test_reticulate(rscript, r_package):
    r_package("reticulate")
    more = """
    stopifnot(is.data.frame(effects), nrow(attr(effects, "means")) == 6)
    trial$xb[1] <- NA
    trial$event <- factor(ifelse(trial$y_b == 1, "ill", "well"), c("well", "ill"))
    again <- function(...) pyrobincidref::analyze(trial, event ~ xb, arm = "treatment", control = "trt.1",
      by = c("t", "subtype"), family = binomial("probit"), ...)
    stopifnot(grepl("xb (1 row)", tryCatch(again(), error = conditionMessage), fixed = TRUE))
    stopifnot(grepl("is the event", tryCatch(again(missing = "drop"), warning = conditionMessage)))
    """
    assert rscript(code_blocks("from-r.md", "r")[0] + more, "effects$estimate") == pytest.approx(EXPECTED, rel=1e-12)


def test_http(rscript, r_package):
    r_package("httr")
    with server() as (address, _):
        code = code_blocks("from-r.md", "r")[1].replace("http://127.0.0.1:8000", address)
        assert rscript(code, "result$effects$estimate") == pytest.approx(EXPECTED, rel=1e-12)


def test_rds_output_opens_in_r(rscript, tmp_path):
    pyrobincid.analyze(EXAMPLE, "y ~ xb + xc", **BASE).write(tmp_path / "effects.rds")
    code = 'x <- readRDS("effects.rds"); stopifnot(is.data.frame(x), x$treatment == paste0("trt.", 2:4))'
    assert rscript(code, "x$estimate") == EXPECTED


def test_r_s_own_files_keep_their_types(rscript, tmp_path):
    code = """
    d <- data.frame(f = factor(c("é", "a", NA), c("é", "z", "a")), o = ordered(c(2, 1, 1)), n = c(1L, NA, 3L),
      s = c("NA", NA, "x"), l = c(TRUE, NA, FALSE), day = as.Date(c("2021-03-04", NA, "1970-01-01")), i = 1:3)
    d$v <- structure(c(2, 1, NA), labels = c(yes = 1, no = 2), class = c("haven_labelled", "vctrs_vctr", "double"))
    class(d) <- c("tbl_df", "tbl", "data.frame")
    saveRDS(d, "d.rds"); other <- d; save(d, other, file = "d.RData", compress = "xz")
    """
    rscript(code, "1")
    for frame in (pyrobincid.read_data(tmp_path / "d.rds"), pyrobincid.read_data(tmp_path / "d.RData", "d")):
        assert frame["f"].dtype.categories.to_list() == ["é", "z", "a"]
        assert frame.drop("day").rows() == [
            ("é", "2", 1, "NA", True, 1, "no"),
            ("a", "1", None, None, None, 2, "yes"),
            (None, "1", 3, "x", False, 3, None),
        ]
        assert frame["day"].dt.year().to_list() == [2021, None, 1970]
