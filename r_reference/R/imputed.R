# Conditional mean imputation, patient by patient. The parameters psi are the coefficients, a column for each visit,
# and then the covariance's lower triangle. Derivatives in psi are by a complex step, which has no round-off.

pack <- function(beta, sigma) c(beta, sigma[lower.tri(sigma, diag = TRUE)])

unpack <- function(psi, columns, visits) {
  sigma <- matrix(0 * psi[[1]], visits, visits)
  sigma[lower.tri(sigma, diag = TRUE)] <- psi[-seq_len(columns * visits)]
  sigma[upper.tri(sigma)] <- t(sigma)[upper.tri(sigma)]
  list(beta = matrix(psi[seq_len(columns * visits)], columns), sigma = sigma)
}

# The values with their conditional means filled in, and for each pattern of gaps, the conditional covariance.
conditioned <- function(y, means, sigma, patterns) {
  filled <- y + 0 * means
  spread <- lapply(patterns, function(rows) {
    gap <- is.na(y[rows[[1]], ])
    left <- 0 * sigma
    if (all(gap)) {
      filled[rows, ] <<- means[rows, ]
      return(sigma)
    }
    if (!any(gap)) return(left)
    slopes <- solve(sigma[!gap, !gap, drop = FALSE], sigma[!gap, gap, drop = FALSE])
    filled[rows, gap] <<- means[rows, gap] + (y[rows, !gap, drop = FALSE] - means[rows, !gap]) %*% slopes
    left[gap, gap] <- sigma[gap, gap] - sigma[gap, !gap, drop = FALSE] %*% slopes
    left
  })
  list(filled = filled, spread = spread)
}

# One step of EM, with its residuals and conditional covariances.
em_step <- function(psi, model) {
  now <- unpack(psi, ncol(model$x), ncol(model$y))
  expected <- conditioned(model$y, model$x %*% now$beta, now$sigma, model$patterns)
  beta <- model$fitting %*% expected$filled
  residuals <- expected$filled - model$x %*% beta
  unseen <- Reduce(`+`, Map(`*`, expected$spread, lengths(model$patterns)))
  sigma <- (t(residuals) %*% residuals + unseen) / nrow(model$y)
  list(psi = pack(beta, sigma), sigma = sigma, residuals = residuals, spread = expected$spread)
}

jacobian <- function(f, psi) {
  do.call(cbind, lapply(seq_along(psi), function(at) Im(f(psi + 1e-30i * (seq_along(psi) == at))) / 1e-30))
}

# The model of the two arms' rows. `y` has a column for each visit. The arm is the first column of x.
fit_imputation <- function(y, covariates, stratum, treated) {
  x <- cbind(as.numeric(treated), outer(stratum, unique(stratum), "==") * 1, covariates)
  decomposed <- qr(x)
  x <- x[, sort(decomposed$pivot[seq_len(decomposed$rank)]), drop = FALSE]
  patterns <- unname(split(seq_len(nrow(y)), apply(is.na(y), 1, paste, collapse = "")))
  model <- list(x = x, y = y, patterns = patterns, fitting = qr.coef(qr(x), diag(1, nrow(x))))
  psi <- pack(matrix(0, ncol(x), ncol(y)), diag(apply(y, 2, stats::var, na.rm = TRUE), ncol(y)))
  for (step in 1:20000) {
    before <- psi
    psi <- em_step(psi, model)$psi
    if (max(abs(psi - before)) < 1e-13 * max(abs(psi))) break
  }
  c(model, list(psi = psi, treated = treated))
}

# Each patient's outcome, as a function of psi. `assume` and `delta` have an entry for each patient.
imputed_outcome <- function(model, assume, delta, of_visits) {
  visits <- ncol(model$y)
  last <- apply(!is.na(model$y), 1, function(seen) max(0, which(seen)))
  left <- outer(last, seq_len(visits), "<")
  function(psi) {
    now <- unpack(psi, ncol(model$x), visits)
    means <- model$x %*% now$beta
    effect <- now$beta[1, ]
    for (i in which(model$treated & last < visits & assume != "mar")) {
      control <- means[i, ] - effect
      means[i, ] <- switch(assume[[i]],
        "jump-to-reference" = ifelse(left[i, ], control, means[i, ]),
        "copy-reference" = control,
        "copy-increments" = ifelse(left[i, ], control + c(0, effect)[[last[[i]] + 1]], means[i, ])
      )
    }
    drop((conditioned(model$y, means, now$sigma, model$patterns)$filled + delta * left) %*% of_visits)
  }
}

# For each column of `a`, the derivative of sum(a * outcome(psi)) in each patient's weight in the fit.
imputation_terms <- function(model, outcome, a) {
  step <- em_step(model$psi, model)
  by_weight <- matrix(0, length(model$psi), nrow(model$y))
  for (k in seq_along(model$patterns)) {
    for (i in model$patterns[[k]]) {
      r <- step$residuals[i, ]
      by_weight[, i] <- pack(model$fitting[, i] %o% r, (r %o% r + step$spread[[k]] - step$sigma) / nrow(model$y))
    }
  }
  moved <- diag(length(model$psi)) - jacobian(function(psi) em_step(psi, model)$psi, model$psi)
  t(crossprod(a, jacobian(outcome, model$psi)) %*% solve(moved, by_weight, tol = 0))
}

# The sample's data with the outcome completed, in the column .imputed. `visits` names its columns, of which the
# outcome is the one that the formula names, or else a `measure` over the visits with these `labels`.
impute_sample <- function(s, formula, pair, visits, labels, measure, assume, delta, delta_arms) {
  both <- s$own[, 1] | s$own[, 2]
  data <- s$data[both, , drop = FALSE]
  y <- if (is.null(visits)) eval(formula[[2]], data) else do.call(cbind, lapply(data[visits], as.numeric))
  y <- as.matrix(y)
  if (!anyNA(y)) return(NULL)
  of_visits <- if (is.null(measure)) {
    if (is.null(visits)) 1 else as.numeric(visits == as.character(formula[[2]]))
  } else {
    apply(diag(length(visits)), 1, over_visits, labels, measure)
  }
  right <- stats::delete.response(stats::terms(stats::as.formula(formula)))
  factors <- vapply(frame <- stats::model.frame(right, data), function(x) !is.numeric(x) && length(unique(x)) < 2, NA)
  frame[factors] <- 0
  model <- fit_imputation(y, stats::model.matrix(right, frame), s$stratum[both], s$own[both, 2])
  strategies <- c("mar", "jump-to-reference", "copy-reference", "copy-increments")
  assumed <- if (assume %in% strategies) rep(assume, nrow(y)) else as.character(data[[assume]])
  added <- c(delta, 0)[match(pair, delta_arms, length(delta) + 1)]
  assumed[assumed %in% c(NA, "")] <- "mar"
  outcome <- imputed_outcome(model, assumed, added[1 + model$treated], of_visits)
  list(y = replace(numeric(nrow(s$data)), both, outcome(model$psi)), both = both, model = model, outcome = outcome)
}

# The same model by nlme, which starts from r_reference's covariance and must find no higher likelihood.
fit_by_gls <- function(fit) {
  model <- fit$imputation
  visits <- ncol(model$y)
  seen <- which(t(!is.na(model$y)), arr.ind = TRUE)
  long <- data.frame(y = t(model$y)[seen], visit = seen[, 1], patient = seen[, 2])
  at_visit <- function(v) model$x[long$patient, , drop = FALSE] * (long$visit == v)
  long$x <- do.call(cbind, lapply(seq_len(visits), at_visit))
  sigma <- unpack(model$psi, ncol(model$x), visits)$sigma
  spread <- stats::setNames(sqrt(diag(sigma) / sigma[1, 1]), seq_len(visits))
  found <- nlme::gls(
    y ~ 0 + x, long, method = "ML",
    correlation = if (visits > 1) nlme::corSymm(stats::cov2cor(sigma)[lower.tri(sigma)], ~ visit | patient),
    weights = if (visits > 1) nlme::varIdent(spread[-1], ~ 1 | visit),
    control = nlme::glsControl(apVar = FALSE, opt = "optim")
  )
  list(
    "log-likelihood" = as.numeric(stats::logLik(found)),
    "arm's last coefficient" = stats::coef(found)[[(visits - 1) * ncol(model$x) + 1]]
  )
}
