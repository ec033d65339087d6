# Evaluate a filter, a derived column or a term. Every function is R's own, and so is every comparison, once both
# of its sides are of one kind.

evaluate <- function(expression, columns) {
  if (is.name(expression)) {
    name <- as.character(expression)
    return(if (name %in% names(columns)) columns[[name]] else eval(expression, baseenv()))
  }
  if (!is.call(expression)) return(if (is.character(expression)) composed(expression) else expression)
  name <- deparse(expression[[1]])
  given <- lapply(as.list(expression)[-1], evaluate, columns)
  in_r <- function(arguments) do.call(name, arguments, envir = asNamespace("stats"))
  x <- if (length(given)) given[[1]]
  switch(name,
    "(" = , I = x,
    "==" = , "!=" = , "<" = , "<=" = , ">" = , ">=" = in_r(of_one_kind(x, given[[2]], !name %in% c("==", "!="))),
    "%in%" = among(x, given[[2]]),
    is.na = is_missing(x),
    as.character = with_marks(shown(x), x, "blank"),
    factor = , as.factor = , ordered = , as.ordered = , relevel = make_factor(name, given),
    interaction = in_r(lapply(given, function(x) if (length(x) > 1) for_model(as_levels(x)) else x)),
    ifelse = choose_by(named_for(ifelse, given)),
    cut = , findInterval = , pmin = , pmax = , difftime = in_r(beside_times(name, given)),
    "+" = , "-" = , "*" = , "/" = arithmetic(name, given),
    as.Date = do.call(as_date, given),
    c = , as.numeric = , as.integer = in_r(lapply(given, unmarked)),
    abs = , round = , floor = , ceiling = in_r(lapply(given, if (is_moment(x)) as_count else unmarked)),
    "%%" = , "%/%" = in_r(lapply(given, function(x) as.numeric(as_count(x)))),
    in_r(lapply(given, as_count))
  )
}

named_for <- function(f, given) as.list(match.call(f, as.call(c(quote(f), given))))[-1]

# A partial date, such as 2021-05, is missing. After a number, the second argument is the origin, unless it is a format.
as_date <- function(x, format = NULL, origin = NULL, tz = "UTC") {
  if (is_moment(x)) return(as.Date(x, tz = tz))
  if (!is_text(x) && (!is.null(origin) || !identical(format, "%Y%m%d"))) {
    origin <- c(as.character(origin), format[!grepl("%", format)], "1970-01-01")[[1]]
    return(as.Date(as.numeric(x), origin = as_date(origin)))
  }
  if (is.null(format)) as.Date(as_iso(shown(x)), "%Y-%m-%d") else as.Date(shown(x), format)
}

# Where only a number makes sense, a date or datetime counts days since 1970, and so does what was added to it.
as_count <- function(x) {
  if (!inherits(x, "POSIXct")) return(if (is_time(x)) as.numeric(x) else unmarked(x))
  if (marked(x, "days")) attr(x, "days") else as.numeric(x) / 86400
}

as_days <- function(x) if (inherits(x, "difftime")) as.numeric(x, units = "days") else as_count(x)

# R's arithmetic where it has one for these kinds of time, and otherwise that of their counts.
arithmetic <- function(name, given) {
  moments <- vapply(given, is_moment, NA)
  spans <- vapply(given, inherits, NA, "difftime")
  defined <- switch(name,
    "+" = !all(moments),
    "-" = if (length(given) == 1) !moments else moments[[1]] || !moments[[2]],
    "*" = !any(moments) && !all(spans),
    "/" = !any(moments) && (spans[[1]] || !spans[[2]])
  )
  if (!defined) return(do.call(name, lapply(given, as_count)))
  result <- do.call(name, beside_times(name, given))
  if (inherits(result, "POSIXct")) attr(result, "days") <- do.call(name, lapply(given, as_days))
  result
}

# Text, or a date, as a time of the kind and zone of `like`.
as_time <- function(x, like) {
  zone <- c(attr(like, "tzone"), "UTC")[[1]]
  if (inherits(x, "Date") && inherits(like, "POSIXct")) return(as.POSIXct(format(x), zone, format = "%Y-%m-%d"))
  if (!is_text(x)) return(unmarked(x))
  text <- trimws(shown(x))
  if (inherits(like, "difftime")) {
    parts <- lapply(strsplit(sub("^-", "", text), ":"), function(hms) suppressWarnings(as.numeric(c(hms, 0)[1:3])))
    seconds <- vapply(parts, function(hms) sum(hms * c(3600, 60, 1)), 0)
    return(.difftime(ifelse(startsWith(text, "-"), -seconds, seconds), "secs"))
  }
  text <- as_iso(text)
  if (inherits(like, "Date")) return(as.Date(text, "%Y-%m-%d"))
  text <- sub("(:.*[-+][0-9]{2}):?([0-9]{2})$", "\\1\\2", sub("(:.*[-+][0-9]{2})$", "\\100", sub("Z$", "+00", text)))
  seconds <- rep(NA_real_, length(text))
  for (clock in c(" %H:%M:%OS%z", " %H:%M%z", " %H:%M:%OS", " %H:%M", "")) {
    left <- is.na(seconds)
    seconds[left] <- as.POSIXct(text[left], zone, format = paste0("%Y-%m-%d", clock))
  }
  .POSIXct(seconds, zone)
}

# The arguments of a function that may be given times: dates and text join the datetime or date among them.
beside_times <- function(name, given) {
  lead <- c(Filter(function(x) inherits(x, "POSIXct"), given), Filter(is_time, given))
  if (!length(lead)) return(lapply(given, unmarked))
  if (name == "cut" && !is_moment(given[[1]])) return(c(list(as.numeric(given[[1]])), given[-1]))
  options <- names(given) %in% c("units", "labels")
  Map(function(x, option) {
    spelled <- is_text(x) && !option && any(grepl("^-?[0-9]+[-/:]", as_iso(shown(x))))
    if (spelled || is_time(x)) as_time(x, lead[[1]]) else unmarked(x)
  }, given, if (length(options)) options else FALSE)
}

# Both sides of a comparison: a number meets a code, text a label, and text beside a time is a time.
of_one_kind <- function(a, b, ranked) {
  book <- c(codebook(a), codebook(b))
  if (is_time(a) || is_time(b)) {
    a <- as_spelled_count(a)
    b <- as_spelled_count(b)
    if (is_moment(a) != is_moment(b) && !is_text(a) && !is_text(b)) return(lapply(list(a, b), as_days))
    like <- if (inherits(a, "POSIXct") || !is_time(b)) a else b
    return(lapply(list(a, b), function(x) if (is_moment(like)) as.numeric(as_time(x, like)) else as_time(x, like)))
  }
  if (ranked && (is.ordered(a) || is.ordered(b))) {
    sides <- lapply(list(a, b), function(x) if (is.ordered(x)) unmarked(x) else as_words(x, book))
    if (all(unlist(lapply(sides, as.character)) %in% c(levels(a), levels(b), NA, ""))) return(sides)
  }
  if (!ranked && is_text(a) && is_text(b)) return(lapply(list(a, b), as_words, book))
  numbers <- lapply(list(a, b), as_number, book, is.logical(a) || is.logical(b))
  if (ranked && is_text(a) && is_text(b) && any(unlist(numbers) %in% NO_NUMBER)) {
    as_moment <- function(x) replace(as.numeric(as_time(x, .POSIXct(0, "UTC"))), shown(x) %in% "", -Inf)
    return(lapply(list(a, b), as_moment))
  }
  if (is.numeric(a) || is.numeric(b)) numbers <- Map(dates_as_days, numbers, list(a, b))
  numbers
}

# Beside a time, a constant that spells a number is that number.
as_spelled_count <- function(x) {
  if (is.character(x) && length(x) == 1 && grepl("^[-+]?[0-9.]+$", x)) as.numeric(x) else x
}

# Beside a number, text that spells dates and no numbers counts days since 1970.
dates_as_days <- function(numbers, x) {
  if (!is_text(x) || !all(numbers %in% c(NO_NUMBER, -Inf, NA))) return(numbers)
  days <- as.numeric(as_time(x, .Date(0)))
  if (all(is.na(days))) numbers else days
}

# Labels, where anything that is only a code stands for that code's label.
as_words <- function(x, book) {
  text <- shown(x)
  if (is.null(book)) return(text)
  coded <- match(text, as_label(as.vector(book)))
  ifelse(is.na(coded) | (is_text(x) & text %in% names(book)), text, names(book)[coded])
}

NO_NUMBER <- .Machine$double.xmax

# Text as the code that it labels or the number that it spells. A blank is below every number, as in SAS.
as_number <- function(x, book, truth) {
  if (!is_text(x)) return(as.numeric(x))
  text <- shown(x)
  code <- match(text, names(book))
  number <- suppressWarnings(as.numeric(if (truth) as.logical(toupper(text)) else text))
  number[!is.na(code)] <- suppressWarnings(as.numeric(book[code[!is.na(code)]]))
  ifelse(is.na(number) & !is.na(text), ifelse(text == "", -Inf, NO_NUMBER), number)
}

among <- function(x, values) {
  equal <- lapply(seq_along(values), function(i) {
    if (is.na(values[i])) is.na(x) else do.call("==", of_one_kind(x, values[i], FALSE)) %in% TRUE
  })
  as.vector(Reduce(`|`, equal, logical(length(x))))
}

make_factor <- function(name, given) {
  arguments <- named_for(if (name == "relevel") function(x, ref) NULL else factor, given)
  x <- arguments$x
  arguments$x <- made <- as_levels(x)
  book <- codebook(x)
  if (!is.null(arguments$levels)) arguments$levels <- as_words(arguments$levels, book)
  if (!is.null(arguments$ref) && !is.null(book)) arguments$ref <- as_words(arguments$ref, book)
  result <- do.call(name, arguments, envir = asNamespace("stats"))
  with_marks(result, if (is.null(arguments$labels)) made, c("codebook", "blank"))
}

# R's ifelse, but a time stays a time and blank text stays blank.
choose_by <- function(given) {
  branches <- given[c("yes", "no")]
  test <- as.numeric(given$test) != 0
  like <- Find(is_time, branches)
  if (!is.null(like) && all(vapply(branches, function(x) is_time(x) || all(is.na(x)), NA))) {
    if (inherits(like, "difftime")) branches <- lapply(branches, function(x) as.numeric(x, units = units(like)))
    return(`attributes<-`(as.numeric(ifelse(test, branches$yes, branches$no)), attributes(like)))
  }
  texts <- vapply(branches, is.character, NA)
  branches <- lapply(branches, function(x) if (any(texts) && !is.factor(x)) shown(x) else unmarked(x))
  chosen <- ifelse(test, branches$yes, branches$no)
  blank <- any(vapply(given[-1], marked, NA, "blank")) && !any(vapply(given[-1], identical, NA, ""))
  if (blank) structure(chosen, blank = TRUE) else chosen
}
