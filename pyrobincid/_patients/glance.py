"""A look at the first rows, for what columns outside the plan say of those analysed. Its cost has a bound."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from pyrobincid._data.columns import is_usable
from pyrobincid._data.source import chunk_of
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, DataWarning, Log
from pyrobincid._files.inputs import Input, LazyInput, ScannedInput
from pyrobincid._patients.ids import id_labels
from pyrobincid._patients.titles import PARAMETER
from pyrobincid._planning import Plan

GLANCE_ROWS = 50_000
STACK_ROWS = 250_000
_SOUGHT = 8
_ID = re.compile(
    r"u?subjid|id|(subject|subj|patient|pat|pt|p|participant|person|record)(id|no|num|number)|subject|patient|participant"
)


def id_columns(plan: Plan, source: Input) -> list[str]:
    """Those that are named like a patient's id, if the plan names none. CDISC's SUBJID may repeat across sites."""
    if plan.id or plan.cluster:
        return []
    named = [name for name in source.names if _ID.fullmatch(re.sub(r"[\s._-]", "", name).lower())]
    roles = {source.find(name) for name in plan.label_columns} if named else ()
    named = [name for name in named if name not in roles and name not in dict(plan.derive)]
    return [name for name in named if name.upper() == "USUBJID"] or named


def _head(source: Input, columns: Sequence[str], rows: int) -> Iterator[tuple[int, pl.DataFrame]]:
    """The first frames, each with the number of rows before it."""
    before = 0
    for frame in source.frames(columns):
        yield before, frame.head(rows - before)
        if (before := before + frame.height) >= rows:
            return


def _first_values(trial: Trial, source: Input, name: str, rows: int) -> pl.Series | None:
    """A query may not be run twice, so the stream has carried its column."""
    source = trial.source.stream.source if isinstance(source, LazyInput) else source
    try:
        values = pl.concat([frame.to_series() for _, frame in _head(source, [name], rows)])
    except DataError:  # it cannot be read, and the analysis does not need it
        return None
    return values if is_usable(values.dtype) else None


def _repeating(values: pl.Series) -> pl.Series | None:
    """As many of the values as it takes to show that they repeat; or None.

    In a file stacked by visit or parameter, no id returns before all have come. So a few are sought further on.
    """
    if (first := values.head(GLANCE_ROWS)).n_unique() < len(first):
        return first
    return values if values.slice(GLANCE_ROWS).is_in(first.head(_SOUGHT).implode()).any() else None


def _plainly_distinct(source: Input, name: str, rows: int) -> bool:
    """Polars reads the first rows of a stored column far sooner than a whole frame of it."""
    if not isinstance(source, ScannedInput) or rows < GLANCE_ROWS:
        return False
    with suppress(pl.exceptions.PolarsError):
        first = source.scans[0].select(pl.selectors.by_name(name)).head(rows).collect().to_series()
        return is_usable(first.dtype) and len(first) == rows and _repeating(first) is None
    return False


def _analysed(trial: Trial, values: pl.Series) -> pl.Series:
    stream, roster, rows = trial.source.stream, trial.roster, []
    if roster.count.sum() == roster.census.tally.read:
        return values
    for before, frame in _head(stream.source, stream.columns, len(values)):
        for piece in stream.recipe.pieces(before, frame, GLANCE_ROWS):
            chunk = roster.census.number(chunk_of(trial.source.layout, piece))
            rows.append(chunk.rows[(roster.count[chunk.ids] > 0).repeat(chunk.sizes)])
    return values.gather(np.concatenate(rows) - 1)


def warn_of_repeats(trial: Trial, source: Input, names: Sequence[str], log: Log) -> None:
    rows = trial.roster.census.tally.read
    reach = min(rows, STACK_ROWS)
    for name in names:
        values = None if _plainly_distinct(source, name, reach) else _first_values(trial, source, name, reach)
        if values is None or (values := _repeating(values)) is None:
            continue
        ids = id_labels(_analysed(trial, values), raw=source.origin.text is not None).drop_nulls()
        if 2 < (patients := ids.n_unique()) < len(ids):
            among = "" if len(values) == rows else f" among the first {len(values):,}"
            log.warn(
                DataWarning,
                f"{name} looks like a patient id, but the {len(ids):,} rows analysed{among} have only {patients:,} "
                "different values of it. Each row counts as a patient, so the result is wrong if they are not. "
                f'Keep one row for each with `where`; or set id="{name}" with `visit` or `summarize`; or, if '
                "patients were randomized more than once, name it as `cluster`.",
            )
            return


def sole_parameter(trial: Trial, source: Input) -> str | None:
    """ADaM's PARAM, if all the rows analysed have the same."""
    if trial.roster.census.tally.read > GLANCE_ROWS or PARAMETER not in source.names:
        return None
    values = _first_values(trial, source, PARAMETER, GLANCE_ROWS)
    found = [] if values is None else _analysed(trial, values).unique().to_list()
    return found[0] if len(found) == 1 and isinstance(found[0], str) else None
