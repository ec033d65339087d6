# One arm's mean and its influence values. `own` marks the arm's rows, and means are weighted by v.

arm_mean <- function(form, y, mu, own, pi, v, stratum) {
  average <- function(x) sum(v * x) / sum(v)
  r <- ifelse(own, y - mu, 0)
  w <- own / pi
  if (form == "weighted") {
    theta <- average(w * r) + average(mu)
    phi <- w * r + mu - theta
  } else if (form == "stabilized") {
    h <- average(w * r) / average(w)
    theta <- h + average(mu)
    phi <- w * (r - h) + mu - average(mu)
  } else {
    share <- stats::ave(as.numeric(own), stratum)
    r_bar <- stats::ave(r, stratum) / share
    theta <- average(r_bar + mu)
    phi <- own / share * (r - r_bar) + r_bar + mu - theta
  }
  list(theta = theta, phi = phi)
}
