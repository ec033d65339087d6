\name{ece_estimate}
\alias{ece_estimate}
\title{Compare Two Arms, Row by Row in R}
\description{
Estimates the effect in the entire concurrently eligible (ECE) sample of two arms: every patient who could have been
assigned to either. It is written for plainness, as an independent check on pyrobincid, and does not check its input.
}
\usage{
ece_estimate(data, formula, arm, pair, by, table = NULL, method = "aps",
             family = stats::gaussian(), variance = "robincid", estimated = is.null(table),
             stratify_by = NULL, substudy = NULL, within = NULL, calibrate = FALSE,
             contrast = "difference", contrast_jac = NULL, control = list(), cluster = NULL,
             horizon = NULL, measure = NULL, censoring_by = NULL, missing = "error",
             cause = NULL, exposure = NULL, visits = NULL, visit_labels = NULL, over = NULL,
             assume = "mar", delta = NULL, delta_arms = NULL)
}
\arguments{
  \item{data}{A data frame of complete rows. Outcomes may be missing in other arms, or with \code{missing = "weight"}.}
  \item{formula}{The working model. The outcome may be \code{Surv(time, event)}.}
  \item{arm}{The name of the column of assigned arms.}
  \item{pair}{The control arm, then the treatment.}
  \item{by}{The names of the randomization variables.}
  \item{table}{A long randomization table, with the columns of \code{by}, \code{arm}, \code{"probability"} and, for
    \code{within}, \code{substudy}.}
  \item{method}{\code{"ipw"}, \code{"sipw"}, \code{"aipw"}, \code{"saipw"}, \code{"ps"} or \code{"aps"}; or a
    comparator: \code{"naive"}, \code{"anova"} or \code{"ancova"}.}
  \item{family}{The working model's family. \code{MASS::negative.binomial(NA)} estimates theta.}
  \item{variance}{\code{"robincid"}, \code{"influence"} or \code{"small-sample"}.}
  \item{estimated}{Whether arm shares in each cell are the probabilities.}
  \item{stratify_by}{A column whose levels are the post-strata of \code{"ps"} and \code{"aps"}.}
  \item{substudy, within}{The column of sub-studies, and those of them whose rows are used.}
  \item{calibrate}{Whether to refit the outcome on both arms' predictions within post-strata.}
  \item{contrast}{\code{"difference"}, \code{"risk_ratio"}, \code{"odds_ratio"}, \code{"log_risk_ratio"},
    \code{"log_odds_ratio"}, \code{"log_hazard_ratio"}, \code{"win_probability"}, \code{"log_win_odds"}, or a
    function of the two means.}
  \item{contrast_jac}{The Jacobian of a function given as \code{contrast}; by default it is found numerically.}
  \item{control}{Arguments for \code{\link[stats]{glm.control}}.}
  \item{cluster}{A column of patient ids that may repeat. It needs the influence or small-sample variance.}
  \item{horizon, measure}{For a time to event: the time, and \code{"risk"}, \code{"survival"} or \code{"rmst"} at it.
    The hazard ratio takes no measure, and censors everyone at the horizon if there is one.}
  \item{censoring_by}{Columns within whose levels censoring is independent.}
  \item{cause}{The status of interest among competing events, whose measures are \code{"risk"} and \code{"time_lost"}.
    A factor's first level, or 0, is censoring.}
  \item{exposure}{A column of times at risk. The arm means are then rates.}
  \item{missing}{\code{"weight"} treats missing outcomes as missing at random. \code{"impute"} replaces them by their
    conditional means, and needs the influence or small-sample variance.}
  \item{visits, visit_labels, over}{For imputing: the columns of the visits, in order, and their labels. The outcome is
    the one that the formula names, or else their \code{"mean"}, \code{"auc"} or \code{"slope"}.}
  \item{assume}{\code{"mar"}, \code{"jump-to-reference"}, \code{"copy-reference"}, \code{"copy-increments"}, or a column
    of those.}
  \item{delta, delta_arms}{What is added after a patient has left, and in which arms.}
}
\value{
A list, whose first six fields are named as in \pkg{RobinCID}:
  \item{mm_name, marginal_mean, mmvariance}{The two arms, their means and the covariance of those. For the hazard
    ratio and the win probability only the difference of the means has a meaning.}
  \item{trt_effect, variance, sample_size}{The effect, its variance and the rows in the ECE sample.}
  \item{influence}{Each row's term in the variance of the effect, named by row.}
  \item{df, mean_df}{Degrees of freedom of the effect and the two means; \code{Inf} unless the variance is
    \code{"small-sample"}.}
  \item{patients}{The number of distinct patients.}
  \item{derived}{For a time to event, a rate or a ranked outcome, the measure, the horizon and both arms' weighted rows.}
}
\references{
Qian et al. From Estimands to Robust Inference of Treatment Effects in Master Protocol Trials. arXiv:2411.12944.
}
\examples{
set.seed(1)
trial <- data.frame(period = rep(1:2, each = 90), age = rnorm(180, 60, 10))
trial$arm <- c(sample(rep(c("control", "A"), 45)), sample(rep(c("control", "A", "B"), 30)))
trial$y <- trial$age / 10 + trial$period + (trial$arm == "B") + rnorm(180)
fit <- ece_estimate(trial, y ~ age, "arm", c("control", "B"), by = "period", variance = "small-sample")
c(estimate = fit$trt_effect, std_error = sqrt(fit$variance), df = fit$df)
}
