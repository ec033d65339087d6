# Boundaries for interim looks, by mvtnorm.

# One side's error up to each look. `recorded` is NA where the spending function holds.
error_spent <- function(fraction, level, spending, recorded) {
  spent <- if (spending == "pocock") level * log(1 + (exp(1) - 1) * fraction) else
    2 * stats::pnorm(stats::qnorm(level / 2) / sqrt(fraction))
  cummax(ifelse(is.na(recorded), ifelse(fraction >= 1, level, spent), recorded))
}

# The chance of crossing first at the last look. It is taken in the lower tail, where small chances keep their digits.
first_crossing <- function(bounds, correlation, sides) {
  earlier <- bounds[-length(bounds)]
  set.seed(1)
  c(mvtnorm::pmvnorm(
    lower = c(-earlier, -Inf), upper = c(if (sides == 2) earlier else earlier + Inf, -bounds[length(bounds)]),
    corr = correlation, algorithm = mvtnorm::GenzBretz(maxpts = 1e6, abseps = 0, releps = 2e-5)
  ))
}

# Each boundary is found by Newton's steps from `start`, within the limits that the error spent sets for it.
mvtnorm_boundaries <- function(correlation, fraction, alpha, sides, spending, recorded, start) {
  if (exists(".Random.seed", globalenv())) {
    stream <- get(".Random.seed", globalenv())
    on.exit(assign(".Random.seed", stream, globalenv()))
  }
  correlation <- matrix(correlation, length(fraction))
  spent <- error_spent(fraction, alpha / sides, spending, recorded)
  new <- diff(c(0, spent))
  bounds <- rep(Inf, length(new))
  for (look in which(new > pmax(1e-300, 1e-12 * spent))) {
    looks <- c(which(is.finite(bounds)), look)
    limits <- -stats::qnorm(c(min(new[look] + sides * (spent[look] - new[look]), 1), new[look]))
    within <- function(bound) min(max(bound, limits[1]), limits[2])
    excess <- function(bound) {
      log(first_crossing(replace(bounds, look, bound)[looks], correlation[looks, looks], sides) / new[look])
    }
    bound <- within(start[look])
    for (attempt in seq_len(if (diff(limits) > 1e-6) 20 else 0)) {
      here <- excess(bound)
      step <- here * 0.01 / (excess(bound - 0.01) - here)
      bound <- within(bound + step)
      if (abs(step) < 1e-3) break
    }
    bounds[look] <- bound
  }
  bounds
}
