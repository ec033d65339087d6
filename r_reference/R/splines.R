# ns and bs with the knots of R 4.3 and later, for use in an older R.

# An automatic knot on a boundary moves inward, an eighth of the way to the nearest knot that is not.
inner_knots <- function(x, count, boundary) {
  if (count < 1) return(numeric())
  knots <- stats::quantile(x[x >= boundary[[1]] & x <= boundary[[2]]], seq_len(count) / (count + 1), names = FALSE)
  for (end in boundary) {
    others <- knots[knots != end]
    if (length(others)) knots[knots == end] <- end + (others[[which.min(abs(others - end))]] - end) / 8
  }
  knots
}

with_current_splines <- function(formula) {
  current <- new.env(parent = environment(formula))
  current$ns <- function(x, df = 1, knots = NULL, intercept = FALSE, Boundary.knots = range(x)) {
    if (is.null(knots)) knots <- inner_knots(x, df - 1 - intercept, sort(Boundary.knots))
    splines::ns(x, knots = knots, intercept = intercept, Boundary.knots = Boundary.knots)
  }
  current$bs <- function(x, df = 0, knots = NULL, degree = 3, intercept = FALSE, Boundary.knots = range(x)) {
    if (is.null(knots)) knots <- inner_knots(x, df - degree - intercept, sort(Boundary.knots))
    splines::bs(x, knots = knots, degree = degree, intercept = intercept, Boundary.knots = Boundary.knots)
  }
  unqualified <- function(e) {
    if (!is.call(e)) return(e)
    if (deparse(e[[1]]) == "::" && deparse(e[[2]]) == "splines") e[[3]] else as.call(lapply(as.list(e), unqualified))
  }
  stats::as.formula(unqualified(formula), current)
}
