# Contrasts of x = c(control mean, treatment mean). RobinCID takes the log ones as custom contrasts.

log_risk_ratio <- function(x) log(x[[2]] / x[[1]])
log_risk_ratio_jac <- function(x) rbind(c(-1, 1) / x)
log_odds_ratio <- function(x) stats::qlogis(x[[2]]) - stats::qlogis(x[[1]])
log_odds_ratio_jac <- function(x) rbind(c(-1, 1) / (x * (1 - x)))

# A gradient function as a Jacobian function.
as_row <- function(gradient) function(x) rbind(gradient(x))

# The value of a contrast, named or given as a function, and its gradient.
apply_contrast <- function(contrast, contrast_jac, x) {
  if (is.character(contrast)) {
    gap <- x[[2]] - x[[1]]
    return(switch(contrast,
      difference = , log_hazard_ratio = , win_probability = list(value = gap, gradient = c(-1, 1)),
      log_win_odds = list(value = stats::qlogis(gap), gradient = c(-1, 1) / (gap * (1 - gap))),
      log_risk_ratio = list(value = log_risk_ratio(x), gradient = c(log_risk_ratio_jac(x))),
      log_odds_ratio = list(value = log_odds_ratio(x), gradient = c(log_odds_ratio_jac(x))),
      risk_ratio = list(value = x[[2]] / x[[1]], gradient = x[[2]] / x[[1]] * c(log_risk_ratio_jac(x))),
      odds_ratio = list(value = exp(log_odds_ratio(x)), gradient = exp(log_odds_ratio(x)) * c(log_odds_ratio_jac(x))),
      stop("unknown contrast: ", contrast)
    ))
  }
  five_point <- function(i) {
    h <- 1e-4 * abs(x) * (seq_along(x) == i)
    (8 * (contrast(x + h) - contrast(x - h)) - contrast(x + 2 * h) + contrast(x - 2 * h)) / (12 * h[[i]])
  }
  list(value = contrast(x), gradient = if (is.null(contrast_jac)) sapply(1:2, five_point) else c(contrast_jac(x)))
}
