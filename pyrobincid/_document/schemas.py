"""The columns of the result's tables, and their types. A table shows those of its columns that apply."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pyrobincid._outcomes.kinds import KINDS

Schema = Mapping[str, Any]  # str, int, float or bool, by column


def declared(*, text: str = "", whole: str = "", number: str = "", flag: str = "") -> dict[str, type]:
    """Each argument lists the names of one type's columns."""
    listed = ((text, str), (whole, int), (number, float), (flag, bool))
    return {name: kind for names, kind in listed for name in names.split()}


_COMPARISON = declared(text="treatment control subgroup")
_ESTIMATE = declared(text="method estimand", number="estimate std_error statistic p_value conf_low conf_high df")
_TALLIES = {name: dtype for kind in KINDS for name, dtype in kind.tallies.items()}
_OF_KINDS = {name: dtype for kind in KINDS for name, dtype in kind.columns.items()}

EFFECTS = (
    _COMPARISON
    | _ESTIMATE
    | declared(
        text="contrast variance inference",
        whole="n_ece n_treatment n_control n_patients",
        number="p_sequential p_sequential_adjusted p_randomization p_adjusted conf_low_adjusted conf_high_adjusted",
    )
    | {f"{name}_{role}": dtype for name, dtype in _TALLIES.items() for role in ("treatment", "control")}
)
MEANS = _COMPARISON | _ESTIMATE | declared(text="arm", whole="n", number="variance covariance ess max_weight")
BALANCE_MEANS = ("overall", "control_before", "treatment_before", "control_after", "treatment_after")
TABLES: dict[str, Schema] = {
    "effects": EFFECTS,
    "overall": EFFECTS,
    "means": MEANS,
    "arms": _COMPARISON
    | declared(text="arm", whole="n patients", number="observed_mean observed_sd")
    | _TALLIES
    | _OF_KINDS,
    "curves": _COMPARISON | declared(text="method arm", whole="at_risk", number="time conf_low conf_high") | _OF_KINDS,
    "looks": _COMPARISON
    | _ESTIMATE
    | declared(
        text="contrast date verdict",
        whole="look patients",
        number="fraction spent z boundary nominal_level conditional_power",
    ),
    "interaction": _COMPARISON | declared(text="method", whole="df", number="statistic df_denominator p_value"),
    "balance": _COMPARISON
    | declared(text="variable level", number="smd_before smd_after")
    | {f"{name}{end}": float for name in BALANCE_MEANS for end in ("", "_sd")},
    "flow": declared(text="arm", whole="in_file filtered_out without_record dropped analysed"),
    "visits": _COMPARISON
    | _ESTIMATE
    | declared(
        text="visit contrast", whole="observed_treatment observed_control", number="mean_treatment mean_control"
    ),
    "tipping": _COMPARISON | _ESTIMATE | declared(number="delta estimate_at_delta", flag="significant"),
    "tipping_grid": _COMPARISON | _ESTIMATE | declared(number="delta_control delta_treatment"),
    "cells": _COMPARISON
    | declared(
        text="methods cell", whole="n n_treatment n_control", number="p_treatment p_control", flag="in_ece estimated"
    ),
}


def frame_of(rows: Sequence[Mapping[str, Any]], schema: Schema) -> pl.DataFrame:
    """In the order of the rows' keys. A column that only a later release knows takes the type of its values."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = ((name, schema.get(name), [row.get(name) for row in rows]) for name in names)
    return pl.DataFrame([pl.Series(name, values, dtype, strict=dtype is not None) for name, dtype, values in columns])
