# The status of a time to event as 0 for censored, 1 for the event and 2 for a competing one.

# `status` is of the rows analysed, and `whole` of every row of the data. `event` and `cause` are the plan's.
coded_status <- function(status, whole, event, cause) {
  is_named <- function(label) match_labels(status, as_label(label), is.numeric(label)) %in% 1
  code <- if (!is.null(cause)) {
    ifelse(is_named(cause), 1, ifelse(is_censored(status, whole), 0, 2))
  } else if (!is.null(event)) {
    as.numeric(is_named(event))
  } else {
    numbers <- as.numeric(unmarked(status))
    codes <- suppressWarnings(as.numeric(unmarked(whole)))
    codes <- if (all(c(0, 2) %in% codes)) numbers else c(codes, if (!0 %in% c(codes, codebook(whole))) codebook(whole))
    numbers - 2 %in% codes
  }
  replace(code, is_missing(status), NA)
}

# Among competing events: a factor's first level, or else the code 0, or else the first labelled code.
is_censored <- function(status, whole) {
  if (is.factor(status)) return(as.character(status) %in% levels(whole)[[1]])
  codes <- as.vector(unclass(status))
  known <- c(as.vector(unclass(whole)), codebook(whole))
  codes %in% if (0 %in% known || !marked(whole, "codebook")) 0 else sort(known, method = "radix")[[1]]
}

# A data frame in which each Surv column also stands as two plain ones, such as os$time and os$status.
with_surv_parts <- function(frame) {
  columns <- unclass(frame)
  for (name in names(Filter(function(x) inherits(x, "Surv"), columns))) {
    parts <- unclass(columns[[name]])
    states <- attr(parts, "states")
    status <- parts[, ncol(parts)]
    columns[[paste0(name, "$time")]] <- parts[, 1]
    columns[[paste0(name, "$status")]] <-
      if (is.null(states)) status else factor(status, 0:length(states), make.unique(c("censored", states)))
  }
  columns
}
