# Call pyrobincid's `analyze` through reticulate. man/analyze.Rd has the arguments.
analyze <- function(data, formula, ..., table = NULL, family = "gaussian", plan = NULL, report = NULL) {
  keys <- list(...)
  if (sum(nzchar(names(keys))) < length(keys)) stop("Name every argument after the formula.", call. = FALSE)
  if (!missing(formula)) keys$formula <- if (is.language(formula)) as_text(formula) else formula
  if (!missing(family)) keys$family <- family_text(family)
  records <- keys[["records"]]
  keys[["records"]] <- NULL
  keys <- Map(plain_key, keys, names(keys))

  inputs <- c(list(data = data), Filter(Negate(is.null), list(table = table, records = records)))
  frames <- names(Filter(is.list, inputs))
  saved <- stats::setNames(lapply(frames, tempfile, fileext = ".rds"), frames)
  on.exit(unlink(unlist(saved)))
  for (name in names(inputs)) {
    keys[[name]] <- if (name %in% frames) save_frame(inputs[[name]], saved[[name]]) else one_path(inputs[[name]], name)
  }
  if (!is.null(plan)) plan <- one_path(plan, "plan")
  reports <- lapply(unname(report), one_path, "report")

  reply <- python_side()$analyze_from_r(keys, as.list(frames), plan, reports)
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  for (text in reply$notes) message(text)
  for (text in reply$warnings) warning(text, call. = FALSE)
  as_effects(reply)
}

python_side <- function(needed = "analyze_from_r") {
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    stop('The R package reticulate is not installed. Run: install.packages("reticulate")', call. = FALSE)
  }
  choose <- "Set RETICULATE_PYTHON to a Python that has pyrobincid, and restart R."
  config <- tryCatch(reticulate::py_config(), error = function(e) {
    stop("Python was not found, or did not start: ", trimws(conditionMessage(e)), "\n", choose, call. = FALSE)
  })
  if (!reticulate::py_eval("__import__('importlib.util').util.find_spec('pyrobincid') is not None")) {
    stop(
      "pyrobincid is not installed in the Python that R uses, ", config$python, ". ", choose,
      " Or, in a clone of pyrobincid, run: ", shQuote(config$python), " -m pip install .", call. = FALSE
    )
  }
  bridge <- tryCatch(reticulate::import("pyrobincid._reticulate"), error = function(e) {
    stop("pyrobincid does not load in ", config$python, ": ", trimws(conditionMessage(e)), call. = FALSE)
  })
  if (!reticulate::py_has_attr(bridge, needed)) {
    stop("pyrobincid in ", config$python, " is older than this package. Install both from one clone.", call. = FALSE)
  }
  bridge
}

one_path <- function(path, what) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) {
    needed <- if (what %in% c("plan", "report")) "the path of a file" else "a data frame or the path of a file"
    stop("`", what, "` must be ", needed, ", not ", class(path)[[1]], " of length ", length(path), ".", call. = FALSE)
  }
  enc2utf8(path.expand(as.vector(path)))
}

# A time without a zone is in this session's, which the file would not say.
save_frame <- function(frame, path) {
  columns <- lapply(as.list(if (is.data.frame(frame)) frame else as.data.frame(frame, optional = TRUE)), function(x) {
    if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
    if (inherits(x, "POSIXct") && !nzchar(c(attr(x, "tzone"), "")[[1]])) attr(x, "tzone") <- local_zone()
    x
  })
  rows <- .set_row_names(if (length(columns)) NROW(columns[[1]]) else 0L)
  saveRDS(structure(columns, class = "data.frame", row.names = rows), path, compress = FALSE)
  path
}

local_zone <- function() {
  zone <- if (nzchar(Sys.getenv("TZ"))) Sys.getenv("TZ") else suppressWarnings(Sys.timezone())
  if (is.na(zone)) "UTC" else zone
}

as_text <- function(expression) {
  enc2utf8(deparse1(expression, backtick = TRUE, control = "digits17"))
}

# A key as plain Python values. An expression may be text, a call or a one-sided formula.
plain_key <- function(value, name) {
  if (inherits(value, "formula") && length(value) == 2) value <- value[[2]]
  if (is.expression(value) || (name %in% c("derive", "summarize", "delta") && !is.null(names(value)))) {
    texts <- lapply(as.list(value), plain_key, "")
    return(if (is.null(names(texts)) && length(texts) == 1) texts[[1]] else texts)
  }
  if (is.language(value)) return(as_text(value))
  if (name == "interim" && is.list(value)) return(lapply(value, function(part) {
    if (is.null(names(part))) plain_key(part, name) else lapply(as.list(part), plain_key, name)
  }))
  if (!is.atomic(value) || is.null(value)) return(value)
  if (anyNA(value)) stop(sprintf("`%s` cannot be NA.", if (nzchar(name)) name else "derive"), call. = FALSE)
  if (is.factor(value) || inherits(value, "Date")) value <- as.character(value)
  if (is.character(value)) value <- enc2utf8(value)
  if (length(value) == 1) as.vector(unclass(value)) else as.list(as.vector(unclass(value)))
}

family_text <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) return(family)
  if (startsWith(family$family, "Negative Binomial")) {
    theta <- get(".Theta", environment(family$variance))
    return(sprintf('negative.binomial(%.17g, link = "%s")', as.numeric(theta), family$link))
  }
  sprintf('%s(link = "%s")', family$family, family$link)
}

as_frames <- function(tables) {
  column <- function(x) replace(as.vector(unlist(x$values), x$mode), unlist(x$missing), NA)
  lapply(tables, function(columns) list2DF(lapply(columns, column)))
}

# The effects, with everything else as attributes.
as_effects <- function(reply) {
  tables <- as_frames(reply$tables)
  effects <- tables$effects
  titles <- paste(effects$treatment, "vs", effects$control)
  if (!is.null(effects$subgroup)) titles <- paste0(titles, ", ", effects$subgroup)
  vcov <- Map(function(values, method) {
    own <- titles[effects$method == method]
    matrix(values, length(own), dimnames = list(own, own))
  }, reply$vcov, names(reply$vcov))
  more <- list(
    vcov = vcov, notes = as.character(unlist(reply$notes)), warnings = as.character(unlist(reply$warnings)),
    provenance = reply$provenance, text = reply$text
  )
  attributes(effects) <- c(attributes(effects), tables[names(tables) != "effects"], more)
  effects
}
