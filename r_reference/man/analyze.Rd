\name{analyze}
\alias{analyze}
\title{Analyse a Platform Trial with pyrobincid}
\description{
Compares each arm with control, over the patients who were concurrently eligible for both, by calling the Python
package pyrobincid through \pkg{reticulate}.
}
\usage{
analyze(data, formula, ..., table = NULL, family = "gaussian", plan = NULL, report = NULL)
}
\arguments{
  \item{data}{A data frame, or the path of any file that pyrobincid reads.}
  \item{formula}{The working model, such as \code{y ~ age + sex} or \code{Surv(time, event) ~ age}. It may be left
    to \code{plan}.}
  \item{\dots}{Any other plan key, by name: \code{arm}, \code{control}, \code{by}, \code{method}, \code{contrast},
    \code{variance}, \code{missing}, \code{subgroup}, \code{cluster}, \code{measure}, \code{horizon} and the rest of
    pyrobincid's \file{docs/reference.md}. \code{by = character()} confirms that the probabilities never varied.
    \code{where} is text, a call or a one-sided formula, and \code{derive} is a named list of those.
    So are \code{records_where} and \code{summarize}. \code{records} is a data frame or a path, and \code{delta} a
    named vector.
    \code{contrast} and \code{contrast_jac} may be R functions of \code{c(control mean, treatment mean)}.}
  \item{table}{The randomization table: a data frame or a path.}
  \item{family}{A family, as for \code{\link[stats]{glm}}.}
  \item{plan}{The path of a plan file, TOML or JSON. Arguments that are given override its keys.}
  \item{report}{Paths to write. The ending picks the format: \file{.html} for the report, or \file{.rtf},
    \file{.txt}, \file{.json}, \file{.csv}, \file{.parquet} or \file{.rds}.}
}
\details{
Set the environment variable \env{RETICULATE_PYTHON} to a Python that has pyrobincid, before the first call.

Formulas and filters are interpreted by pyrobincid, so they see the columns of \code{data} and nothing of the
workspace. Put a value in with \code{\link{bquote}}.

A data frame passes through a file in \code{\link{tempdir}()}, which is removed afterwards. Its factors, dates, times
and zones, durations, \pkg{haven} labels and declared missing values, and 64-bit integers keep their meaning.

pyrobincid's errors, warnings and notes become R's errors, warnings and messages.
}
\value{
A data frame with a row for each comparison and method. Its attributes hold the rest:
  \item{means, arms, balance, cells}{Data frames: the estimated arm means, the arms as observed, baseline balance,
    and each comparison's cells.}
  \item{curves}{Weighted Kaplan-Meier curves, for a time to event.}
  \item{flow, visits, tipping, tipping_grid}{The patients' flow by arm; with \code{visit}, the effect at each; with
    \code{missing = "impute"}, the tipping points.}
  \item{overall, interaction}{With \code{subgroup}, the effects over all subgroups, and the tests of interaction.}
  \item{influence}{With \code{influence = TRUE}, each row's influence values.}
  \item{vcov}{For each method, the covariance matrix of its effects.}
  \item{notes, warnings}{Character vectors.}
  \item{provenance}{Versions, the whole plan, and the hashes of input files.}
  \item{text}{The result as pyrobincid prints it, for \code{\link{cat}}.}
}
\seealso{\code{\link{ece_estimate}} needs no Python.}
\examples{
set.seed(1)
trial <- data.frame(period = rep(1:2, each = 90), age = rnorm(180, 60, 10))
trial$arm <- c(sample(rep(c("control", "A"), 45)), sample(rep(c("control", "A", "B"), 30)))
trial$y <- trial$age / 10 + trial$period + (trial$arm == "B") + rnorm(180)
\dontrun{
effects <- analyze(trial, y ~ age, arm = "arm", control = "control", by = "period",
                   where = ~ age >= 40, report = "report.html")
attr(effects, "means")
}
}
