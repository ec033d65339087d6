# Compare pair[2] with pair[1] by any of pyrobincid's methods. man/ece_estimate.Rd has the arguments.
ece_estimate <- function(data, formula, arm, pair, by, table = NULL, method = "aps",
                         family = stats::gaussian(), variance = "robincid", estimated = is.null(table),
                         stratify_by = NULL, substudy = NULL, within = NULL, calibrate = FALSE,
                         contrast = "difference", contrast_jac = NULL, control = list(), cluster = NULL,
                         horizon = NULL, measure = NULL, censoring_by = NULL, missing = "error",
                         cause = NULL, exposure = NULL, visits = NULL, visit_labels = NULL, over = NULL,
                         assume = "mar", delta = NULL, delta_arms = NULL) {
  variance <- match.arg(variance, c("robincid", "influence", "small-sample"))
  s <- draw_sample(data, arm, pair, by, table, method, estimated, stratify_by, substudy, within)
  n <- nrow(s$data)
  comparator <- method %in% c("naive", "anova", "ancova")
  adjusted <- method %in% c("aipw", "saipw", "aps", "ancova")
  calibrate <- calibrate && adjusted && !comparator
  if (variance == "small-sample" && calibrate) stop("The small-sample variance is not defined with `calibrate`.")
  if (variance == "robincid" && missing == "impute") stop("Imputation needs the influence or small-sample variance.")
  if (variance == "robincid" && !is.null(cluster)) stop("`cluster` needs the influence or small-sample variance.")

  # With estimated probabilities, weighting is post-stratification on cells.
  form <- switch(method, ipw = , aipw = "weighted", sipw = , saipw = "stabilized", "stratified")
  on_cells <- s$estimated && form != "stratified"
  row_form <- if (on_cells) "stratified" else form
  stratum <- if (on_cells) s$cell else s$stratum
  weight <- sapply(1:2, function(a) row_weights(row_form, s$own[, a], s$pi[, a], s$v, stratum))

  imputed <- if (missing == "impute") {
    impute_sample(s, formula, pair, visits, visit_labels, over, assume, delta, delta_arms)
  }
  if (!is.null(imputed)) {
    data$.imputed <- replace(numeric(nrow(data)), s$rows, imputed$y)
    s$data$.imputed <- imputed$y
    formula[[2]] <- quote(.imputed)
  }
  measure <- derived_measure(formula, contrast, measure, exposure)
  if (is.null(horizon)) horizon <- Inf
  stage <- outcome_stage(
    s, observed_outcome(formula, data, cause, exposure)[s$rows, , drop = FALSE], weight, formula, family,
    do.call(stats::glm.control, control), adjusted, measure, horizon, censoring_by, missing
  )
  y <- stage$y
  mu <- sapply(stage$models, `[[`, "mu")
  if (calibrate) mu <- calibrate_predictions(y, mu, s$own, s$stratum)

  each_arm <- function(form, stratum, part) {
    sapply(1:2, function(a) arm_mean(form, y, mu[, a], s$own[, a], s$pi[, a], s$v, stratum)[[part]])
  }
  theta <- each_arm(form, s$stratum, "theta")
  effect <- apply_contrast(contrast, contrast_jac, theta)
  share <- s$v / sum(s$v)
  phi <- each_arm(row_form, stratum, "phi") * share
  patient <- if (is.null(cluster)) seq_len(n) else joint_level(s$data, cluster)
  df <- rep(Inf, 3)
  if (variance == "small-sample" || !is.null(imputed)) {
    arms <- lapply(1:2, function(a) {
      corrected_terms(row_form, y, stage$models[[a]], s$own[, a], weight[, a], share, stratum)
    })
  }
  if (variance == "small-sample") phi <- each_arm(row_form, stratum, "rest") * share + sapply(arms, `[[`, "u")
  if (!is.null(imputed)) {
    a <- sapply(arms, `[[`, "a")[imputed$both, ]
    phi[imputed$both, ] <- phi[imputed$both, ] + imputation_terms(imputed$model, imputed$outcome, a)
  }
  if (variance == "small-sample") {
    covariance <- crossprod(rowsum(phi, patient)) + diag(sapply(arms, `[[`, "added"))
    df <- vapply(list(effect$gradient, c(1, 0), c(0, 1)), welch_df, 0, arms = arms)
    if (!is.null(cluster)) df <- pmin(df, length(unique(patient)) - 1)
  } else if (variance == "influence" || (!is.null(within) && !comparator)) {
    covariance <- crossprod(rowsum(phi, patient))
  } else if (form == "stratified") {
    covariance <- sigma_stratified(y, mu, s$own, s$stratum) / n
  } else {
    covariance <- sigma_weighted(method, y, mu, s$own, s$pi, theta) / n
  }
  list(
    mm_name = pair, marginal_mean = theta, mmvariance = covariance, trt_effect = effect$value,
    variance = drop(effect$gradient %*% covariance %*% effect$gradient), sample_size = n,
    influence = stats::setNames(drop(phi %*% effect$gradient), rownames(s$data)),
    df = df[[1]], mean_df = df[2:3], patients = length(unique(patient)), imputation = imputed$model,
    derived = if (!is.null(measure)) list(measure = measure, horizon = horizon, observed = stage$observed)
  )
}
