# From a file of patients and a file of their records to one row for each patient.

SUMMARIES <- c("n", "any", "all", "sum", "mean", "median", "min", "max", "first", "last", "slope", "auc")

# `patients` and `records` are lists of columns. Without `patients`, they are the records' distinct ids, and the
# columns in `describing` are taken from all records if that gives one value each. `wanted` names the columns needed
# for each patient. `outcome` is computed on each record, and goes to the columns `visit_columns`, one for each of
# `visits`; the column `measure_column` gets a `measure` over them.
join_records <- function(patients, records, id, wanted = NULL, describing = NULL, where = NULL, summarize = NULL,
                         outcome = NULL, visit = NULL, visits = NULL, visit_columns = NULL, replicates = NULL,
                         measure = NULL, measure_column = NULL) {
  records <- lapply(records, typed)
  ids <- id_text(records[[id]])
  alone <- is.null(patients)
  if (alone) patients <- stats::setNames(list(take(records[[id]], !duplicated(ids) & !is.na(ids))), id)
  patients <- lapply(patients, typed)
  size <- length(patients[[id]])
  owner <- owners(ids, id_text(patients[[id]]))
  records <- lapply(records, take, !is.na(owner))
  owner <- owner[!is.na(owner)]
  is_constant <- function(x) !anyDuplicated(unique(data.frame(owner, value = shown(x)))$owner)
  of_each <- function(x) take(x, match(seq_len(size), owner))
  if (alone) for (name in describing) if (is_constant(records[[name]])) patients[[name]] <- of_each(records[[name]])
  beside <- function() c(records, lapply(patients[setdiff(names(patients), names(records))], take, owner))
  if (!is.null(where)) {
    kept <- which(evaluate(where, beside()))
    records <- lapply(records, take, kept)
    owner <- owner[kept]
  }
  if (is.null(summarize) && is.null(visit) && anyDuplicated(owner)) stop("a patient has several records")
  for (name in setdiff(wanted, names(patients))) {
    if (!is_constant(records[[name]])) stop(name, " varies within a patient")
    patients[[name]] <- of_each(records[[name]])
  }
  for (name in names(summarize)) patients[[name]] <- summarized(summarize[[name]], patients, records, owner)
  if (is.null(visit)) return(patients)

  value <- evaluate(outcome, beside())
  at <- match_labels(records[[visit]], visits)
  for (k in seq_along(visits)) {
    rows <- which(at == k)
    if (is.null(replicates) && anyDuplicated(owner[rows])) stop("a patient has several records at one visit")
    patients[[visit_columns[[k]]]] <- if (is.null(replicates)) {
      take(value, rows[match(seq_len(size), owner[rows])])
    } else {
      by_patient("mean", list(x = take(value, rows)), owner[rows], size, na.rm = TRUE)
    }
  }
  if (!is.null(measure)) {
    values <- do.call(cbind, lapply(patients[visit_columns], as.numeric))
    patients[[measure_column]] <- apply(values, 1, over_visits, visits, measure)
  }
  patients
}

id_text <- function(x) {
  text <- shown(`attr<-`(x, "codebook", NULL))
  replace(text, text %in% "", NA)
}

# Each record's patient. An id that no patient has may be another spelling of one that has no record.
owners <- function(ids, of_patients) {
  owner <- match(ids, of_patients, incomparables = NA)
  free <- replace(of_patients, owner[!is.na(owner)], NA)
  strays <- which(is.na(owner) & !is.na(ids))
  replace(owner, strays, match_labels(ids[strays], free))
}

# One patient's outcome, from their values at the visits.
over_visits <- function(values, visits, measure) {
  if (measure == "mean") return(mean(values))
  times <- suppressWarnings(as.numeric(visits))
  if (anyNA(times)) times <- as.numeric(sub("^[^0-9]*?((?<![^ ])-)?([0-9.]+).*$", "\\1\\2", visits, perl = TRUE))
  switch(measure, slope = slope_of(values, times), auc = area_under(values, times))
}

slope_of <- function(y, x) if (anyNA(c(y, x)) || length(unique(x)) < 2) NA_real_ else stats::cov(y, x) / stats::var(x)

area_under <- function(y, x) {
  if (anyNA(c(y, x)) || length(unique(x)) < 2) return(NA_real_)
  times <- sort(unique(x))
  height <- vapply(times, function(time) mean(y[x == time]), 0)
  sum(diff(times) * (utils::head(height, -1) + height[-1]) / 2)
}

# An expression's value for each patient. Each summary in it becomes a column, the innermost first.
summarized <- function(expression, patients, records, owner) {
  size <- length(patients[[1]])
  lifted <- function(e) {
    if (!is.call(e)) return(e)
    for (at in seq_along(e)[-1]) e[[at]] <- lifted(e[[at]])
    if (!deparse(e[[1]]) %in% SUMMARIES) return(e)
    name <- paste0(".summary", length(patients))
    columns <- c(records, lapply(patients[setdiff(names(patients), names(records))], take, owner))
    patients[[name]] <<- one_summary(e, columns, owner, size)
    as.name(name)
  }
  rest <- lifted(expression)
  found <- evaluate(rest, patients)
  if (length(found) == size) found else take(found, rep(1, size))
}

one_summary <- function(call, columns, owner, size) {
  name <- deparse(call[[1]])
  if (name == "n") return(as.numeric(tabulate(owner, size)))
  signature <- if (name %in% c("slope", "auc")) function(y, x, na.rm) NULL else function(x, order_by, na.rm) NULL
  given <- as.list(match.call(signature, call))[-1]
  rows <- seq_along(owner)
  # R's own indexing picks the records, so a condition that is NA gives a missing value.
  plain <- function(e) {
    if (!is.call(e)) return(e)
    for (at in seq_along(e)[-1]) e[[at]] <- plain(e[[at]])
    if (!identical(e[[1]], quote(`[`))) return(e)
    test <- as.logical(evaluate(e[[3]], columns))
    rows <<- seq_along(owner)[test]
    picked <<- owner[test | is.na(test)]
    e[[2]]
  }
  picked <- owner
  values <- lapply(lapply(given[names(given) != "na.rm"], plain), function(e) {
    found <- evaluate(e, lapply(columns, as_written))
    if (length(found) == length(owner)) found else take(found, rep(1, length(owner)))
  })
  if (name %in% c("first", "last") && is.null(values$order_by)) values$order_by <- seq_along(owner)
  by_patient(name, lapply(values, take, rows), picked, size, isTRUE(given$na.rm))
}

by_patient <- function(name, values, owner, size, na.rm) {
  known <- if (na.rm) which(!Reduce(`|`, lapply(values, is_missing))) else seq_along(owner)
  each <- function(f, type) unname(vapply(split(known, factor(owner[known], seq_len(size))), f, type))
  x <- values$x
  if (name %in% c("min", "max", "first", "last")) {
    key <- as.numeric(if (is.null(values$order_by)) x else values$order_by)
    pick <- if (name %in% c("min", "first")) utils::head else utils::tail
    row <- function(rows) if (!length(rows) || anyNA(key[rows])) NA_integer_ else pick(rows[order(key[rows])], 1)
    return(take(x, each(row, 0L)))
  }
  if (name %in% c("any", "all")) return(each(function(rows) match.fun(name)(as.numeric(x[rows]) != 0), NA))
  if (name %in% c("slope", "auc")) {
    f <- if (name == "slope") slope_of else area_under
    return(each(function(rows) f(as.numeric(as_count(values$y))[rows], as.numeric(as_count(x))[rows]), 0))
  }
  f <- switch(name, sum = sum, mean = mean, median = stats::median)
  numbers <- as.numeric(x)
  found <- each(function(rows) f(numbers[rows]), 0)
  found[is.nan(found)] <- NA
  if (inherits(x, "Date")) .Date(floor(found)) else if (is_time(x)) `attributes<-`(found, attributes(x)) else found
}
