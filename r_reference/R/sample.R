# Who is in the sample of a pair of arms, row by row.

# One text for each row's joint level of some columns.
joint_level <- function(frame, columns) {
  do.call(paste, c(list(rep("", nrow(frame))), unname(as.list(frame[columns])), sep = "\r"))
}

# For each row of data, the long table's total probability in its cell over the table's chosen rows.
cell_total <- function(data, table, by, chosen) {
  totals <- tapply(table$probability * chosen, joint_level(table, by), sum)
  as.vector(totals[match(joint_level(data, by), names(totals))])
}

# The sample's rows and their positions in the data, with the pair's probabilities pi, the weights
# v = 1 / rho, and the post-strata.
draw_sample <- function(data, arm, pair, by, table, method, estimated, stratify_by, substudy, within) {
  rows <- if (is.null(within)) seq_len(nrow(data)) else which(data[[substudy]] %in% within)
  data <- data[rows, , drop = FALSE]
  column <- if (method %in% c("anova", "ancova")) substudy else if (method %in% c("ps", "aps")) stratify_by
  unit <- joint_level(data, if (is.null(column)) by else column)
  estimated <- estimated || !is.null(column)
  rho <- rep(1, nrow(data))
  if (estimated) {
    pi <- sapply(pair, function(a) stats::ave(as.numeric(data[[arm]] == a), unit))
  } else {
    kept <- if (is.null(within)) TRUE else table[[substudy]] %in% within
    if (!is.null(within)) rho <- cell_total(data, table, by, kept)
    pi <- sapply(pair, function(a) cell_total(data, table, by, kept & table[[arm]] == a)) / rho
  }
  stratum <- if (is.null(column)) paste(pi[, 1], pi[, 2], rho) else unit
  if (method %in% c("naive", "anova", "ancova")) {
    stratum[] <- "all"
    rho[] <- 1
  }
  eligible <- pi[, 1] > 0 & pi[, 2] > 0
  data <- data[eligible, , drop = FALSE]
  list(
    data = data, rows = rows[eligible], own = sapply(pair, function(a) data[[arm]] == a),
    pi = pi[eligible, , drop = FALSE], v = 1 / rho[eligible], cell = unit[eligible], stratum = stratum[eligible],
    estimated = estimated
  )
}
