# Writes the files that test_r_files.py reads.
as_bytes <- function(...) rawToChar(as.raw(c(...)))
paris <- as.POSIXct("2021-10-31 00:30:00", tz = "UTC") + c(0, 3600.25, NA)  # the hour that Paris has twice
attr(paris, "tzone") <- "Europe/Paris"

d <- data.frame(double = c(1 / 3, NA, NaN), integer = c(1L, NA, -3L), logical = c(TRUE, NA, FALSE))
d$text <- c("a \"b\"\n\\", NA, "")
d$utf8 <- c("\u0141\u00f3d\u017a", "NA", "x")
d$latin1 <- c(iconv("caf\u00e9", "UTF-8", "latin1"), "\u00e9", NA)
d$factor <- factor(c("b", NA, "a"), c("b", "unused", "a"))
d$ordered <- ordered(c("low", "high", NA), c("low", "high"))
d$na_level <- addNA(factor(c("a", NA, "a")))
d$date <- as.Date(c("2021-05-01", NA, "1959-12-31"))
d$idate <- structure(c(18748L, NA, -1L), class = c("IDate", "Date"))
d$odd_date <- structure(c(18748.5, Inf, NA), class = "Date")
d$paris <- paris
d$no_zone <- .POSIXct(c(0, 86400, NA))
d$broken_down <- as.POSIXlt(paris)
for (unit in c("secs", "mins", "hours", "days", "weeks")) d[[unit]] <- as.difftime(c(1 / 3, -2, NA), units = unit)
d$hms <- hms::hms(c(90000, 0.5, NA))
d$big <- bit64::as.integer64(c("9007199254740993", NA, "-1"))
d$coded <- haven::labelled(c(2, 1, haven::tagged_na("a")), c(two = 2, one = 1, refused = haven::tagged_na("a")))
d$spss <- haven::labelled_spss(c(1, 99, -8), c(one = 1, unknown = 99), na_values = 99, na_range = c(-Inf, -1))
d$spss_text <- haven::labelled_spss(c("m", "?", "y"), c(male = "m"), na_values = "?", na_range = c("x", "z"))
d$sequence <- 1:3
d$real_sequence <- as.numeric(4:2)
d$deferred <- as.character(c(1e5, 0.1 + 0.2, 123456))
d$deferred_integer <- as.character(c(100000L, NA, 7L))
d$wrapped <- sort(c(2.5, 1, 7))
d$scaled <- scale(c(1, 2, 3))
d$matrix <- matrix(1:6, 3)
d$surv <- survival::Surv(c(5, 6, 7), c(1, 0, 1))
d$list <- list(1, "a", mean)
d$nested <- data.frame(a = 1:3)
d$complex <- 1:3 + 1i
d$raw <- as.raw(c(0, 16, 255))
attr(d$double, "made_by") <- function(x) x

saveRDS(d, "gzip.rds")
saveRDS(d, "bzip2.rds", compress = "bzip2")
saveRDS(d, "xz.rds", compress = "xz")
saveRDS(d, "version2.rds", version = 2, compress = FALSE)
saveRDS(d, "ascii.rds", ascii = NA)
writeBin(serialize(d, NULL, xdr = FALSE), "native.rds")
save(d, file = "version2.rda", version = 2)

fit <- glm(am ~ wt, binomial, mtcars)
compiled <- compiler::cmpfun(function(x, ...) { for (i in x) if (i > 1) x <- switch(i, a = 1, function(y) y + i); x })
cyclic <- new.env()
cyclic$self <- cyclic
delayedAssign("later", 1 + 1, assign.env = cyclic)
s4 <- methods::setClass("Visit", representation(day = "numeric"))(day = 1)
reference <- methods::setRefClass("Site", fields = list(n = "numeric"))$new(n = 1)
deep <- str2lang(paste(rep("x", 1500), collapse = "+"))
others <- list(sum, `if`, asNamespace("stats"), globalenv(), emptyenv(), quote(expr = ), expression(a), 1:1e9,
               methods::new("externalptr"), pairlist(a = 1), y ~ x)
save(fit, compiled, cyclic, s4, reference, deep, others, d, file = "workspace.RData")
save(fit, compiled, cyclic, s4, d, file = "ascii.RData", ascii = NA)
saveRDS(fit, "fit.rds")
saveRDS(list(n = 1, first = d[1], second = d[2]), "list.rds")
saveRDS(d[0, c("double", "text", "factor", "date", "paris", "days")], "empty.rds")

unmarked <- data.frame(site = as_bytes(0xa3, 0xf3, 0x64, 0x9f), n = 1)  # a Polish town, in Windows-1250
saveRDS(unmarked, "unmarked2.rds", version = 2)
saveRDS(unmarked, "unmarked3.rds", compress = FALSE)
