# What a fit of this package or of RobinCID would report.

# RobinCID keeps the sample size as an attribute.
result_fields <- function(fit) {
  fields <- unclass(fit)[c("marginal_mean", "mmvariance", "trt_effect", "variance")]
  more <- unclass(fit)[intersect(c("df", "mean_df", "patients"), names(fit))]
  c(fields, more, list(sample_size = c(attr(fit, "sample_size"), fit[["sample_size"]])))
}

# The Wald interval and test. The standard error stays on the log scale when the rest is exponentiated.
reported <- function(fit, alpha = 0.05, null = 0, alternative = "two-sided", exponentiate = FALSE) {
  estimate <- c(fit[["trt_effect"]])
  std_error <- sqrt(c(fit[["variance"]]))
  df <- c(fit[["df"]], Inf)[[1]]
  sides <- if (alternative == "two-sided") 2 else 1
  reach <- stats::qt(alpha / sides, df, lower.tail = FALSE) * std_error
  statistic <- (estimate - null) / std_error
  evidence <- switch(alternative, greater = statistic, less = -statistic, abs(statistic))
  scale <- if (exponentiate) exp else identity
  lapply(list(
    estimate = scale(estimate), std_error = std_error,
    conf_low = scale(if (alternative == "less") -Inf else estimate - reach),
    conf_high = scale(if (alternative == "greater") Inf else estimate + reach),
    p_value = sides * stats::pt(evidence, df, lower.tail = FALSE), df = df
  ), unname)
}

print_rows <- function(trial) {
  cat(trial$read, "rows read,", length(trial$passed$rows), "pass the filter,", length(trial$rows), "analysed\n")
}

# Print some figures under a title, or the error that stood in their way.
print_figures <- function(title, figures) {
  cat("\n", encodeString(title), "\n", sep = "")
  figures <- tryCatch(unlist(figures), error = conditionMessage)
  lines <- if (is.character(figures)) paste("R failed:", figures) else
    sprintf("%s  %.15g", format(names(figures)), figures)
  cat(paste0("  ", lines, "\n"), sep = "")
}

# A call as text. A long one has a line for each argument, and 17 digits are shown only where a number needs them.
as_source <- function(e, indent = "") {
  short <- function(e) {
    if (is.call(e)) return(all(vapply(as.list(e), short, NA)))
    !is.double(e) || all(as.numeric(sprintf("%.15g", e[is.finite(e)])) == e[is.finite(e)])
  }
  control <- c("keepNA", "keepInteger", "niceNames", "showAttributes", if (!short(e)) "digits17")
  text <- paste(deparse(e, 500, TRUE, control), collapse = "\n")
  name <- if (is.call(e)) deparse(e[[1]]) else ""
  inner <- paste0(indent, "  ")
  parts <- function() vapply(as.list(e)[-1], as_source, "", inner)
  if (name == "<-") return(paste(as_source(e[[2]]), "<-", as_source(e[[3]], indent)))
  if (name == "{") return(paste0("{\n", paste0(inner, parts(), "\n", collapse = ""), indent, "}"))
  if (!grepl("^[A-Za-z][A-Za-z0-9_.:]*$", name) || (nchar(text) <= 80 && !grepl("\n", text))) return(text)
  if (name == "print_figures") return(paste0(name, "(", as_source(e[[2]]), ", ", as_source(e[[3]], indent), ")"))
  keys <- vapply(names(e)[-1], function(key) if (nzchar(key)) paste(as_source(as.name(key)), "= ") else "", "")
  paste0(name, "(\n", paste0(inner, keys, parts(), collapse = ",\n"), "\n", indent, ")")
}
