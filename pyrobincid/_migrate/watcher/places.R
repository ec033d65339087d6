# Where in the script a call was made. A statement is its file, its first line and its text.

# Rscript keeps no line numbers, so the script's top-level statements are counted as they finish.
follow_script <- function(path) {
  script <- new.env()
  script$name <- basename(path)
  parsed <- tryCatch(suppressWarnings(parse(path, keep.source = TRUE)), error = function(e) NULL)
  script$statements <- lapply(attr(parsed, "srcref"), function(ref) {
    list(file = script$name, line = ref[[1]], text = as.character(ref))
  })
  script$running <- 1
  addTaskCallback(function(...) {
    script$running <- script$running + 1
    TRUE
  })
  options(keep.source = TRUE)
  script
}

# In the script itself, R counts a block's lines from the top-level statement that holds it.
lines_before <- function(srcfile, script) {
  if (is.null(srcfile$lines_before)) {
    typed <- paste(srcfile$lines, collapse = "\n")
    begun <- rev(utils::head(script$statements, script$running))
    texts <- vapply(begun, function(statement) paste(statement$text, collapse = "\n"), "")
    at <- vapply(texts, function(text) regexpr(text, typed, fixed = TRUE, useBytes = TRUE)[[1]], 0)
    best <- which.max((at > 0) * nchar(texts, "bytes"))
    srcfile$lines_before <- if (!any(at > 0)) NA else
      begun[[best]]$line - 1 - sum(charToRaw(typed)[seq_len(at[[best]] - 1)] == charToRaw("\n"))
  }
  srcfile$lines_before
}

statement_of <- function(ref, script) {
  srcfile <- attr(ref, "srcfile")
  in_script <- !nzchar(srcfile$filename)
  line <- ref[[1]] + if (in_script) lines_before(srcfile, script) else 0
  if (is.na(line) || srcfile$filename == "<text>" || !is.null(srcfile$original)) return(NULL)  # the last is a package
  list(file = if (in_script) script$name else srcfile$filename, line = line, text = as.character(ref))
}

# A file that source() is running gives its top-level statements no line, so the call is sought in its text.
sourced_statement <- function(calls, frames) {
  at <- Position(function(call) identical(call[[1]], quote(source)), calls, right = TRUE)
  path <- if (!is.na(at)) get0("ofile", frames[[at]], inherits = FALSE)
  if (!is.character(path) || !file.exists(path)) return(NULL)
  parsed <- parse(path, keep.source = TRUE)
  running <- function(e) any(vapply(calls[-seq_len(at)], function(call) identical(deparse(call), deparse(e)), NA))
  holds <- function(e) is.call(e) && (running(e) || any(vapply(Filter(is.call, as.list(e)), holds, NA)))
  found <- attr(parsed, "srcref")[vapply(parsed, holds, NA)]
  if (length(found) == 1) statement_of(found[[1]], NULL)
}

# "helpers.R:3 from analysis.R:12": the line that names the function, and the statement of the script that led there.
place_of <- function(name, calls, frames, script) {
  if (script$running > length(script$statements)) return(script$name)
  top <- script$statements[[script$running]]
  refs <- Filter(Negate(is.null), lapply(rev(calls), attr, "srcref"))
  inner <- Filter(Negate(is.null), lapply(refs, statement_of, script))
  naming <- function(statement) grep(name, statement$text, fixed = TRUE, useBytes = TRUE)
  names_it <- function(statement) length(naming(statement)) > 0
  statement <- Find(names_it, c(inner, list(top)))
  if (is.null(statement)) statement <- Find(Negate(is.null), c(inner, list(sourced_statement(calls, frames), top)))
  line <- statement$line + if (length(naming(statement)) == 1) naming(statement) - 1 else 0
  place <- sprintf("%s:%d", statement$file, as.integer(line))
  inside <- statement$file == top$file && line >= top$line && line < top$line + length(top$text)
  if (inside) place else sprintf("%s from %s:%d", place, top$file, top$line)
}
