# Wrap robin_wt and robin_ps once RobinCID is loaded, and write each call into a folder when it ends.

# Evaluate without a trace: no warning, no message, and the random stream put back.
unseen <- function(code) {
  seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(suppressWarnings(
    if (is.null(seed)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", seed, globalenv())
  ))
  suppressMessages(suppressWarnings(code))
}

# The figures that RobinCID's result holds, and those that it prints.
figures_of <- function(fit, alpha) {
  estimate <- c(fit$trt_effect)
  std_error <- sqrt(c(fit$variance))
  if (length(estimate) != 1) stop("the contrast is not one number")
  reach <- stats::qnorm(1 - (if (is.null(alpha)) 0.05 else alpha) / 2) * std_error
  lapply(list(
    sample_size = attr(fit, "sample_size"), marginal_mean = fit$marginal_mean, mmvariance = fit$mmvariance,
    trt_effect = estimate, variance = fit$variance, estimate = estimate, std_error = std_error,
    conf_low = estimate - reach, conf_high = estimate + reach, p_value = 2 * stats::pnorm(-abs(estimate / std_error))
  ), as.double)
}

# Where RobinCID is known to answer another question, the arguments with which it answers the one that was asked.
restated <- function(given) {
  changes <- character()
  table <- given$design$randomization_table
  if (is.data.frame(table) && anyDuplicated(table)) {
    given$design$randomization_table <- unique(table)
    changes <- "table"
  }
  formula <- stats::as.formula(given$outcome_model$formula, globalenv())
  if (is.call(formula[[2]])) {
    name <- utils::tail(make.unique(c(names(given$data), "outcome")), 1)
    outcome <- eval(formula[[2]], given$data, environment(formula))
    given$data[[name]] <- as.double(outcome) - is.factor(outcome)  # a second level is the event
    formula[[2]] <- as.name(name)
    changes <- c(changes, "outcome")
  }
  if (getRversion() < "4.3" && any(c("ns", "bs") %in% setdiff(all.names(formula), all.vars(formula)))) {
    formula <- with_current_splines(formula)
    changes <- c(changes, "knots")
  }
  given$outcome_model$formula <- formula
  list(given = given, changes = changes)
}

describe_call <- function(seen, original, frame, stem) {
  if (length(seen$unfinished)) stop("R could not evaluate ", seen$unfinished[[1]])
  given <- mget(seen$supplied, frame)
  if (is.null(seen$error)) seen$entry$figures <- figures_of(seen$fit, given$alpha)
  passed <- names(eval(quote(substitute(list(...))), frame))[-1]
  if (length(other <- setdiff(passed, c("control", "epsilon", "maxit")))) {
    stop("pyrobincid does not pass `", other[[1]], "` to glm")
  }
  dots <- eval(quote(list(...)), frame)
  arguments <- plain_arguments(given, dots)
  saveRDS(given$data, paste0(stem, "-data.rds"), compress = FALSE)
  if (!is.null(table <- given$design$randomization_table)) saveRDS(table, paste0(stem, "-table.rds"), compress = FALSE)
  seen$entry$arguments <- arguments
  if (is.null(seen$error) && length((again <- restated(given))$changes)) {
    seen$entry$changes <- as.list(again$changes)
    seen$entry$restated <- figures_of(do.call(original, c(again$given, dots)), given$alpha)
  }
}

# RobinCID evaluates the arguments when and in the order that it would have. They are read only afterwards.
run_watched <- function(name, original, frame, supplied, report) {
  seen <- new.env()
  seen$supplied <- supplied
  argument <- function(key) {
    seen$unfinished <- c(seen$unfinished, key)
    value <- get(key, frame)
    seen$unfinished <- setdiff(seen$unfinished, key)
    value
  }
  scope <- new.env(parent = frame)
  assign(name, original, scope)
  lapply(supplied, function(key) delayedAssign(key, argument(key), assign.env = scope))
  seen$error <- "the call was interrupted"
  on.exit(unseen(report(seen)))
  seen$fit <- withCallingHandlers(
    eval(as.call(c(as.name(name), sapply(supplied, as.name, simplify = FALSE), quote(...))), scope),
    warning = function(w) seen$warnings <- union(seen$warnings, conditionMessage(w)),
    error = function(e) seen$error <- conditionMessage(e)
  )
  seen$error <- NULL
  seen$fit
}

watch <- function(path, folder) {
  script <- follow_script(path)
  count <- 0L
  watched <- function(name, original) {
    force(name)
    force(original)
    run <- function(frame) {
      outer <- seq_len(sys.parent())
      calls <- sys.calls()[outer]
      frames <- sys.frames()[outer]
      keys <- setdiff(names(formals(original)), "...")
      supplied <- Filter(function(key) !eval(call("missing", as.name(key)), frame), keys)
      run_watched(name, original, frame, supplied, function(seen) {
        count <<- count + 1L
        moment <- as.double(Sys.time()) * 1e6  # a forked worker writes here too, and has its own count
        stem <- file.path(folder, sprintf("%.0f-%09d-%d", moment, count, Sys.getpid()))
        seen$entry <- list(
          name = name, place = tryCatch(place_of(name, calls, frames, script), error = function(e) script$name),
          error = seen$error, warnings = as.list(seen$warnings),
          versions = list(R = format(getRversion()), RobinCID = unname(getNamespaceVersion("RobinCID")))
        )
        give_up <- function(e) seen$entry$reason <- conditionMessage(e)
        tryCatch(describe_call(seen, original, frame, stem), error = give_up)
        write_json(seen$entry, paste0(stem, ".call"))
      })
    }
    as.function(c(formals(original), as.call(list(run, quote(environment())))), environment(original))
  }
  setHook(packageEvent("RobinCID", "onLoad"), function(...) {
    namespace <- asNamespace("RobinCID")
    for (name in c("robin_wt", "robin_ps")) {
      original <- namespace[[name]]
      unlockBinding(name, namespace)
      assign(name, watched(name, original), namespace)
      lockBinding(name, namespace)
    }
  })
  note_workers <- function(name, ...) file.create(file.path(folder, paste0(name, ".workers")))
  for (package in c("parallel", "future", "callr", "mirai")) setHook(packageEvent(package, "onLoad"), note_workers)
  file.create(file.path(folder, "started"))
}
