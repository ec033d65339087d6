# Working models: fitted on one arm's rows of the sample, predicted for all its rows.

fit_and_predict <- function(formula, family, control, data, own) {
  rows <- data[own, , drop = FALSE]
  fit <- if (identical(family$family, "Negative Binomial(NA)")) {
    do.call(MASS::glm.nb, list(formula, data = rows, link = as.name(family$link), control = control))
  } else {
    stats::glm(formula, family = family, data = rows, control = control)
  }
  as.vector(stats::predict(fit, newdata = data, type = "response"))
}

# Within each post-stratum, regress each arm's outcome on both arms' predictions.
calibrate_predictions <- function(y, mu, own, stratum) {
  calibrated <- mu
  for (rows in split(seq_along(y), stratum)) {
    x <- cbind(1, mu[rows, , drop = FALSE])
    for (a in 1:2) {
      beta <- stats::lm.fit(x[own[rows, a], , drop = FALSE], y[rows][own[rows, a]])$coefficients
      calibrated[rows, a] <- x %*% ifelse(is.na(beta), 0, beta)
    }
  }
  calibrated
}
