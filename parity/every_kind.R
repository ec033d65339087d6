# A seeded frame with a column of every kind, and how each program saves it.

every_kind <- function(seed, n = 60) {
  set.seed(seed)
  pick <- function(values) sample(rep_len(values, n))
  gaps <- function(x) replace(x, sample(n, 4), NA)
  days <- as.Date("2021-03-20") + pick(0:19)
  frame <- data.frame(
    arm = pick(c("A", "B")), response = round(rnorm(n), 3), number = gaps(pick(c(-1.5, 0, 0.1, 0.3, 2, 1e6))),
    whole = gaps(pick(1:5)), flag = gaps(pick(c(TRUE, FALSE))),
    text = gaps(pick(c("Death", "Adverse event", "\u00e9t\u00e9"))),
    blank = pick(c("Y", "", "N")), day = gaps(days), padded = pick(c("007", "010", "7")),
    group = gaps(factor(pick(c("z", "m", "a")), c("z", "unused", "m", "a"))),
    grade = gaps(ordered(pick(c("low", "medium", "high")), c("low", "medium", "high")))
  )
  clock <- paste(days, pick(c("00:00:00", "00:30:00", "08:30:00", "23:30:00")))
  frame$moment <- gaps(as.POSIXct(clock, "UTC"))
  frame$paris <- gaps(as.POSIXct(clock, "Europe/Paris"))
  frame$time <- hms::hms(gaps(pick(c(0, 90.5, 30600, 86400, 180000))))
  frame$stay <- as.difftime(gaps(pick(c(0.5, 12, 36, 100))), units = "hours")
  frame$coded <- haven::labelled(gaps(pick(c(1, 2, 5))), c(none = 1, some = 2, much = 5, never = 9))
  frame$score <- haven::labelled(gaps(pick(c(0, 1, 2, 3, 10))), c(`no pain` = 0, worst = 10))
  frame$refused <- haven::labelled_spss(pick(c(1:3, 97, 98, -9)), c(no = -9), na_values = -9, na_range = c(90, 99))
  frame$sex <- haven::labelled(pick(c("F", "M")), c(Female = "F", Male = "M"))
  frame$long <- gaps(bit64::as.integer64(pick(c(-3, 0, 5e9, 2^40))))
  frame
}

# Dates and times as the plain numbers that a program stores, under display formats that haven does not all know.
with_displays <- function(frame, program, displays) {
  epoch <- as.Date(if (program == "spss") "1582-10-14" else "1960-01-01")
  stored <- list(
    day2 = as.numeric(frame$day - epoch) * (if (program == "spss") 86400 else 1),
    moment2 = (as.numeric(frame$moment) - as.numeric(epoch) * 86400) * (if (program == "stata") 1000 else 1),
    time2 = as.numeric(frame$time) * (if (program == "stata") 1000 else 1)
  )
  for (name in names(stored)) {
    frame[[name]] <- stored[[name]]
    attr(frame[[name]], paste0("format.", program)) <- sample(displays[[name]], 1)
  }
  frame
}

write_every_kind <- function(path, seed) {
  frame <- every_kind(seed)
  without <- function(...) frame[setdiff(names(frame), c(...))]
  plain <- without("paris", "time", "stay", "coded", "score", "refused", "sex", "long", "group", "grade")
  sas <- with_displays(frame, "sas", list(
    day2 = c("MONYY", "WORDDATE", "E8601DA", "JULIAN", "YYMMDDN"), moment2 = c("DTDATE", "E8601DT", "DATEAMPM"),
    time2 = c("HHMM", "MMSS", "E8601TM")
  ))[c(names(plain), "time", "day2", "moment2", "time2")]
  spss <- with_displays(without("paris", "stay", "long"), "spss", list(
    day2 = c("ADATE10", "EDATE10", "QYR8", "MOYR8"), moment2 = c("DATETIME20", "YMDHMS19"),
    time2 = c("DTIME12", "MTIME8")
  ))
  stata <- with_displays(frame, "stata", list(
    day2 = c("%tdCCYY-NN-DD", "%d", "%-tdMon_dd"), moment2 = c("%tcDDmonCCYY_HH:MM", "%tC"), time2 = "%tcHH:MM:SS"
  ))
  stata <- stata[setdiff(names(stata), c("paris", "time", "stay", "refused", "sex", "long"))]
  odd <- frame
  odd$matrix <- scale(cbind(frame$response, frame$response))
  odd$list <- as.list(frame$response)
  switch(basename(path),
    kinds.rds = saveRDS(odd, path),
    kinds.RData = {
      fit <- stats::lm(response ~ arm, frame)
      save(odd, fit, file = path, version = 2, compress = "xz")
    },
    kinds.xpt = haven::write_xpt(sas, path),
    kinds.sas7bdat = haven::write_sas(sas, path),
    kinds.sav = haven::write_sav(spss, path),
    kinds.dta = haven::write_dta(stata, path),
    old.dta = haven::write_dta(stata, path, version = 12),
    kinds.csv = utils::write.csv(plain, path, fileEncoding = "UTF-8"),
    european.csv = utils::write.csv2(plain, path, row.names = FALSE, na = "", fileEncoding = "CP1252"),
    kinds.txt = utils::write.table(plain, path, sep = "\t", quote = FALSE, fileEncoding = "UTF-8")
  )
  invisible()
}
