# One arm's mean and its influence values. `own` marks the arm's rows, and means are weighted by v.

# `phi` is the sum of a term in the row's own residual and the `rest`.
arm_mean <- function(form, y, mu, own, pi, v, stratum) {
  average <- function(x) sum(v * x) / sum(v)
  r <- ifelse(own, y - mu, 0)
  w <- own / pi
  if (form == "weighted") {
    theta <- average(w * r) + average(mu)
    residual <- w * r
    rest <- mu - theta
  } else if (form == "stabilized") {
    h <- average(w * r) / average(w)
    theta <- h + average(mu)
    residual <- w * (r - h)
    rest <- mu - average(mu)
  } else {
    share <- stats::ave(as.numeric(own), stratum)
    r_bar <- stats::ave(r, stratum) / share
    theta <- average(r_bar + mu)
    residual <- own / share * (r - r_bar)
    rest <- r_bar + mu - theta
  }
  list(theta = theta, phi = residual + rest, rest = rest)
}

# Each row's weight c in the arm's mean; 0 outside the arm.
row_weights <- function(form, own, pi, v, stratum) {
  switch(form,
    weighted = v * own / pi / sum(v),
    stabilized = v * own / pi / sum(v * own / pi),
    stratified = v * own / stats::ave(as.numeric(own), stratum) / sum(v)
  )
}
