# From the columns that were read to the rows and formula that RobinCID and ece_estimate are given.

# Derive, filter, and drop incomplete rows. The arguments are the plan's; `table` is long, and its labels are text.
# `needed` names the other columns that a row must have, such as a subgroup or patient id.
prepare_trial <- function(columns, formula, arm, by = NULL, table = NULL, needed = NULL, derive = NULL, where = NULL,
                          substudy = NULL, within = NULL, event = NULL, missing = "error", cause = NULL,
                          exposure = NULL, ranked = FALSE) {
  unfiltered <- columns
  read <- length(columns[[1]])
  rows <- seq_len(read)
  keep <- function(kept) {
    kept <- which(kept)
    columns <<- lapply(columns, take, kept)
    rows <<- rows[kept]
  }
  # A text column takes its type from the rows that are left when it is first used. The 32-bit floats among
  # `rounded` are taken as they were written.
  value <- function(expression, rounded = if (is.call(expression)) names(columns)) {
    used <- intersect(all.vars(expression), names(columns))
    columns[used] <<- lapply(columns[used], typed)
    given <- columns[used]
    given[used %in% rounded] <- lapply(given[used %in% rounded], as_written)
    found <- evaluate(expression, given)
    if (length(found) == length(rows)) found else take(found, rep(1, length(rows)))
  }
  add <- function(made) for (at in made) columns[[names(derive)[[at]]]] <<- value(derive[[at]])
  early <- seq_len(count_before_filter(derive, c(all.vars(where), if (!is.null(within)) substudy), columns))
  add(early)
  if (!is.null(where)) keep(value(where))
  if (!is.null(within)) {
    studies <- value(as.name(substudy))
    keep(is_missing(studies) | !is.na(match_labels(studies, within)))
  }
  columns <- lapply(columns, typed)
  add(setdiff(seq_along(derive), early))
  passed <- list(rows = rows, columns = columns)

  written <- c(outcome_parts(formula[[2]]), model_variables(formula[[3]]))
  is_outcome <- seq_along(written) <= length(outcome_parts(formula[[2]]))
  tied <- is_outcome & (ranked || is_surv(formula[[2]]))
  compared <- unlist(lapply(written[tied | !vapply(written, is_smooth, NA)], all.vars))
  variables <- lapply(written, function(expression) value(expression, compared))
  outcome <- variables[[1]]
  timed <- is_outcome & is_surv(formula[[2]])
  if (any(timed)) {
    whole <- tryCatch(before_filters(written[[2]], unfiltered, derive), error = function(e) variables[[2]])
    variables[1:2] <- list(as.numeric(unmarked(outcome)), coded_status(variables[[2]], whole, event, cause))
  }
  variables[!timed] <- lapply(variables[!timed], for_model)
  complete <- !Reduce(`|`, lapply(c(columns[c(arm, by, needed, substudy)], variables[!is_outcome]), is_missing))
  blank <- Reduce(`|`, lapply(variables[is_outcome], is.na))
  if (!is.null(exposure)) complete <- complete & (blank | !is_missing(columns[[exposure]]))
  blinded <- stats::ave(blank | !complete, shown(columns[[arm]]), FUN = all) %in% TRUE
  kept <- complete & !(missing == "drop" & blank & !blinded)
  if (!is_surv(formula[[2]])) variables[[1]] <- as_outcome(variables[[1]], outcome, event)
  keep(kept)
  variables <- lapply(variables, `[`, kept)

  data <- plain_frame(columns, c(arm, substudy), c(by, needed))
  if (!length(by)) data$one_cell_ <- 1
  trial <- with_variables(data, formula, written, variables)
  c(trial, list(
    arm = arm, by = if (length(by)) by else "one_cell_", columns = columns, rows = rows, read = read, passed = passed,
    table = if (!is.null(table)) table_by_cell(table, columns, trial$data, arm, by, substudy)
  ))
}

# An expression's value on every row of the data.
before_filters <- function(expression, columns, derive) {
  columns <- lapply(columns, typed)
  for (name in names(derive)) columns[[name]] <- evaluate(derive[[name]], columns)
  evaluate(expression, columns)
}

# Every column is derived before the filter, unless the filter may be there to remove the entries that keep a file's
# text from being numbers. Then those that it does not need come after.
count_before_filter <- function(derive, filtering, columns) {
  needed <- max(0, which(names(derive) %in% filtering))
  later <- unlist(lapply(derive[seq_along(derive) > needed], all.vars))
  mixed <- function(x) marked(x, "untyped") && is.character(typed(x)) && any(!is.na(suppressWarnings(as.numeric(x))))
  if (any(vapply(columns[intersect(later, names(columns))], mixed, NA))) needed else length(derive)
}

# Whether the last digits of its columns cannot matter.
is_smooth <- function(e) {
  smooth <- c("(", "+", "-", "*", "/", "^", "I", "log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "is.na")
  !is.call(e) || (deparse(e[[1]]) %in% smooth && all(vapply(as.list(e)[-1], is_smooth, NA)))
}

outcome_parts <- function(outcome) if (is_surv(outcome)) unname(as.list(outcome)[-1]) else list(outcome)

is_term_operator <- function(e) is.call(e) && deparse(e[[1]]) %in% c("+", "-", "*", "/", ":", "^", "%in%", "(")
is_basis <- function(e) is.call(e) && grepl("^(offset|scale|poly|(splines::)?[nb]s)$", deparse(e[[1]]))
basis_argument <- function(e) c(which(names(e) %in% c("x", "object")), which(!nzchar(names(e)))[-1], 2)[[1]]

# The row-wise expressions on the right of a formula.
model_variables <- function(e) {
  if (is_term_operator(e)) return(unique(do.call(c, lapply(as.list(e)[-1], model_variables))))
  if (is_basis(e)) list(e[[basis_argument(e)]]) else if (is.language(e)) list(e) else list()
}

# The right of a formula, with each row-wise expression as `swap` returns it.
swap_variables <- function(e, swap) {
  if (is_term_operator(e)) return(as.call(c(e[[1]], lapply(as.list(e)[-1], swap_variables, swap))))
  if (is_basis(e)) `[[<-`(e, basis_argument(e), swap(e[[basis_argument(e)]])) else swap(e)
}

# A two-level outcome is 1 for its event: the one named, or else the second level. Ranks stay ranks.
as_outcome <- function(y, written, event) {
  if (!is.null(event)) {
    return(replace(as.numeric(match_labels(written, as_label(event), is.numeric(event)) %in% 1), is.na(y), NA))
  }
  if (!is_text(y)) return(as.numeric(y))
  y <- as_levels(y)
  if (nlevels(y) != 2 && nlevels(droplevels(y)) == 2) y <- droplevels(y)
  if (nlevels(y) == 2) as.numeric(y) - 1 else if (marked(written, "codebook")) as.numeric(written) else as.numeric(y)
}

# RobinCID takes arms only as text.
plain_frame <- function(columns, as_text, labels) {
  exact <- names(columns) %in% as_text | (names(columns) %in% labels & vapply(columns, marked, NA, "digits"))
  list2DF(Map(function(x, text) if (text) shown(x) else for_model(x), columns, exact))
}

# The formula stays as written wherever plain R computes the same from the plain frame, and from a row alone: glm
# sees one arm, where cut(x, 3) would have other breaks. Any other expression becomes a column, and so does an
# outcome that is not one, since RobinCID would use its raw column.
with_variables <- function(data, formula, written, variables) {
  computed <- character()
  as_values <- function(x) if (is_text(x)) as.character(x) else as.numeric(x)
  swaps <- lapply(seq_along(written), function(at) {
    expression <- written[[at]]
    outcome <- at == 1 && !is_surv(formula[[2]])
    in_plain_r <- function(rows) {
      given <- data[rows, intersect(all.vars(expression), names(data)), drop = FALSE]
      tryCatch(suppressWarnings(eval(expression, given, asNamespace("stats"))), error = function(e) NULL)
    }
    agrees <- function(found, rows) identical(as_values(found), as_values(variables[[at]][rows]))
    alone <- function(row) is.null(found <- in_plain_r(row)) || agrees(found, row)
    plain <- in_plain_r(TRUE)
    same <- agrees(plain, TRUE) && (is.name(expression) || all(vapply(utils::head(seq_along(plain), 10), alone, NA)))
    if (same && (!outcome || (is.name(expression) && is.numeric(plain)))) return(expression)
    name <- make.unique(c(names(data), if (outcome) "outcome" else "term"), "_")[[length(data) + 1]]
    data[[name]] <<- variables[[at]]
    computed[[name]] <<- deparse1(expression, backtick = TRUE)
    as.name(name)
  })
  swap <- function(e) if (is.language(e)) swaps[[max(which(vapply(written, identical, NA, e)))]] else e
  outcome <- formula[[2]]
  if (is_surv(outcome)) outcome[-1] <- swaps[seq_along(outcome[-1])] else outcome <- swaps[[1]]
  list(data = data, formula = call("~", outcome, swap_variables(formula[[3]], swap)), computed = as.list(computed))
}

# The table's rows for each cell of the data, with labels as the data has them.
table_by_cell <- function(table, columns, data, arm, by, substudy) {
  cells <- which(!duplicated(joint_level(data, by)))
  position <- function(x, name) match_labels(x, unique(table[[name]]))
  in_data <- list2DF(Map(position, lapply(columns[by], take, cells), by), length(cells))
  in_table <- list2DF(lapply(table[by], function(labels) match(labels, unique(labels))), nrow(table))
  key <- function(positions) paste0("cell", joint_level(positions, by))
  found <- split(seq_len(nrow(table)), key(in_table))[key(in_data)]
  if (!all(lengths(found))) stop("the table has no row for a cell of the data")
  for (name in intersect(c(arm, substudy), names(table))) {
    labels <- unique(table[[name]])
    spelled <- data[[name]][match(seq_along(labels), position(columns[[name]], name))]
    table[[name]] <- ifelse(is.na(spelled), labels, spelled)[match(table[[name]], labels)]
  }
  cbind(
    data[rep(cells, lengths(found)), if (length(by)) by else "one_cell_", drop = FALSE],
    table[unlist(found), setdiff(names(table), by), drop = FALSE]
  )
}

# The label of the arm that a plan names.
arm_label <- function(trial, name) {
  arms <- trial$columns[[trial$arm]]
  shown(arms)[match(1, match_labels(arms, as_label(name), is.numeric(name)))]
}

# The rows of the trial, or of one subgroup. RobinCID needs a number for outcomes that it never uses.
trial_rows <- function(trial, column = NULL, level = NULL, blank = NA) {
  data <- if (is.null(column)) trial$data else trial$data[shown(trial$columns[[column]]) == level, , drop = FALSE]
  if (!is.na(blank)) {
    outcome <- as.character(trial$formula[[2]])
    data[[outcome]][is.na(data[[outcome]])] <- blank
  }
  data
}

long_table <- function(trial, data) {
  trial$table[joint_level(trial$table, trial$by) %in% joint_level(data, trial$by), , drop = FALSE]
}

# RobinCID's table, which may have only the arms that someone received.
wide_table <- function(trial, data) {
  long <- long_table(trial, data)
  wide <- long[!duplicated(joint_level(long, trial$by)), trial$by, drop = FALSE]
  for (arm in intersect(long[[trial$arm]], data[[trial$arm]])) {
    wide[[arm]] <- cell_total(wide, long, trial$by, long[[trial$arm]] == arm)
  }
  `rownames<-`(wide, NULL)
}
