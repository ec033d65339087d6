"""From two means and their covariance to effects, tests and intervals."""
