# Delimited text and Excel sheets. The header is the first line that holds every column wanted.

read_text <- function(path, columns, encoding, decimal, separator) {
  lines <- text_lines(path, encoding)
  fields <- function(lines, mark) {
    # R would take a quotation mark inside a field, as in 5" tall, to open a quotation.
    quoted <- any(grepl(sprintf('(^|\\Q%s\\E)\\s*"', mark), lines, perl = TRUE))
    options <- list(sep = if (mark == " ") "" else mark, quote = if (quoted) '"' else "", comment.char = "")
    connection <- textConnection(lines)
    on.exit(close(connection))
    width <- max(1, do.call(utils::count.fields, c(list(connection), options)), na.rm = TRUE)
    do.call(utils::read.table, c(options, list(
      text = lines, col.names = seq_len(width), colClasses = "character", na.strings = character(), fill = TRUE,
      strip.white = TRUE
    )))
  }
  for (at in utils::head(grep("\\S", lines), 200)) {
    for (mark in if (is.null(separator)) c("\t", ";", "|", ",", " ") else separator) {
      header <- tryCatch(unlist(fields(lines[[at]], mark)), condition = function(e) "")
      if (anyNA(find_columns(header, columns))) next
      body <- withCallingHandlers(fields(lines[-seq_len(at)], mark), warning = function(w) stop(conditionMessage(w)))
      row_names <- length(body) == length(header) + 1 && any(nzchar(body[[length(body)]]))
      commas <- any(grepl("^-?[0-9]+,[0-9]+$", unlist(utils::head(body, 200))))
      rules <- list(decimal = decimal, semicolons = mark == ";", commas = commas)
      return(untyped_columns(body, find_columns(header, columns) + row_names, columns, rules))
    }
  }
  stop("it finds no line that names all the columns")
}

text_lines <- function(path, encoding) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  blocks <- list()
  while (length(block <- readBin(connection, "raw", 2^24))) blocks <- c(blocks, list(block))
  bytes <- unlist(blocks)
  marks <- c("fffe0000" = "UTF-32", "0000feff" = "UTF-32", efbbbf = "UTF-8", fffe = "UTF-16", feff = "UTF-16")
  declared <- marks[startsWith(paste(bytes[1:4], collapse = ""), names(marks))]
  zeros <- which(utils::head(bytes, 100) == 0)
  guess <- if (length(zeros)) (if (mean(zeros %% 2) < 0.5) "UTF-16LE" else "UTF-16BE")
  encoding <- c(declared, encoding, guess)
  text <- if (length(encoding)) iconv(list(bytes), encoding[[1]], "UTF-8") else as_unicode(rawToChar(bytes))
  if (is.na(text)) stop("its text is not ", encoding[[1]])
  text <- chartr("\r\032", "\n\n", gsub("\r\n", "\n", sub("^\ufeff", "", text), fixed = TRUE))
  strsplit(text, "\n", fixed = TRUE)[[1]]
}

untyped_columns <- function(body, positions, columns, rules) {
  filled <- Reduce(`|`, lapply(body, grepl, pattern = "\\S"))
  stats::setNames(lapply(body[positions], function(text) structure(text[filled], untyped = rules)), columns)
}

read_sheet <- function(path, columns, name, decimal) {
  read <- switch(readxl::format_from_signature(path), xls = readxl::read_xls, readxl::read_xlsx)
  for (sheet in if (is.null(name)) readxl::excel_sheets(path) else name) {
    cells <- read(path, sheet, col_names = FALSE, col_types = "list", .name_repair = "minimal")
    text <- lapply(cells, vapply, cell_text, "")
    for (at in seq_len(min(200, nrow(cells)))) {
      positions <- find_columns(vapply(text, `[[`, "", at), columns)
      if (anyNA(positions)) next
      found <- untyped_columns(lapply(text, `[`, -seq_len(at)), positions, columns, list(decimal = decimal))
      dated <- vapply(cells[positions], function(column) any(vapply(column[-seq_len(at)], is_moment, NA)), NA)
      found[dated] <- lapply(found[dated], sheet_times)
      return(found)
    }
  }
  stop("it finds no row that names all the columns")
}

cell_text <- function(cell) {
  if (is.na(cell)) return("")
  if (!is.numeric(cell)) return(shown(cell))
  if (as.numeric(as_label(cell)) == cell) as_label(cell) else sprintf("%.17g", cell)
}

# readxl gives a time of day as a moment on the day before Excel's calendar begins.
sheet_times <- function(text) {
  moments <- as_time(without_gaps(text), .POSIXct(0, "UTC"))
  if (any(is.na(moments) & !is.na(without_gaps(text)))) return(text)
  seconds <- as.numeric(moments)
  if (all(moments < as.POSIXct("1915-01-01", "UTC"), na.rm = TRUE)) {
    start <- if (all(moments >= as.POSIXct("1904-01-01", "UTC"), na.rm = TRUE)) "1904-01-01" else "1899-12-31"
    phantom_leap_day <- start < "1900" & moments >= as.POSIXct("1900-03-01", "UTC")
    return(.difftime(round(seconds - as.numeric(as.POSIXct(start, "UTC")) + 86400 * phantom_leap_day, 3), "secs"))
  }
  if (all(seconds %% 86400 == 0, na.rm = TRUE)) .Date(seconds / 86400) else moments
}

without_gaps <- function(text) {
  text <- trimws(as.vector(text), whitespace = "[\\h\\v]")
  replace(text, text %in% c("", "NA", ".", "NaN", "nan"), NA)
}

# Give a column of a file's text its type. Whole numbers with leading zeros are codes, and stay text.
typed <- function(x) {
  if (!marked(x, "untyped")) return(x)
  rules <- attr(x, "untyped")
  text <- without_gaps(x)
  number <- chartr("\u2212", "-", text)
  all_are <- function(pattern, among = number) all(grepl(pattern, among[!is.na(among)], ignore.case = TRUE))
  fractions <- number[!grepl("^[-+]?[0-9]+$", number)]
  thousands <- function(mark) all_are(sprintf("^[-+]?[1-9][0-9]{0,2}[%s][0-9]{3}$", mark), fractions)
  decimal <- c(rules$decimal, "")[[1]]
  if (all(is.na(text))) return(as.numeric(text))
  if (all_are("^(true|false)$")) return(as.logical(text))
  if (all_are("^[-+]?[0-9]+$")) {
    if (!any(grepl("^0.|[0-9]{20}", number))) return(whole_numbers(number))
  } else if (all_are("^[-+]?(([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?|inf|infinity)$")) {
    if (!(thousands(".") && (decimal == "," || (decimal == "" && isTRUE(rules$commas))))) return(as.numeric(number))
  } else if (all_are("^[-+]?[0-9]*,?[0-9]+(e[-+]?[0-9]+)?$") && decimal != ".") {
    if (decimal == "," || isTRUE(rules$semicolons) || !thousands(",")) return(as.numeric(chartr(",", ".", number)))
  }
  as_label(text)
}
