# From the outcome as written to one number for each row of a sample, and each arm's working model for it.

is_surv <- function(outcome) is.call(outcome) && deparse(outcome[[1]]) %in% c("Surv", "survival::Surv")

# What is derived from the outcome: "hazard", "win", "rate", a measure at a horizon, or nothing.
derived_measure <- function(formula, contrast, measure, exposure) {
  if (!is.null(exposure)) return("rate")
  if (identical(contrast, "log_hazard_ratio")) return("hazard")
  if (identical(contrast, "win_probability") || identical(contrast, "log_win_odds")) return("win")
  if (!is_surv(formula[[2]])) return(NULL)
  if (is.null(measure)) stop("A time to event needs a measure, or the contrast log_hazard_ratio.")
  match.arg(measure, c("risk", "survival", "rmst", "time_lost"))
}

# The outcome of every row of the data, since Surv tells 0/1 from 1/2 by all of them.
# With `cause`, the status is a factor whose first level is censoring, or a number that is 0 for it.
observed_outcome <- function(formula, data, cause = NULL, exposure = NULL) {
  outcome <- formula[[2]]
  value <- function(expression) eval(expression, data, environment(formula))
  if (!is_surv(outcome)) {
    observed <- data.frame(y = as.numeric(value(outcome)))
    if (!is.null(exposure)) observed$exposure <- as.numeric(data[[exposure]])
    return(observed)
  }
  if (is.null(cause)) {
    outcome[[1]] <- quote(survival::Surv)
    times <- value(outcome)
    return(data.frame(time = times[, "time"], event = times[, "status"] == 1))
  }
  status <- value(outcome[[3]])
  ended <- if (is.factor(status)) as.integer(status) > 1 else status != 0
  data.frame(time = value(outcome[[2]]), event = status == cause, competing = ended & status != cause)
}

# `observed` in the result is NULL unless the outcome is derived from it.
outcome_stage <- function(s, outcome, weight, formula, family, control, adjusted, measure, horizon, censoring_by,
                          missing) {
  n <- nrow(s$data)
  compared <- s$own[, 1] | s$own[, 2]
  data <- s$data
  y <- numeric(n)
  observed <- NULL
  if (is.null(measure)) {
    y[compared] <- outcome$y[compared]
  } else {
    scaled <- rowSums(prop.table(weight, 2))
    level <- joint_level(data, censoring_by)
    observed <- cbind(outcome, treated = s$own[, 2], weight = scaled, level = level)[compared, ]
    if (measure == "win") observed$y <- without_round_off(observed$y)
    if (!is.null(observed$time)) observed$time <- without_round_off(observed$time, sqrt(.Machine$double.eps), horizon)
    data$.derived <- y <- replace(y, compared, derived_outcome(observed, measure, horizon))
    formula[[2]] <- quote(.derived)
    family <- stats::gaussian()
  }
  models <- list(no_model(n), no_model(n))
  for (a in 1:2) {
    own <- s$own[, a]
    weighting <- missing == "weight" && anyNA(y[own])
    if (adjusted || weighting) model <- working_model(formula, family, control, data, own & !is.na(y))
    if (weighting) y[own] <- weighted_for_missing(y, model, own, weight[, a], control)
    if (adjusted) models[[a]] <- model
  }
  list(y = y, models = models, observed = observed)
}
