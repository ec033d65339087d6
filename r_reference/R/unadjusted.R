# The unadjusted figures of a derived outcome, by the survival package or a glm. Only the weights are this package's.
# A standard error is the square root of the sum of squared weights times squared, centred influence values.

unadjusted_by_survival <- function(fit) {
  observed <- fit$derived$observed
  switch(fit$derived$measure,
    win = by_concordance(observed),
    hazard = by_coxph(observed, fit$derived$horizon),
    by_survfit(observed, fit$derived$measure, fit$derived$horizon)
  )
}

by_arm <- function(x) stats::setNames(x, c("control", "treatment"))

# Each arm's rate by a weighted Poisson glm with an offset, and its sandwich (HC0) standard error.
unadjusted_by_poisson <- function(fit) {
  arms <- sapply(split(fit$derived$observed, fit$derived$observed$treated), function(arm) {
    if (!any(arm$y > 0)) return(c(0, 0))
    # Events in no time have no likelihood, but a time too short to matter gives them one.
    time <- pmax(arm$exposure, 1e-14 * mean(arm$exposure))
    model <- stats::glm(
      y ~ 1, stats::quasipoisson(), arm, weights = arm$weight, offset = log(time),
      start = log(sum(arm$y) / sum(time)), control = list(epsilon = 1e-14, maxit = 100)
    )
    scores <- arm$weight * (arm$y - stats::fitted(model))
    exp(stats::coef(model)[[1]]) * c(1, sqrt(sum(scores^2)) / sum(arm$weight * stats::fitted(model)))
  })
  list(unadjusted = by_arm(arms[1, ]), std_error = by_arm(arms[2, ]))
}

by_concordance <- function(observed) {
  fit <- survival::concordance(as.numeric(treated) ~ y, data = observed, weights = observed$weight, timefix = FALSE)
  list(unadjusted = fit$concordance, std_error = sqrt(fit$var))
}

# coxph's own robust variance does not centre within arms, so the root is made from its residuals.
by_coxph <- function(observed, horizon) {
  fit <- survival::coxph(
    survival::Surv(pmin(time, horizon), event & time <= horizon) ~ treated,
    data = observed, weights = observed$weight, ties = "breslow", robust = FALSE, x = TRUE,
    control = survival::coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100, timefix = FALSE)
  )
  psi <- stats::residuals(fit, type = "score", weighted = FALSE) * drop(fit$var)
  psi <- psi - stats::ave(observed$weight * psi, observed$treated, FUN = sum)
  list(unadjusted = unname(stats::coef(fit)), std_error = sqrt(sum((observed$weight * psi)^2)))
}

by_survfit <- function(observed, measure, horizon) {
  arms <- lapply(split(observed, observed$treated), function(arm) {
    levels <- if (is.null(arm$competing)) {
      lapply(split(arm, arm$level), one_curve, measure == "rmst", horizon)
    } else {
      lapply(split(arm, arm$level), one_incidence, measure == "time_lost", horizon)
    }
    all <- do.call(rbind, levels)
    value <- sum(all$weight * all$estimate)
    c(value, sqrt(sum((all$weight * (all$estimate + all$influence - value))^2)))
  })
  values <- c(arms[[1]][[1]], arms[[2]][[1]])
  if (measure == "risk" && is.null(observed$competing)) values <- 1 - values
  list(unadjusted = by_arm(values), std_error = by_arm(c(arms[[1]][[2]], arms[[2]][[2]])))
}

one_curve <- function(rows, rmst, horizon) {
  # residuals() evaluates the call again, elsewhere, so the call must hold its own data.
  given <- list(data = rows, weights = rows$weight / sum(rows$weight), timefix = FALSE)
  fit <- do.call(survival::survfit, c(survival::Surv(time, event) ~ 1, given))
  influence <- function(type) c(stats::residuals(fit, times = horizon, type = type, weighted = FALSE))
  surviving <- summary(fit, times = horizon, extend = TRUE)$surv
  steps <- unique(rows$time[rows$event & rows$time <= horizon])
  found <- if (!length(steps)) {
    list(if (rmst) horizon else 1, 0)
  } else if (!rmst) {
    list(surviving, influence("pstate"))
  } else if (length(steps) == 1) { # survival cannot integrate the residuals of a curve with one step
    list(steps + (horizon - steps) * surviving, (horizon - steps) * influence("pstate"))
  } else {
    list(summary(fit, rmean = horizon)$table[["rmean"]], influence("rmst"))
  }
  data.frame(weight = rows$weight, estimate = found[[1]], influence = found[[2]])
}

# survfit gives the incidence's influence values at each time; those of the time lost are the area under them.
one_incidence <- function(rows, time_lost, horizon) {
  if (!any(rows$event & rows$time <= horizon)) return(data.frame(weight = rows$weight, estimate = 0, influence = 0))
  rows$status <- factor(rows$event + 2 * rows$competing, 0:2, c("censored", "event", "competing"))
  share <- rows$weight / sum(rows$weight)
  given <- list(data = rows, weights = share, id = seq_along(share), influence = TRUE, timefix = FALSE)
  fit <- do.call(survival::survfit, c(survival::Surv(time, status) ~ 1, given))
  state <- match("event", fit$states)
  passed <- sum(fit$time <= horizon)
  span <- if (time_lost) diff(c(fit$time[seq_len(passed)], horizon)) else as.numeric(seq_len(passed) == passed)
  influence <- fit$influence.pstate
  before <- dim(influence)[[2]] - length(fit$time) # some versions start with time 0
  estimate <- if (time_lost) summary(fit, rmean = horizon)$table["event", "rmean"] else fit$pstate[passed, state]
  by_time <- matrix(influence[, before + seq_len(passed), state], nrow(rows))
  if (isTRUE(all.equal(sqrt(sum(by_time[, passed]^2)), fit$std.err[passed, state]))) {
    by_time <- by_time / share # and some have already weighted them
  }
  data.frame(weight = rows$weight, estimate = estimate, influence = drop(by_time %*% span))
}
