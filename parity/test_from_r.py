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


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    command = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "-l", folder, ROOT / "r_reference"]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture
def rscript(library, tmp_path):
    """Run R code in a folder that holds the example, with r_reference installed; return the numbers it prints last."""
    cli("example", "--copy-to", tmp_path)
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))

    def run(code, show, **variables):
        Path(tmp_path, "script.R").write_text(f'{code}\ncat("\\n", sprintf("%.17g", {show}))', encoding="utf-8")
        env = os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable} | variables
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
    more += """
    stopifnot(nrow(attr(by_subtype, "overall")) == 6, nrow(attr(by_subtype, "interaction")) == 2)
    stopifnot(file.exists("report.html"), length(attr(by_subtype, "warnings")) > 0)
    said <- character()
    times <- withCallingHandlers(
      pyrobincidref::analyze(transform(trial, id = seq_len(500) %% 400), survival::Surv(abs(y), y_b) ~ old,
        plan = "plan.toml", method = "aps", derive = list(old = ~ xc > 0), measure = "rmst", horizon = 2,
        id = NULL, cluster = "id", influence = TRUE),
      message = function(m) said <<- c(said, trimws(conditionMessage(m))))
    stopifnot(identical(said, attr(times, "notes")), is.integer(times$n_patients), times$df < Inf)
    for (name in c("curves", "arms", "balance", "cells", "influence")) stopifnot(nrow(attr(times, name)) > 0)
    stopifnot(identical(rownames(attr(times, "vcov")$aps), paste0("trt.", 2:4, " vs trt.1")))
    ratio <- pyrobincidref::analyze("trial.csv", plan = "plan.toml", contrast = function(x) x[2] - x[1])
    stopifnot(all.equal(ratio$estimate[ratio$method == "aps"], effects$estimate))
    """
    code = "".join(code_blocks("from-r.md", "r")[:2]) + more
    assert rscript(code, "effects$estimate") == pytest.approx(EXPECTED, rel=1e-12)


def test_records_may_be_a_frame(rscript, r_package):
    r_package("reticulate")
    code = """
    effects <- pyrobincidref::analyze("patients.csv", score ~ seen, arm = "arm", control = "Placebo", by = character(),
      id = "patient", records = read.csv("visits.csv"), records_where = ~ week > 4, visit = "week", missing = "impute",
      summarize = list(seen = ~ baseline + sum(score[week == 0])), delta = c("Drug B" = 2))
    stopifnot(sum(attr(effects, "flow")$analysed) == 300, nrow(attr(effects, "visits")) == 6)
    """
    data, records = map(pyrobincid.example_path, ("patients.csv", "visits.csv"))
    keys = {"id": "patient", "visit": "week", "visits": [8, 12, 16], "missing": "impute", "delta": {"Drug B": 2}}
    result = pyrobincid.analyze(data, "score ~ baseline", arm="arm", control="Placebo", records=records, **keys)
    assert rscript(code, 'attr(effects, "tipping")$delta') == pytest.approx(result.tipping()["delta"].to_list())


def test_a_frame_s_columns_keep_their_meaning(rscript, r_package):
    """Each filter's rows are counted by plain R too. The session's zone is not UTC."""
    for name in ("reticulate", "haven", "bit64"):
        r_package(name)
    code = """
    d <- every_kind(1)
    d$local <- as.POSIXct(format(d$moment))
    d$broken <- as.POSIXlt(d$paris)
    d$matrix <- cbind(d$whole, d$whole); d$list <- lapply(1:60, function(i) mean); d$complex <- 1i
    d$nested <- d[1:2]; d$surv <- survival::Surv(1:60, rep(1, 60)); d$level <- addNA(d$group)
    ask <- function(formula = response ~ 1, ...) suppressWarnings(pyrobincidref::analyze(
      d, formula, arm = "arm", control = "A", by = character(), missing = "drop", ...))
    counts <- with(d, list(
      'day >= "2021-03-28"' = day >= "2021-03-28", 'time > 86400' = time > 86400, 'stay > 12' = stay > 12,
      'paris < "2021-03-28 00:15"' = format(paris, "%F %R") < "2021-03-28 00:15",
      'local > "2021-03-27 23:00"' = local > "2021-03-27 23:00", 'broken == paris' = !is.na(paris),
      'coded >= 2 & coded != "much"' = unclass(coded) == 2, 'refused > 1' = unclass(refused) %in% 2:3,
      'sex == "Female"' = unclass(sex) == "F", 'grade >= "medium"' = grade >= "medium", 'long > 4e9' = long > 4e9
    ))
    for (where in names(counts)) if (ask(where = where)$n_ece != sum(counts[[where]], na.rm = TRUE)) stop(where)
    hours <- ask(stay ~ score)
    stopifnot(is.null(attr(hours, "provenance")$data$file), any(grepl("hours", attr(hours, "notes"))))
    stopifnot(!length(list.files(tempdir(), "[.]rds$")))
    d[c("stay", "score")] <- lapply(d[c("stay", "score")], function(x) as.numeric(unclass(x)))
    """
    kinds = (ROOT / "parity" / "every_kind.R").read_text()
    kept, plain = rscript(kinds + code, "c(hours$estimate, ask(stay ~ score)$estimate)", TZ="America/New_York")
    assert kept == pytest.approx(plain, rel=1e-12)


def test_a_missing_python_or_pyrobincid_is_named(rscript, r_package):
    r_package("reticulate")
    code = """
    says <- function(words) grepl(words, tryCatch(pyrobincidref::analyze("trial.csv"), error = conditionMessage))
    python <- Sys.getenv("RETICULATE_PYTHON")
    Sys.setenv(RETICULATE_PYTHON = file.path(getwd(), "no-python"))
    no_python <- says("Python was not found.*RETICULATE_PYTHON")
    Sys.setenv(RETICULATE_PYTHON = python)
    reticulate::py_run_string("import sys; sys.modules['pyrobincid'] = None")
    """
    assert rscript(code, 'c(no_python, says("pyrobincid is not installed in the Python.*pip install"))') == [1, 1]


def test_the_help_pages_match_the_code(rscript):
    """The parts of R CMD check that a change is likely to break. The whole of it takes too long for a test."""
    checks = 'c(tools::undoc, tools::codoc, tools::checkDocFiles), function(f) length(format(f("pyrobincidref")))'
    assert rscript("", f"sapply({checks})") == [0, 0, 0]


def test_http(rscript, r_package):
    r_package("httr")
    with server() as (address, _):
        code = code_blocks("from-r.md", "r")[2].replace("http://127.0.0.1:8000", address)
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


def test_a_study_may_be_a_file_or_a_list(rscript, r_package):
    r_package("reticulate")
    code = """
    writeLines(c('data = "trial.csv"', readLines("plan.toml"), "[analyses.y]"), "one.toml")
    file <- pyrobincidref::run_study("one.toml", report = "study.json")
    stopifnot(file.exists("study.json"), !any(file$blind), nrow(attr(attr(file, "results")$y, "means")) == 12)
    study <- list(
      data = read.csv("patients.csv"), arm = "arm", control = "Placebo", by = character(),
      analyses = list(days = list(formula = days ~ age), typo = list(formula = dys ~ 1)),
      testing = list(weights = c(days = 0.5, typo = 0.5), transitions = list(typo = c(days = 1))))
    listed <- suppressWarnings(pyrobincidref::run_study(study, blind = 3))
    stopifnot(all(listed$blind), listed$verdict[3] == "failed", listed$p_hierarchy[1] == min(1, 2 * listed$p_value[1]))
    """
    keys = {"data": pyrobincid.example_path("patients.csv"), "arm": "arm", "control": "Placebo", "by": []}
    blinded = pyrobincid.run_study(keys | {"analyses": {"days": {"formula": "days ~ age"}}}, blind=3)
    expected = [*EXPECTED, *blinded.tidy()["estimate"]]
    assert rscript(code, 'c(file$estimate[file$method == "aps"], listed$estimate[1:2])') == pytest.approx(
        expected, rel=1e-12
    )
