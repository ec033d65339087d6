"""From an R script that calls RobinCID to a validation record and a Python script."""
