# The small-sample variance: each patient's term corrected by its leverage, with Welch's degrees of freedom.

# One arm's corrected terms u for every row, what its lone rows add, and the two parts that make its df.
# `weight` is each row's in the arm's mean, and `share` in a mean over the whole sample.
corrected_terms <- function(form, y, model, own, weight, share, stratum) {
  group <- if (form == "stratified") stratum[own] else rep("arm", sum(own))
  total <- function(z) stats::ave(z, group, FUN = sum)
  l <- if (form == "weighted") numeric(sum(own)) else weight[own] / total(weight[own])
  r <- (y - model$mu)[own]
  e <- r - total(l * r)

  x <- model$x[own, , drop = FALSE]
  w <- working_weight(model)[own]
  separated <- isTRUE(model$separated) # then only centring sqrt(W) x keeps kappa from turning negative
  centred <- if (separated) sqrt(w) * x else x
  for (j in seq_len(ncol(x))) centred[, j] <- centred[, j] - total(l * centred[, j])
  g <- inverse_information(x, w)
  d <- colSums((share - weight) * model$slope * model$x)
  a <- weight[own] + drop(x %*% g %*% d) * ifelse(model$used, model$slope / model$spread, 0)[own]
  kappa <- 1 - 2 * l + total(l^2) - (if (separated) 1 else w) * rowSums(centred %*% g * centred)

  lone <- kappa < 1e-8
  u <- numeric(length(y))
  u[which(own)[!lone]] <- (a * e)[!lone] / sqrt(kappa[!lone])
  added <- sum(a[lone]^2) * mean((e^2 / kappa)[!lone])
  list(
    a = replace(numeric(length(y)), own, a), u = u, added = added, parts = c(sum(u^2), added),
    nu = c(sum(a[!lone]^2)^2 / sum(a[!lone]^4) * mean(kappa[!lone]), sum(kappa[!lone]))
  )
}

# The degrees of freedom of a contrast with this gradient, given both arms' corrected terms.
welch_df <- function(arms, gradient) {
  v <- c(gradient[[1]]^2 * arms[[1]]$parts, gradient[[2]]^2 * arms[[2]]$parts)
  if (!sum(v)) return(Inf)
  max(1, sum(v)^2 / sum(v^2 / c(arms[[1]]$nu, arms[[2]]$nu)))
}
