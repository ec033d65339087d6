\name{log_risk_ratio}
\alias{log_risk_ratio}
\alias{log_risk_ratio_jac}
\alias{log_odds_ratio}
\alias{log_odds_ratio_jac}
\title{Log Contrasts and Their Jacobians}
\description{The logarithms of the risk ratio and odds ratio, in the form that \pkg{RobinCID} takes as a custom contrast.}
\usage{
log_risk_ratio(x)
log_risk_ratio_jac(x)
log_odds_ratio(x)
log_odds_ratio_jac(x)
}
\arguments{
  \item{x}{The control mean, then the treatment mean.}
}
\value{A number; or, for a Jacobian, a matrix of one row.}
\examples{
log_odds_ratio(c(0.2, 0.5))
log_odds_ratio_jac(c(0.2, 0.5))
}
