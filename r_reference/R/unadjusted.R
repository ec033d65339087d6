# The unadjusted figures of a derived outcome, by the survival package. Only the weights are this package's.
# A standard error is the square root of the sum of squared weights times squared, centred influence values.

unadjusted_by_survival <- function(fit) {
  observed <- fit$derived$observed
  switch(fit$derived$measure,
    win = by_concordance(observed),
    hazard = by_coxph(observed, fit$derived$horizon),
    by_survfit(observed, fit$derived$measure, fit$derived$horizon)
  )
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
    levels <- lapply(split(arm, arm$level), one_curve, measure == "rmst", horizon)
    all <- do.call(rbind, levels)
    value <- sum(all$weight * all$estimate)
    c(value, sqrt(sum((all$weight * (all$estimate + all$influence - value))^2)))
  })
  values <- c(arms[[1]][[1]], arms[[2]][[1]])
  if (measure == "risk") values <- 1 - values
  by_arm <- function(x) stats::setNames(x, c("control", "treatment"))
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
