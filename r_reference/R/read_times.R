# SAS, SPSS and Stata store a time as a number under a display format, and haven knows only the commoner formats.

SAS_FORMATS <- c(
  datetime = "^(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM.*|...DFDT|.{1,2}8601(D[NTXZ]|LX))$",
  time = "^(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM.+|.{1,2}8601(T.|LZ))$",
  date = paste0(
    "^(DATE|DAY|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?|YEAR|YY(MM|Q|MON|WEEK).*|(DDMM|MMDD|MM)YY.?|WEEK.+|",
    "WORDDAT.|NLDATE.*|...DF.+|.{1,2}8601DA|NENGO|MINGUO)$"
  )
)
SPSS_FORMATS <- c(datetime = "^(DATETIME|YMDHMS)$", time = "^[DM]?TIME$", date = "^([AEJS]?DATE|(Q|MO|WK)YR)$")

displayed_time <- function(x) {
  format <- unlist(attributes(x)[c("format.sas", "format.spss", "format.stata")])
  if (is.null(format)) return(x)
  program <- sub("format.", "", names(format), fixed = TRUE)
  epoch <- as.numeric(as.Date(if (program == "spss") "1582-10-14" else "1960-01-01"))
  per_day <- if (program == "spss") 86400 else 1
  per_second <- if (program == "stata") 1000 else 1
  stored <- as.numeric(unclass(x))
  if (inherits(x, "Date")) stored <- (stored - epoch) * per_day
  if (inherits(x, "POSIXct")) stored <- (stored - epoch * 86400) * per_second
  named <- function(patterns) names(which(vapply(patterns, grepl, NA, sub("[0-9.]*$", "", toupper(format)))))
  kind <- switch(program, sas = named(SAS_FORMATS), spss = named(SPSS_FORMATS), stata = stata_kind(format, stored))
  seconds <- round(stored / per_second + epoch * 86400, 6)
  month <- function(months) as.Date(sprintf("%04.0f-%02.0f-01", 1960 + months %/% 12, months %% 12 + 1), "%Y-%m-%d")
  switch(c(kind, "none")[[1]],
    date = .Date(stored / per_day + epoch),
    datetime = .POSIXct(seconds, "UTC"),
    time = .difftime(stored / per_second, "secs"),
    leaping = .POSIXct(seconds - findInterval(seconds, .leap.seconds + seq_along(.leap.seconds) - 1), "UTC"),
    w = month(stored %/% 52 * 12) + floor(stored %% 52) * 7,
    m = month(floor(stored)),
    q = month(floor(stored) * 3),
    h = month(floor(stored) * 6),
    x
  )
}

# Stata has no times of day: they are datetimes of 1960 whose format shows no date.
stata_kind <- function(format, stored) {
  unit <- sub("^%-?[0-9]*(t([cCdwmqh])|(d)).*|.*", "\\2\\3", format)
  clock_only <- grepl("t[cC]([HhMmSs:._+]|[aApP]\\.?[mM])+$", format) && all(abs(stored) < 366 * 864e5, na.rm = TRUE)
  if (clock_only) "time" else switch(unit, d = "date", c = "datetime", C = "leaping", unit)
}

# Text that names its month in English, or gives ISO 8601's shorter times, as "2021-04-01 08:00". Other text is kept.
as_iso <- function(text) {
  text <- sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", trimws(text), ignore.case = TRUE)
  day <- "([0-9]{1,2})(?:st|nd|rd|th)?"
  gap <- "[-/., ]{0,2}"
  year <- "([0-9]{4})"
  for (at in 1:12) {
    month <- sprintf("(?:%s)", paste(c(month.name[[at]], if (at == 9) "Sept", month.abb[[at]]), collapse = "|"))
    respell <- function(parts, iso) {
      sub(paste(c("^", parts, "(?![0-9])"), collapse = ""), sprintf(iso, at), text, ignore.case = TRUE, perl = TRUE)
    }
    text <- respell(c(day, gap, month, gap, year), "\\2-%02d-\\1")
    text <- respell(c(month, gap, day, "[-/., ]{1,2}", year), "\\2-%02d-\\1")
    text <- respell(c(year, gap, month, gap, day), "\\1-%02d-\\2")
  }
  text <- sub("^([0-9]{4})([0-9]{2})([0-9]{2})T", "\\1-\\2-\\3T", text)
  text <- sub("T([0-9]{2})([0-9]{2})([0-9]{2})", "T\\1:\\2:\\3", text)
  text <- sub("T([0-9]{2})([0-9]{2})", "T\\1:\\2", text)
  text <- sub("^([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})", "\\1-\\2-\\3", text)
  text <- sub("^([0-9]{4}-[0-9]+-[0-9]+)[T:]", "\\1 ", text)
  sub("(:[0-9]{2}),", "\\1.", sub("^([-0-9]+ [0-9]{1,2})( ?[-+Z]|$)", "\\1:00\\2", text))
}
