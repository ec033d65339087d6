"""migrate, on scripts in R. Tier (b) runs them with a stand-in for RobinCID, and tier (c) with the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import pyrobincid
from pyrobincid._bridge.session import reference_files, session
from pyrobincid._cli import main

pytestmark = pytest.mark.base_r
STORED = Path(__file__).with_name("recorded") / "migration_v1.json"
PREPARE = """d <- read.csv("trial.csv")[c("treatment", "t", "subtype", "xb", "xc", "y", "y_b")]; options(warn = 1)
arms <- list(tx_colname = "treatment", tx_to_compare = c(control = "trt.1", active = "trt.3"))
design <- list(randomization_var_colnames = c("t", "subtype"), randomization_table = read.csv("table.csv"))
model <- list(formula = y ~ xb + xc, family = gaussian())
"""
FIT = "RobinCID::robin_ps(d, arms, design, outcome_model = model)"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    source = shutil.copytree(Path(__file__).with_name("stand_in"), folder / "source")
    for path in reference_files():
        shutil.copy(path, source / "R")
    install = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-test-load", "--no-docs", "-l", folder, source]
    subprocess.run(install, check=True, capture_output=True)
    return folder


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Migrate a script whose first four lines are PREPARE, from a directory that holds the example."""
    if not request.node.get_closest_marker("robincid"):
        monkeypatch.setenv("R_LIBS", str(request.getfixturevalue("library")))
    monkeypatch.setenv("R_ENABLE_JIT", "0")  # compiling would take longer than running
    monkeypatch.chdir(tmp_path)
    for name in ("trial.csv", "table.csv"):
        shutil.copy(pyrobincid.example_path(name), name)

    def migrated(code, name="analysis.R"):
        Path(name).write_text(PREPARE + code, encoding="utf-8")
        return pyrobincid.migrate(name, "out")

    return migrated


def printed_by(script):
    root = Path(pyrobincid.__file__).parents[1]
    command, variables = [sys.executable, Path(script).absolute()], os.environ | {"PYTHONPATH": str(root)}
    return subprocess.run(command, cwd="/", env=variables, check=True, capture_output=True, text=True).stdout


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["migrate", *arguments])
    return stop.value.code


def test_every_way_of_calling_is_seen_and_the_script_runs_as_it_would(run):
    Path(".Rprofile").write_text("from_profile <- 7\n")
    Path("helpers.R").write_text(f"fit <- function(d) {{\n  d$xc <- d$xc * 2\n  {FIT}\n}}\nx <- {FIT}\n")
    record = run(f"""set.seed(1); print(from_profile)
{FIT}$trt_effect
source("helpers.R"); library(RobinCID)
for (arm in c("trt.2", "trt.4")) {{
  arms$tx_to_compare[2] <- arm
  print(robin_wt(d[sample(500, 450), ], arms, design, FALSE, model)$variance)
}}

x <- fit(d); setwd(tempdir())
x <- do.call(robin_wt, list(d, arms, design, outcome_model = model, alpha = 0.1))
x <- lapply(list(d), robin_ps, arms, design, NULL, model)
x <- parallel::mclapply(1:2, function(i) d |> robin_ps(arms, design, NULL, model), mc.cores = 2)
k <- list(degree = 2, at = c(-0.5, 1 / 3)); model$formula <- y ~ poly(xc, k$degree) + findInterval(xc, k$at)
if (sys.nframe() == 0) x <- {FIT}
print(ls(all.names = TRUE)); rm(list = ls(all.names = FALSE)); print(runif(1)); quit()
""")
    lines = ["analysis.R:6", "helpers.R:5 from analysis.R:7", "analysis.R:10", "analysis.R:10"]
    lines += ["helpers.R:3 from analysis.R:13", *(f"analysis.R:{line}" for line in (14, 15, 16, 16, 18))]
    assert record.calls()["place"].to_list() == lines
    assert record.passed and set(record.tidy()["status"]) == {"agrees"}, record
    assert "loaded parallel" in record.verdict
    alone = subprocess.run(["Rscript", "analysis.R"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True)
    assert Path("out/analysis_output.txt").read_bytes() == alone.stdout
    written = Path("out/analysis.py").read_text()
    assert "poly(xc, 2) + findInterval(xc, c(-0.5, 0.33333333333333331))" in written and "NOT translated" in written
    estimates = [line.split()[3] for line in printed_by("out/analysis.py").splitlines() if " - trt.1 " in line]
    in_r = record.tidy().filter(quantity="effect")["r"]
    assert [float(each) for each in estimates] == pytest.approx(in_r.to_list(), abs=0.006)


def test_a_planted_difference_is_caught_and_only_its_data_is_kept_of_a_simulation(run):
    record = run(f"""for (i in 1:24) {{
  options(stand_in.shift = if (i == 23) 1e-6 else 0); d$y <- d$y + rnorm(500, sd = 0.1)
  {FIT}
}}""")
    assert not record.passed and record.calls().height == 24
    assert record.calls().filter(pl.col("status") != "agrees").select("call", "status").rows() == [(23, "DIFFERS")]
    assert sorted(os.listdir("out/analysis_data")) == ["data_1.rds", "data_23.rds", "table_1.rds"]
    written = Path("out/analysis.py").read_text()
    assert "22 more calls" in written and "(beside R: DIFFERS)" in written
    assert exit_status("out/analysis_record.json") == 1


def test_contrasts_and_what_cannot_be_mirrored(run):
    record = run(f"""model <- list(formula = y_b ~ xc, family = binomial("probit")); per <- 100
with_contrast <- function(...) RobinCID::robin_ps(d, arms, design, NULL, model, list(...))
x <- with_contrast(contrast = "risk_ratio")
x <- with_contrast(contrast = function(m) {{ gap <- m[[2]] - m[[1]]; return(-gap * per / 2^-1) }})
x <- with_contrast(contrast = function(x) log(x[[2]] / x[[1]]), contrast_jac = function(x) rbind(c(-1, 1) / x))
x <- with_contrast(contrast = function(x) besselJ(x[[2]] - x[[1]] + 1, 0))
x <- RobinCID::robin_ps(d, arms, design, NULL, model, weights = xb)
x <- try(RobinCID::robin_ps(absent, arms, design, NULL, model))
twice <- function(x) 2 * x; model$formula <- y_b ~ twice(xc); x <- {FIT}
stop("out of <coffee>")""")
    calls = record.calls()
    assert calls["status"].to_list() == ["known departure", "agrees", "agrees", *["NOT COMPARED"] * 4], record
    for reason, cause in zip(calls["reason"][3:], ("besselJ", "weights", "absent", "twice"), strict=True):
        assert cause in reason
    assert "against 0" in str(record).splitlines()[1] and "Error: out of <coffee>" in str(record)
    page = Path("out/analysis_record.html").read_text()
    assert page.index("against 0") < page.index("FAIL at") < page.index("out of &lt;coffee&gt;")
    assert printed_by("out/analysis.py").count("is not repeated") == 4
    assert pyrobincid.migrate("out/analysis_record.json").to_dict() == record.to_dict()


def test_labels_stay_text_and_the_written_script_shadows_no_module(run):
    label = "<b>\"'''\\ é\n{x}"
    record = run(
        f"""label <- {json.dumps(label)}
d$treatment[d$treatment == "trt.3"] <- arms$tx_to_compare[2] <- label
d$`x c` <- d$xc; d$day <- as.Date("2021-01-01") + seq_len(500); d$xb <- factor(d$xb, labels = c("no", "yes"))
start <- as.Date("2021-06-01"); model$formula <- y ~ `x c` + xb + I(day > start); design$randomization_table <- NULL
x <- {FIT}
stop("at the end")""",
        name="random.R",
    )
    assert record.calls()["status"].to_list() == ["agrees"] and not record.passed, record
    assert label in printed_by("out/random_migrated.py")
    assert "<b>" not in Path("out/random_record.html").read_text()


def test_only_an_unchanged_earlier_run_is_replaced(run):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    name = "it's an analysis.R"
    run(f"x <- {FIT}; d$y <- -d$y; x <- {FIT}", name)
    Path(name).write_text(f"{PREPARE}x <- {FIT}")
    assert exit_status(name, "--output", "out") == 0
    assert sorted(os.listdir("out/it's an analysis_data")) == ["data_1.rds", "table_1.rds"]
    Path("out/it's an analysis.py").write_text("edited")
    with pytest.raises(pyrobincid.PyRobinCIDError, match="has been changed since"):
        run('file.create("ran")', name)
    assert not Path("ran").exists()
    assert Path("out/it's an analysis.py").read_text() == "edited" and Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(("code", "cause"), [("x <- 1", "called neither"), ('stop("too early")', "Error: too early")])
def test_a_script_with_no_call_is_an_error(run, code, cause):
    with pytest.raises(pyrobincid.PyRobinCIDError, match=cause):
        run(code)
    assert not Path("out").exists()


def test_bad_input_is_named(run, capsys):
    Path("other.json").write_text("{}")
    for arguments, cause in {
        ("absent.R", "--output", "out"): "no such file",
        ("trial.csv",): "Name the output folder",
        ("trial.csv", "--output", "table.csv"): "is a file",
        ("other.json",): "not a stored migration record",
    }.items():
        assert exit_status(*arguments) == 2 and cause in capsys.readouterr().err
    assert exit_status("--help") == 0 and "SCRIPT is run in R" in capsys.readouterr().out


def test_a_record_of_version_1_opens_whole():
    record = pyrobincid.migrate(STORED)
    assert record.to_dict() == json.loads(STORED.read_text()) and record.verdict in record.to_html()


@pytest.mark.robincid
def test_departures_and_a_redefined_function_in_robincid(run):
    record = run(f"""library(RobinCID); class(d) <- c("tbl_df", "tbl", "data.frame")
wt <- function(formula = y ~ xc, family = gaussian(), table = design$randomization_table, ...) {{
  design$randomization_table <- table
  robin_wt(d, arms, design, FALSE, list(formula = formula, family = family), ...)
}}
x <- {FIT}
x <- wt(I(y) ~ xc)
x <- wt(y_b ~ xc, MASS::negative.binomial(1 / 3), control = glm.control(maxit = 2))
x <- wt(y_b ~ xc, binomial(), contrast_specs = list(contrast = h_ratio, contrast_jac = h_jac_ratio))
x <- wt(I(y > 3) ~ xc)
x <- wt(table = design$randomization_table[c(1:6, 1:6), ])
x <- wt(y ~ splines::ns(pmax(xc + 0.5, 0), 4))
x <- wt(y ~ splines::ns(xc, 3))
d$none <- d$y_b * (d$treatment != "trt.3"); x <- wt(none ~ 1)
d$same <- 1; x <- wt(same ~ 1)
exp <- function(x) base::exp(x * (1 + 1e-5)); x <- wt(y ~ exp(xc))
design$randomization_table[-(1:2)] <- 100 * design$randomization_table[-(1:2)]; x <- wt()
""")
    knots = "agrees" if session().moves_knots else "known departure"
    expected = [*["agrees"] * 3, *["known departure"] * 3, knots, "agrees", "agrees", "known departure"]
    assert record.calls()["status"].to_list() == [*expected, "DIFFERS", "NOT COMPARED"], record
    first = str(record).partition("\n\n")[0]
    assert all(words in first for words in ("against 0", "raw column", "repeats a row", "round-off", "percentages"))
