"""The bundled trial of patients and their records, as a study."""

import polars as pl

import pyrobincid

PATIENTS, VISITS, EVENTS = (pyrobincid.example_path(f"{name}.csv") for name in ("patients", "visits", "events"))
FRAME = pl.read_csv(PATIENTS)
PERIOD = {"period": '1 + (as.Date(randomized) >= "2024-05-01")'}
KEYS = {"id": "patient", "arm": "arm", "control": "Placebo", "by": ["period"], "derive": PERIOD}
DAYS = {"formula": "days ~ baseline"}


def study(analyses, blind=None, **shared):
    return pyrobincid.run_study({"data": PATIENTS, **KEYS, **shared, "analyses": analyses}, blind=blind)


def alone(data=PATIENTS, **keys):
    return pyrobincid.analyze(data, **KEYS | keys)
