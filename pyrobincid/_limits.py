"""Sizes far above any real trial. Beyond them an input is taken for an accident and refused."""

FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 50
DERIVED_COLUMNS = 5_000
MODEL_COLUMNS = 1_000
CELLS = 20_000
ARMS = 200
DISTINCT_VALUES = 5_000_000  # times, or ranked outcomes, in one arm
SUBGROUPS = 200
