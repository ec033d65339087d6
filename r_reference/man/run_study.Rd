\name{run_study}
\alias{run_study}
\title{Run All the Analyses of a Study with pyrobincid}
\description{
Runs every analysis of a study, tests their hypotheses in its order and writes one report, by calling the Python
package pyrobincid through \pkg{reticulate}.
}
\usage{
run_study(study, blind = NULL, report = NULL)
}
\arguments{
  \item{study}{The path of a study's file, as in pyrobincid's \file{docs/studies.md}; or a list of the same form, whose
    keys are written as for \code{\link{analyze}}, and whose files may be data frames.}
  \item{blind}{A seed. The arms are shuffled within cells for a dry run, and every output says so.}
  \item{report}{Paths to write, as for \code{\link{analyze}}.}
}
\details{
A fault in the study is an error, before any data is read. An analysis that fails is a warning, and a row with its
\code{reason}.
}
\value{
A data frame with a row for each effect of each analysis. Its attributes hold the rest:
  \item{results}{For each analysis that ran, what \code{\link{analyze}} returns.}
  \item{testing}{Each hypothesis of the testing order, with its adjusted p-value and verdict.}
  \item{baseline}{The baseline characteristics, by arm.}
  \item{warnings}{A character vector.}
  \item{text}{The summary as pyrobincid prints it, for \code{\link{cat}}.}
}
\seealso{\code{\link{analyze}}}
\examples{
\dontrun{
effects <- run_study("study.toml", report = "report.html")
attr(effects, "testing")
}
}
