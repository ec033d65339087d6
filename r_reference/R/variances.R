# The paper's estimators of the asymptotic covariance, from its section "Robust Variance Estimation".

sigma_weighted <- function(method, y, mu, own, pi, theta) {
  w <- own / pi
  r <- y - mu
  delta <- colMeans(w * r)
  squares <- function(centre) diag(colMeans(w^2 * sweep(r, 2, centre)^2))
  q <- function(arm, a, b) mean(w[, arm] * a * b) - mean(w[, arm] * a) * mean(w[, arm] * b)
  lambda <- diag(sapply(1:2, function(a) 2 * q(a, y, mu[, a]) - q(a, mu[, a], mu[, a])))
  lambda[1, 2] <- lambda[2, 1] <-
    q(1, y, mu[, 2]) + q(2, y, mu[, 1]) - (q(1, mu[, 1], mu[, 2]) + q(2, mu[, 1], mu[, 2])) / 2
  switch(method,
    ipw = squares(0) - tcrossprod(theta),
    sipw = squares(theta),
    aipw = squares(0) + lambda - tcrossprod(delta),
    saipw = squares(delta) + lambda
  )
}

sigma_stratified <- function(y, mu, own, stratum) {
  sigma <- matrix(0, 2, 2)
  arm_means <- mu
  for (rows in split(seq_along(y), stratum)) {
    tau <- numeric(2)
    q <- matrix(0, 2, 2)
    for (a in 1:2) {
      mine <- rows[own[rows, a]]
      tau[a] <- stats::var(y[mine] - mu[mine, a]) * length(rows) / length(mine)
      q[a, ] <- stats::cov(y[mine], mu[mine, , drop = FALSE])
      arm_means[rows, a] <- mean(y[mine])
    }
    sigma <- sigma + length(rows) / length(y) * (diag(tau) + q + t(q) - stats::cov(mu[rows, , drop = FALSE]))
  }
  sigma + stats::cov(arm_means)
}
