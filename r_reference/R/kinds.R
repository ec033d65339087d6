# What a column means. Beyond R's own classes, attributes say:
#   codebook  the codes of a coded column, named by their labels
#   score     some code has no label, so a model takes the column as a number
#   blank     "" compares as text, and is otherwise missing
#   single    32-bit floats, which compare as they were written
#   digits    this text holds whole numbers too long for a double
#   untyped   this is still the text of a file or sheet; it holds the rules for its decimal mark

MARKS <- c("codebook", "score", "blank", "single", "digits", "untyped")

marked <- function(x, mark) !is.null(attr(x, mark, exact = TRUE))
codebook <- function(x) attr(x, "codebook", exact = TRUE)
is_moment <- function(x) inherits(x, c("Date", "POSIXct"))
is_time <- function(x) is_moment(x) || inherits(x, "difftime")
is_text <- function(x) is.factor(x) || (is.character(x) && !marked(x, "digits"))

with_marks <- function(x, like, marks = MARKS) {
  for (mark in marks) attr(x, mark) <- attr(like, mark, exact = TRUE)
  x
}

take <- function(x, rows) with_marks(x[rows], x)

# The column as base R knows it: a coded number is its code, and coded text its label.
unmarked <- function(x) {
  if (marked(x, "digits")) return(as.numeric(x))
  if (is.character(x) && marked(x, "codebook")) return(shown(x))
  with_marks(x, NULL)
}

# A column as R, haven or pyrobincid hands it over, in the terms above.
understood <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!is.atomic(x) || NCOL(x) != 1) stop("a used column holds neither numbers nor labels")
  if (is.factor(x)) return(factor(as_label(as.character(x)), unique(as_label(levels(x))), ordered = is.ordered(x)))
  if (inherits(x, "Date")) return(.Date(floor(as.numeric(unclass(x)))))
  if (inherits(x, "POSIXct")) return(.POSIXct(as.numeric(unclass(x)), c(attr(x, "tzone"), "")[[1]]))
  if (inherits(x, "difftime")) return(.difftime(as.numeric(unclass(x)), attr(x, "units")))
  if (inherits(x, "integer64")) return(whole_numbers(bit64::as.character.integer64(x)))
  values <- as.vector(unclass(x))
  if (is.numeric(values)) values <- as.numeric(values)
  range <- attr(x, "na_range", exact = TRUE)
  values[values %in% attr(x, "na_values", exact = TRUE) | is.na(values)] <- NA
  if (!is.null(range)) values[which(values >= range[[1]] & values <= range[[2]])] <- NA
  if (is.character(values) && !marked(x, "untyped")) values <- as_label(values)
  labels <- attr(x, "labels", exact = TRUE)
  with_codebook(with_marks(values, x), labels[!is.na(labels)])
}

# Codes that share a label stay apart.
with_codebook <- function(x, labels) {
  if (!length(labels)) return(x)
  labels <- sort(labels, method = "radix")
  codes <- if (is.character(labels)) composed(as.vector(labels)) else as.vector(labels)
  text <- as_label(names(labels))
  shared <- text %in% text[duplicated(text)]
  text[shared] <- paste0(text, " (", as_label(codes), ")")[shared]
  attr(x, "codebook") <- stats::setNames(codes, text)
  if (is.numeric(x) && !all(x %in% c(codes, NA))) attr(x, "score") <- TRUE
  x
}

whole_numbers <- function(digits) {
  numbers <- as.numeric(digits)
  if (all(abs(numbers) < 2^53, na.rm = TRUE)) numbers else structure(as.vector(digits), digits = TRUE)
}

# The shortest decimal that a 32-bit float stands for: 0.1, not 0.100000001.
as_written <- function(x) {
  if (!marked(x, "single")) return(x)
  single <- function(z) readBin(writeBin(z, raw(), size = 4), "double", length(z), size = 4)
  attr(x, "single") <- NULL
  left <- which(is.finite(x))
  for (digits in 1:9) {
    short <- as.numeric(sprintf("%.*e", digits - 1L, x[left]))
    fits <- single(short) == x[left]
    x[left[fits]] <- short[fits]
    left <- left[!fits]
  }
  x
}

# 1, 1.0, "1" and "1.0" have one label, and so has an accented letter, whether stored as one character or as two.
as_label <- function(x) {
  if (is.character(x)) return(sub("^(-?(0|[1-9][0-9]*))\\.0+$", "\\1", composed(as.vector(x))))
  text <- if (is.logical(x)) as.character(x) else sprintf(ifelse(x %% 1 %in% 0 & abs(x) < 2^63, "%.0f", "%.15g"), x + 0)
  replace(text, is.na(x), NA)
}

# Unicode's form NFC, which base R cannot give. Without the package utf8, text stays as it is.
composed <- function(text) {
  accented <- grepl("[^\001-\177]", text, useBytes = TRUE)
  if (any(accented) && requireNamespace("utf8", quietly = TRUE)) {
    accented <- accented & utf8::utf8_valid(text)
    text[accented] <- utf8::utf8_normalize(text[accented])
  }
  text
}

# Each row's label, whatever the kind. Blank text stays "".
shown <- function(x) {
  if (is.factor(x)) return(as.character(x))
  if (is_moment(x)) {
    micro <- if (inherits(x, "Date")) 0 else round(as.numeric(x) %% 1 * 1e6)
    text <- paste0(format(x, "%Y-%m-%d %H:%M:%S"), ifelse(micro %in% c(0, NA), "", sprintf(".%06.0f", micro)))
    return(replace(sub(" 00:00:00$", "", text), is.na(x), NA))
  }
  text <- as_label(as.vector(unclass(as_written(x))))
  at <- match(x, codebook(x))
  replace(text, !is.na(at), names(codebook(x))[at[!is.na(at)]])
}

is_missing <- function(x) {
  as.vector(is.na(x)) | (marked(x, "blank") & (if (is_text(x)) shown(x) %in% "" else FALSE))
}

# A factor of the labels in use. Text sorts as in an English locale, whatever this session's is.
as_levels <- function(x) {
  if (is.factor(x)) return(x)
  text <- shown(x)
  rank <- if (is.character(x)) {
    order(tolower(x), chartr("a-zA-Z", "A-Za-z", x), method = "radix")
  } else {
    order(as.numeric(x))
  }
  with_marks(factor(text, unique(text[rank])), x, c("codebook", "blank"))
}

# As a model takes it: a time or a score is a number, other coded values are a factor, and a blank is missing.
for_model <- function(x) {
  if (is_time(x) || marked(x, "score") || marked(x, "digits")) return(as.numeric(x))
  if (marked(x, "codebook")) x <- as_levels(x)
  gaps <- is_missing(x)
  x <- with_marks(x, NULL)
  x[gaps] <- NA
  if (is.factor(x) && any(gaps)) factor(x, setdiff(levels(x), "")) else x
}

# Where each row of x is among some labels that a plan or table spells. Text names a label first, and a number a code.
match_labels <- function(x, labels, codes_first = FALSE) {
  spelling <- function(text) {
    number <- suppressWarnings(as.numeric(text))
    ifelse(is.na(number), sub(" 00:00:00$", "", toupper(trimws(text))), as_label(number))
  }
  text <- shown(x)
  tries <- list(match(text, labels), match(spelling(text), spelling(labels)))
  if (marked(x, "codebook")) {
    by_code <- list(match(as_label(codebook(x))[match(text, names(codebook(x)))], labels))
    all_codes <- all(labels %in% as_label(codebook(x))) && !all(labels %in% names(codebook(x)))
    tries <- if (codes_first || all_codes) c(by_code, tries) else c(tries, by_code)
  }
  Reduce(function(found, more) ifelse(is.na(found), more, found), tries)
}

# What the record compares: the kind, and each row as a number, a label, or a time on its own clock.
described <- function(x) {
  kind <- if (is.ordered(x)) {
    "ordered factor"
  } else if (is_text(x)) {
    "text"
  } else if (is_time(x)) {
    c(Date = "date", POSIXct = "datetime", difftime = "duration")[[class(x)[[1]]]]
  } else if (marked(x, "codebook")) {
    if (marked(x, "score")) "score" else "coded value"
  } else if (is.logical(x)) {
    "logical"
  } else {
    "number"
  }
  values <- list(
    number = if (!is_text(x)) as.numeric(as_written(x)),
    clock = if (inherits(x, "POSIXct")) format(x, "%Y-%m-%d %H:%M"),
    label = if (is_text(x) || marked(x, "codebook") || marked(x, "digits")) shown(x)
  )
  list(kind = kind, values = list2DF(Filter(Negate(is.null), values)))
}
