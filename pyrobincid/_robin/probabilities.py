"""RobinCID's first step: each row's assignment probabilities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._design.drawing import draw_sample
from pyrobincid._design.samples import comparisons, grouping_of
from pyrobincid._engine.trial import open_trial
from pyrobincid._errors import Log, choose
from pyrobincid._files.reading import open_input, read_whole
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import make_plan
from pyrobincid._robin.effect import METHOD_NAMES
from pyrobincid._robin.estimates import design_keys
from pyrobincid._robin.predictions import placed


def assign_prob_and_strata(
    data: Any,
    estimand: Mapping[str, Any],
    design: Mapping[str, Any] | None = None,
    method: str = "wt",
    estimated_propensity: bool = True,
    stratify_by: str | None = None,
) -> pl.DataFrame:
    """The data, in its own order, with a column of assignment probabilities for each arm.

    Args:
        data, estimand, design: As for `robin_wt`. A column already named after an arm gains the ending ".x".
        method: "wt" or "ps". With "ps", the table is used whenever there is one.
        estimated_propensity: With "wt", use each cell's arm shares instead of the table.
        stratify_by: Use the arm shares in each level of this column.

    >>> data = {"site": [1, 1, 1, 1], "arm": ["a", "b", "b", "b"]}
    >>> estimand = {"tx_colname": "arm", "tx_to_compare": ["a", "b"]}
    >>> assign_prob_and_strata(data, estimand, {"randomization_var_colnames": "site"}, "wt").row(0)
    (1, 'a', 0.25, 0.75)
    """
    log, keys = Log(), design_keys(estimand, design)
    if choose("method", method, METHOD_NAMES) == "wt" and stratify_by is None:
        keys["estimated_propensity"] = estimated_propensity
    frame = read_whole(open_input(data, None, None, None, log))
    outcome = "y" + "_" * max(map(len, frame.columns), default=0)  # the probabilities need none
    plan = make_plan(keys | {"formula": f"{outcome} ~ 1", "stratify_by": stratify_by})
    with open_trial(frame.with_columns(pl.lit(0.0).alias(outcome)), plan, None, log) as trial:
        roster = trial.roster
        draw_sample(plan, roster, comparisons(plan, roster)[0], grouping_of(plan, METHODS["ps"]), log)
        unit = roster.columns[stratify_by].of if stratify_by else roster.cell.of
        chances = roster.probabilities(unit, plan.estimated or stratify_by is not None)
        found = placed(trial, lambda rows: rows.per_row(unit).astype(float))[1].astype(np.intp)
    log.issue()
    frame = frame.rename({arm: f"{arm}.x" for arm in roster.arm.labels if arm in frame.columns})
    return frame.with_columns(pl.Series(arm, chances[found, at]) for at, arm in enumerate(roster.arm.labels))
