# Read some columns of a data file with base R, haven or readxl.

# `format` is "text", "excel", "r", "xport", "sas7bdat", "dta" or "sav". The other options are the plan's.
read_columns <- function(path, format, columns, name = NULL, encoding = NULL, decimal = NULL, separator = NULL) {
  found <- switch(format,
    text = read_text(path, columns, encoding, decimal, separator),
    excel = read_sheet(path, columns, name, decimal),
    r = lapply(named_columns(with_surv_parts(read_r(path, name)), columns), mend_text, encoding, FALSE),
    read_statistical(path, format, columns, encoding)
  )
  lapply(found, understood)
}

# A header may differ from the plan in letter case and spaces.
find_columns <- function(header, columns) {
  folded <- function(text) tolower(gsub("\\s+", " ", trimws(text)))
  exact <- match(columns, header)
  ifelse(is.na(exact), match(folded(columns), folded(header)), exact)
}

named_columns <- function(frame, columns) {
  at <- find_columns(as_unicode(names(frame)), columns)
  if (anyNA(at)) stop("it finds no column ", columns[is.na(at)][[1]])
  stats::setNames(unclass(frame)[at], columns)
}

# Text that declares no encoding is in the one given; else in UTF-8 or, failing that, Windows-1252.
as_unicode <- function(text, encoding = NULL) {
  if (is.null(encoding)) encoding <- if (all(validUTF8(text))) "UTF-8" else "CP1252"
  decoded <- iconv(text, encoding, "UTF-8")
  if (any(is.na(decoded) & !is.na(text))) stop("its text is not ", encoding)
  decoded
}

# `undeclared` says that R's marks on the text are only a guess.
mend_text <- function(x, encoding, undeclared) {
  mend <- function(text) {
    raw <- undeclared | (Encoding(text) == "unknown" & (!validUTF8(text) | !is.null(encoding)))
    replace(enc2utf8(text), raw, as_unicode(text[raw], encoding))
  }
  kept <- attributes(x)
  if (!is.null(kept$levels)) kept$levels <- mend(replace(kept$levels, is.na(kept$levels), "NA"))
  if (!is.null(names(kept$labels))) names(kept$labels) <- mend(names(kept$labels))
  if (is.character(x)) x <- mend(as.vector(unclass(x)))
  `attributes<-`(x, kept)
}

read_r <- function(path, name) {
  connection <- gzfile(path, "rb")
  workspace <- identical(readBin(connection, "raw", 2), charToRaw("RD"))
  close(connection)
  loaded <- new.env()
  objects <- if (workspace) mget(load(path, loaded), loaded) else readRDS(path)
  if (is.data.frame(objects)) objects else Filter(is.data.frame, objects)[[if (is.null(name)) 1 else name]]
}

read_statistical <- function(path, format, columns, encoding) {
  stata <- if (format == "dta") stata_header(path)
  undeclared <- format == "xport" || isTRUE(stata$release < 118)
  frame <- switch(format,
    xport = haven::read_xpt(path, .name_repair = "minimal"),
    sas7bdat = haven::read_sas(path, .name_repair = "minimal"),
    dta = haven::read_dta(path, encoding = if (undeclared) "latin1", .name_repair = "minimal"),
    sav = haven::read_sav(path, .name_repair = "minimal"),
    stop("it has no reader for ", format)
  )
  frame <- unclass(frame)
  for (at in which(stata$single %in% TRUE)) attr(frame[[at]], "single") <- TRUE
  lapply(named_columns(frame, columns), function(x) {
    if (undeclared && format == "dta") x <- as_bytes(x)
    x <- mend_text(x, encoding, undeclared)
    if (!is.character(x)) return(displayed_time(x))
    structure(sub(" +$", "", as.vector(unclass(x))), labels = attr(x, "labels", exact = TRUE), blank = TRUE)
  })
}

# Latin-1 keeps every byte, so text that was read as that can be decoded afresh.
as_bytes <- function(x) {
  kept <- attributes(x)
  if (!is.null(kept$labels)) names(kept$labels) <- iconv(names(kept$labels), "UTF-8", "latin1")
  `attributes<-`(if (is.character(x)) iconv(unclass(x), "UTF-8", "latin1") else x, kept)
}

# haven does not say which columns are 32-bit floats.
stata_header <- function(path) {
  bytes <- readBin(path, "raw", 2e5)
  after <- function(tag) grepRaw(tag, bytes, fixed = TRUE) + nchar(tag)
  if (bytes[[1]] != charToRaw("<")) {
    count <- readBin(bytes[5:6], "integer", size = 2, endian = if (bytes[[2]] == 1) "big" else "little")
    release <- as.integer(bytes[[1]])
    return(list(release = release, single = bytes[109 + seq_len(count)] == if (release < 111) charToRaw("f") else 254))
  }
  types <- bytes[after("<variable_types>"):(grepRaw("</variable_types>", bytes, fixed = TRUE) - 1)]
  endian <- if (bytes[[after("<byteorder>")]] == charToRaw("M")) "big" else "little"
  list(
    release = as.integer(rawToChar(bytes[after("<release>") + 0:2])),
    single = readBin(types, "integer", length(types) / 2, size = 2, signed = FALSE, endian = endian) == 65527
  )
}
