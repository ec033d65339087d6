# Compare pair[2] with pair[1] by any of pyrobincid's methods. The arguments are those of its `analyze`.
# `table` is long: the columns of `by`, `arm`, `probability` and, for `within`, `substudy`.
# It returns RobinCID's fields, and each row's share of the effect's influence, named by row.
ece_estimate <- function(data, formula, arm, pair, by, table = NULL, method = "aps",
                         family = stats::gaussian(), variance = "robincid", estimated = is.null(table),
                         stratify_by = NULL, substudy = NULL, within = NULL, calibrate = FALSE,
                         contrast = "difference", contrast_jac = NULL, control = list()) {
  s <- draw_sample(data, arm, pair, by, table, method, estimated, stratify_by, substudy, within)
  n <- nrow(s$data)
  comparator <- method %in% c("naive", "anova", "ancova")
  y <- as.numeric(eval(formula[[2]], s$data, environment(formula)))
  y[!s$own[, 1] & !s$own[, 2]] <- 0

  mu <- matrix(0, n, 2)
  if (method %in% c("aipw", "saipw", "aps", "ancova")) {
    control <- do.call(stats::glm.control, control)
    mu <- sapply(1:2, function(a) fit_and_predict(formula, family, control, s$data, s$own[, a]))
    if (calibrate && !comparator) mu <- calibrate_predictions(y, mu, s$own, s$stratum)
  }

  form <- switch(method, ipw = , aipw = "weighted", sipw = , saipw = "stabilized", "stratified")
  each_arm <- function(form, stratum, part) {
    sapply(1:2, function(a) arm_mean(form, y, mu[, a], s$own[, a], s$pi[, a], s$v, stratum)[[part]])
  }
  theta <- each_arm(form, s$stratum, "theta")
  on_cells <- s$estimated && form != "stratified"
  phi <- if (on_cells) each_arm("stratified", s$cell, "phi") else each_arm(form, s$stratum, "phi")
  phi <- phi * s$v / sum(s$v)

  covariance <- if (variance == "influence" || (!is.null(within) && !comparator)) {
    crossprod(phi)
  } else if (form == "stratified") {
    sigma_stratified(y, mu, s$own, s$stratum) / n
  } else {
    sigma_weighted(method, y, mu, s$own, s$pi, theta) / n
  }
  effect <- apply_contrast(contrast, contrast_jac, theta)
  list(
    mm_name = pair, marginal_mean = theta, mmvariance = covariance, trt_effect = effect$value,
    variance = drop(effect$gradient %*% covariance %*% effect$gradient), sample_size = n,
    influence = stats::setNames(drop(phi %*% effect$gradient), rownames(s$data))
  )
}
