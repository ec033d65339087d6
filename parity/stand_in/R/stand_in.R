# The tests install this beside a copy of r_reference's files. The option stand_in.shift plants a difference.

robin_wt <- function(data, estimand, design, estimated_propensity = TRUE, outcome_model,
                     contrast_specs = list(contrast = "difference"), alpha = 0.05, ...) {
  stand_in(data, estimand, design, outcome_model, contrast_specs, "saipw", estimated_propensity, NULL)
}

robin_ps <- function(data, estimand, design, stratify_by = NULL, outcome_model,
                     contrast_specs = list(contrast = "difference"), alpha = 0.05, ...) {
  estimated <- is.null(design$randomization_table) || !is.null(stratify_by)
  stand_in(data, estimand, design, outcome_model, contrast_specs, "aps", estimated, stratify_by)
}

stand_in <- function(data, estimand, design, model, specs, method, estimated, stratify_by) {
  by <- design$randomization_var_colnames
  wide <- design$randomization_table
  long <- do.call(rbind, lapply(setdiff(names(wide), by), function(arm) {
    stats::setNames(data.frame(wide[by], arm, wide[[arm]]), c(by, estimand$tx_colname, "probability"))
  }))
  fit <- ece_estimate(
    as.data.frame(data), model$formula, estimand$tx_colname, estimand$tx_to_compare, by, long, method, model$family,
    estimated = estimated, stratify_by = stratify_by, contrast = specs$contrast, contrast_jac = specs$contrast_jac
  )
  fields <- result_fields(fit)
  fields$trt_effect <- fields$trt_effect + getOption("stand_in.shift", 0)
  structure(fields, sample_size = fields$sample_size)
}
