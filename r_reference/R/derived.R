# Derived outcomes: for each patient, the estimate plus their influence value.

# Kaplan-Meier in one group of patients, whose weights sum to 1.
kaplan_meier_outcome <- function(time, event, weight, measure, horizon) {
  times <- sort(unique(time[event & time <= horizon]))
  at_risk <- vapply(times, function(t) sum(weight[time >= t]), 0)
  hazard <- vapply(times, function(t) sum(weight[event & time == t]), 0) / at_risk
  curve <- cumprod(1 - hazard)
  if (measure == "rmst") {
    area_after <- rev(cumsum(rev(curve * diff(c(times, horizon)))))
    estimate <- min(times, horizon) + c(area_after, 0)[[1]]
    multiplier <- area_after
  } else {
    estimate <- prod(1 - hazard)
    multiplier <- rep(estimate, length(times))
  }
  derived <- rep(estimate, length(time))
  for (k in which(hazard < 1)) {
    martingale <- (event & time == times[[k]]) - (time >= times[[k]]) * hazard[[k]]
    derived <- derived - multiplier[[k]] * martingale / (at_risk[[k]] * (1 - hazard[[k]]))
  }
  if (measure == "risk") 1 - derived else derived
}

# Aalen-Johansen in one group of patients, whose weights sum to 1. `event` is the cause of interest.
aalen_johansen_outcome <- function(time, event, competing, weight, measure, horizon) {
  ended <- event | competing
  times <- sort(unique(time[ended & time <= horizon]))
  at_risk <- vapply(times, function(t) sum(weight[time >= t]), 0)
  hazard_of <- function(rows) vapply(times, function(t) sum(weight[rows & time == t]), 0) / at_risk
  hazard <- hazard_of(ended)
  own_hazard <- hazard_of(event)
  b <- utils::head(c(1, cumprod(1 - hazard)), -1) * if (measure == "time_lost") horizon - times else 1
  derived <- rep(sum(b * own_hazard), length(time))
  for (k in seq_along(times)) {
    martingale <- function(rows, rate) (rows & time == times[[k]]) - (time >= times[[k]]) * rate[[k]]
    derived <- derived + b[[k]] * martingale(event, own_hazard) / at_risk[[k]]
    later <- sum((b * own_hazard)[-seq_len(k)])
    if (later > 0) derived <- derived - later * martingale(ended, hazard) / (at_risk[[k]] * (1 - hazard[[k]]))
  }
  derived
}

rate_outcome <- function(y, exposure, weight, treated) {
  total <- function(x) stats::ave(weight * x, treated, FUN = sum)
  rate <- total(y) / total(exposure)
  rate + (y - rate * exposure) / total(exposure)
}

# Values that differ only by round-off, as one. A run of ties takes its least value, or the horizon's.
without_round_off <- function(x, outright = 0, horizon = Inf) {
  reach <- max(outright, sqrt(.Machine$double.eps) * mean(abs(unique(x))))
  points <- sort(unique(c(x, horizon)))
  run <- cumsum(c(TRUE, diff(points) > reach))
  standing <- stats::ave(points, run, FUN = function(tied) if (horizon %in% tied) horizon else min(tied))
  standing[match(x, points)]
}

# The weighted Cox model of the arm alone, with Breslow's ties, on the rows of both arms.
hazard_ratio_outcome <- function(time, event, weight, treated) {
  times <- sort(unique(time[event]))
  each_time <- function(rows) vapply(times, function(t) sum(weight[rows(t)]), 0)
  risk_control <- each_time(function(t) !treated & time >= t)
  risk_treated <- each_time(function(t) treated & time >= t)
  events <- each_time(function(t) event & time == t)
  share <- function(beta) exp(beta) * risk_treated / (risk_control + exp(beta) * risk_treated)
  score <- function(beta) sum(weight[event & treated]) - sum(events * share(beta))
  beta <- stats::uniroot(score, c(-1, 1), extendInt = "downX", tol = 1e-15)$root

  p <- share(beta)
  baseline <- events / (risk_control + exp(beta) * risk_treated)
  residual <- numeric(length(time))
  for (k in seq_along(times)) {
    martingale <- (event & time == times[[k]]) - (time >= times[[k]]) * exp(beta * treated) * baseline[[k]]
    residual <- residual + (treated - p[[k]]) * martingale
  }
  psi <- residual / sum(events * p * (1 - p))
  psi <- psi - stats::ave(weight * psi, treated, FUN = sum)
  ifelse(treated, beta + psi, -psi)
}

win_outcome <- function(y, weight, treated) {
  wins <- function(high, low) (high > low) + (high == low) / 2
  beats <- vapply(y[treated], function(mine) sum(weight[!treated] * wins(mine, y[!treated])), 0)
  beaten <- vapply(y[!treated], function(mine) sum(weight[treated] * wins(y[treated], mine)), 0)
  y[treated] <- beats
  y[!treated] <- sum(weight[treated] * beats) - beaten
  y
}

# `observed` has `observed_outcome`'s columns for the rows of the two arms; then treated, weight and level.
derived_outcome <- function(observed, measure, horizon) {
  if (measure == "win") return(win_outcome(observed$y, observed$weight, observed$treated))
  if (measure == "rate") return(rate_outcome(observed$y, observed$exposure, observed$weight, observed$treated))
  if (measure == "hazard") {
    event <- observed$event & observed$time <= horizon
    return(hazard_ratio_outcome(pmin(observed$time, horizon), event, observed$weight, observed$treated))
  }
  derived <- numeric(nrow(observed))
  for (rows in split(seq_along(derived), paste(observed$treated, observed$level))) {
    part <- observed[rows, ]
    weight <- part$weight / sum(part$weight)
    derived[rows] <- if (is.null(part$competing)) {
      kaplan_meier_outcome(part$time, part$event, weight, measure, horizon)
    } else {
      aalen_johansen_outcome(part$time, part$event, part$competing, weight, measure, horizon)
    }
  }
  derived
}

# One arm's outcome when some are missing at random. `model` was fitted on the patients who have one.
weighted_for_missing <- function(y, model, own, weight, control) {
  seen <- model$used[own]
  if (all(seen)) return(y[own])
  x <- model$x[own, , drop = FALSE]
  m <- model$mu[own]
  weight <- weight[own]
  p <- stats::glm.fit(x, as.numeric(seen), family = stats::binomial(), control = control)$fitted.values
  r <- ifelse(seen, y[own] - m, 0)
  g <- inverse_information(x, working_weight(model)[own])
  h <- inverse_information(x, p * (1 - p))
  through_m <- drop(x %*% g %*% colSums(weight * (1 - seen / p) * model$slope[own] * x))
  through_p <- drop(x %*% h %*% colSums(weight * r * (1 - p) / p * x))
  m + r / p + (through_m * r * (model$slope / model$spread)[own] - through_p * (seen - p)) / weight
}
