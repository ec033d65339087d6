"""Sizes far above any real trial. Beyond them an input is taken for an accident and refused."""

FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 50
DERIVED_COLUMNS = 5_000
MODEL_COLUMNS = 1_000
CELLS = 20_000
ARMS = 200
DISTINCT_VALUES = 5_000_000  # times, or ranked outcomes, in one arm
SUBGROUPS = 200
VISITS = 200
IMPUTED_VISITS = 30
IMPUTATION_COEFFICIENTS = 4_000  # columns times visits
IMPUTATION_VALUES = 50_000_000  # patterns of visits, times the square of columns plus visits
HELD_RECORDS = 50_000_000  # for a median or an area, which need all of a patient's values at once
VISIT_VALUES = 100_000_000  # patients times visits
