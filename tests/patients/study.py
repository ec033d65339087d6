"""The bundled trial of patients and records, and a plan for it."""

import polars as pl

import pyrobincid

PATIENTS, VISITS, EVENTS = (
    pl.read_csv(pyrobincid.example_path(f"{name}.csv")) for name in ("patients", "visits", "events")
)
PATIENTS = PATIENTS.with_columns(late=pl.col("randomized") >= "2024-05-01")
DESIGN = {"arm": "arm", "control": "Placebo", "by": "late", "id": "patient", "variance": "small-sample"}


def analyze(formula, data=PATIENTS, **keys):
    return pyrobincid.analyze(data, formula, **DESIGN | keys)


def by_visit(formula="score ~ baseline", data=PATIENTS, **keys):
    return analyze(formula, data, **{"records": VISITS, "visit": "week", "missing": "impute"} | keys)


def wide(visits=VISITS):
    """A column for each week, as a user would make it by hand."""
    return PATIENTS.join(
        visits.pivot("week", index="patient", values="score"), "patient", "left", maintain_order="left"
    )
