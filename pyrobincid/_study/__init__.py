"""Several analyses of one trial: their file, their testing order, their dry run and their report."""
