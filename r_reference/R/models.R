# Working models: fitted on one arm's rows of the sample, predicted for all its rows.

# The predictions mu, and for every row its model matrix x (kept columns), mu' (`slope`) and V(mu) (`spread`).
working_model <- function(formula, family, control, data, used) {
  rows <- data[used, , drop = FALSE]
  fit <- if (identical(family$family, "Negative Binomial(NA)")) {
    do.call(MASS::glm.nb, list(formula, data = rows, link = as.name(family$link), control = control))
  } else {
    stats::glm(formula, family = family, data = rows, control = control)
  }
  eta <- as.vector(stats::predict(fit, newdata = data))
  terms <- stats::delete.response(stats::terms(fit))
  x <- stats::model.matrix(terms, stats::model.frame(terms, data, xlev = fit$xlevels), fit$contrasts)
  mu <- fit$family$linkinv(eta)
  model <- list(
    mu = mu, x = x[, !is.na(stats::coef(fit)), drop = FALSE], slope = fit$family$mu.eta(eta),
    spread = fit$family$variance(mu), used = used
  )
  c(model, separated = is_separated(fit, model))
}

# Whether some fitted means of a discrete family are at their bound, or near it and would move on in one more step.
is_separated <- function(fit, model) {
  if (!grepl("binomial|poisson", fit$family$family, ignore.case = TRUE) || ncol(model$x) == 0) return(FALSE)
  mu <- model$mu[model$used]
  gap <- if (grepl("^(quasi)?binomial$", fit$family$family)) pmin(mu, 1 - mu) else mu
  x <- model$x[model$used, , drop = FALSE]
  w <- working_weight(model)[model$used]
  step <- x %*% inverse_information(x, w) %*% crossprod(x, w * (fit$y - mu) / model$slope[model$used])
  any(gap < 10 * .Machine$double.eps | (gap < 0.02 & abs(step) > 0.02))
}

no_model <- function(n) {
  list(mu = numeric(n), x = matrix(0, n, 0), slope = rep(1, n), spread = rep(1, n), used = logical(n))
}

# W, which is 0 for a row that the model was not fitted on.
working_weight <- function(model) ifelse(model$used, model$slope^2 / model$spread, 0)

# (X'WX)^-1
inverse_information <- function(x, weight) {
  if (ncol(x) == 0) matrix(0, 0, 0) else chol2inv(qr.R(qr(sqrt(weight) * x, tol = 0)))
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
