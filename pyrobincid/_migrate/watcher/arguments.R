# A call's arguments as plain values. One with no such form stops, and the message is the reason.

# A formula as text, with the values that it takes from its environment written in.
formula_text <- function(formula, data) {
  if (is.character(formula)) formula <- stats::as.formula(formula, globalenv())
  written_in <- function(e) {
    lookup <- is.name(e) || (is.call(e) && deparse(e[[1]])[[1]] %in% c("$", "[[", "["))
    if (lookup && !any(all.vars(e) %in% c(names(data), "."))) {
      value <- tryCatch(eval(e, environment(formula)), error = function(error) NULL)
      if (is.null(value) || !is.atomic(value)) return(e)
      if (length(value) == nrow(data)) stop("the formula's ", deparse(e), " is not a column of the data")
      if (inherits(value, "Date")) return(call("as.Date", format(value)))
      return(if (is.numeric(value)) as.double(value) else as.vector(value))
    }
    if (is.call(e) && !identical(e[[1]], quote(`::`))) {
      given <- which(nzchar(as.character(e)))[-1]  # x[, 1] has an empty argument
      for (at in given) e[at] <- list(written_in(e[[at]]))
    }
    e
  }
  lines <- deparse(written_in(as.call(as.list(formula))), 500, TRUE, c("keepNA", "digits17"))
  paste(trimws(lines), collapse = " ")
}

family_fields <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) return(list(name = family))
  theta <- get0(".Theta", environment(family$variance), inherits = FALSE)
  list(name = family$family, link = family$link, theta = if (!is.null(theta)) as.double(theta))
}

# A function of the two means as a tree: a number, "x", or a list of a function's name and its arguments.
# Its own variables, and numbers from its environment, are written in.
function_tree <- function(f, pair) {
  for (name in grep("^h_", getNamespaceExports("RobinCID"), value = TRUE)) {
    if (identical(f, getExportedValue("RobinCID", name))) return(list(name, "x"))
  }
  if (is.primitive(f) || !length(formals(f))) stop("the contrast is not a function of the two means written in R")
  known <- stats::setNames(list("x"), names(formals(f))[[1]])
  tree <- function(e) {
    if (is.name(e)) {
      name <- as.character(e)
      if (name %in% names(known)) return(known[[name]])
      e <- if (name %in% names(formals(f))) formals(f)[[name]] else get0(name, environment(f))
      if (!is.numeric(e)) stop("the contrast uses ", name, ", which is not a number")
    }
    if (is.numeric(e)) return(if (length(e) == 1) e else c(list("c"), as.list(unname(e))))
    if (!is.call(e)) stop("the contrast uses ", deparse(e)[[1]], ", which is not a number")
    name <- sub("^(base|stats|RobinCID)::", "", deparse(e[[1]])[[1]])
    parts <- as.list(e)[-1]
    if (name == "{") {
      for (part in parts) {
        value <- tree(part)
        if (is.call(part) && identical(part[[1]], quote(return))) break
      }
      return(value)
    }
    if (name %in% c("<-", "=") && is.name(parts[[1]])) return(known[[as.character(parts[[1]])]] <<- tree(parts[[2]]))
    if (name %in% c("[", "[[") && is.character(parts[[2]])) parts[[2]] <- match(parts[[2]], pair)
    if (name == "matrix") parts <- parts[1]  # a Jacobian has one row
    if (name != "c" && any(nzchar(names(parts)))) stop("the contrast gives ", name, "() a named argument")
    c(list(name), lapply(unname(parts), tree))
  }
  tree(body(f))
}

plain <- function(x, name) {
  if (is.list(x) && !is.object(x)) return(lapply(x, plain, name))
  if (!is.null(x) && !is.atomic(x)) stop(name, " is not made of numbers or text")
  if (is.factor(x)) as.character(x) else x
}

# RobinCID reads its lists with `$`, which takes a longer name for a missing one, and so does this.
plain_arguments <- function(given, dots) {
  if (!is.data.frame(given$data)) stop("data is not a data frame")
  pair <- unname(plain(given$estimand$tx_to_compare, "tx_to_compare"))
  contrast <- function(x) if (is.function(x)) list(tree = function_tree(x, pair)) else plain(x, "the contrast")
  specs <- given$contrast_specs
  model <- given$outcome_model
  list(
    estimand = list(tx_colname = plain(given$estimand$tx_colname, "tx_colname"), tx_to_compare = as.list(pair)),
    by = as.list(unname(plain(given$design$randomization_var_colnames, "randomization_var_colnames"))),
    formula = if (!is.null(model$formula)) formula_text(model$formula, given$data),
    family = if (!is.null(model$family)) family_fields(model$family),
    contrast = contrast(specs[["contrast"]]),
    contrast_jac = if (is.function(specs[["contrast"]])) contrast(specs$contrast_jac),
    options = plain(c(given[names(given) %in% c("estimated_propensity", "stratify_by", "alpha")], dots), "an option")
  )
}
