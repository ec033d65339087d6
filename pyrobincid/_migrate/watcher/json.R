# JSON as Python reads it, with every digit. A vector of length one is a single value.

json_text <- function(x) {
  recode <- Encoding(x) == "latin1" | !validUTF8(x)
  x[recode] <- enc2utf8(x[recode])
  Encoding(x) <- "bytes"
  paste0('"', gsub('(["\\\\])', "\\\\\\1", x, useBytes = TRUE), '"', recycle0 = TRUE)
}

json <- function(x) {
  if (is.null(x)) return("null")
  if (is.list(x)) {
    items <- vapply(x, json, "")
    if (is.null(names(x))) return(paste0("[", paste(items, collapse = ","), "]"))
    return(paste0("{", paste(json_text(names(x)), items, sep = ":", collapse = ",", recycle0 = TRUE), "}"))
  }
  if (is.numeric(x)) {
    items <- sub("NA", "NaN", sub("Inf", "Infinity", sprintf("%.17g", as.double(x))))
  } else {
    items <- if (is.logical(x)) tolower(x) else json_text(as.character(x))
    items[is.na(x)] <- "null"
  }
  if (length(x) == 1) items else paste0("[", paste(items, collapse = ","), "]")
}

# The file appears whole, or not at all.
write_json <- function(x, path) {
  draft <- paste0(path, ".draft")
  writeBin(charToRaw(json(x)), draft)
  file.rename(draft, path)
}
