# Call pyrobincid's `analyze` through reticulate, with a data.frame and an R formula. `...` are its keywords.
# It returns the effects as a data.frame, with the arm means as the attribute "means".
analyze <- function(data, formula, ..., table = NULL, family = "gaussian") {
  if (!requireNamespace("reticulate", quietly = TRUE)) stop('This needs: install.packages("reticulate")')
  bridge <- reticulate::import("pyrobincid._reticulate", convert = FALSE)
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) family <- family_text(family)
  if (is.data.frame(table)) table <- plain_columns(table)
  if (inherits(formula, "formula")) formula <- deparse1(formula, control = "digits17")
  reply <- reticulate::py_to_r(bridge$analyze_columns(plain_columns(data), formula, table, family, list(...)))
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  for (text in reply$warnings) warning(text, call. = FALSE)
  frame <- function(columns) data.frame(lapply(columns, unlist), check.names = FALSE)
  structure(frame(reply$effects), means = frame(reply$means))
}

# Columns as plain lists, with missing values marked apart: reticulate turns NA into "NA", TRUE or a number.
plain_columns <- function(frame) {
  lapply(Filter(function(x) is.atomic(x) && is.null(dim(x)), as.list(frame)), function(column) {
    kind <- if (is.factor(column)) "factor" else if (inherits(column, "Date")) "date" else typeof(column)
    values <- if (is.factor(column)) as.character(column) else as.vector(unclass(column))
    values[is.na(column)] <- vector(typeof(values), 1)
    if (is.character(values)) values <- enc2utf8(values)
    list(kind = kind, values = as.list(values), missing = as.list(is.na(column)), levels = as.list(levels(column)))
  })
}

family_text <- function(family) {
  if (startsWith(family$family, "Negative Binomial")) {
    theta <- get(".Theta", environment(family$variance))
    return(sprintf('negative.binomial(%.17g, link = "%s")', as.numeric(theta), family$link))
  }
  sprintf('%s(link = "%s")', family$family, family$link)
}
