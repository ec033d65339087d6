"""Compare the rows that each side kept, and each used column on the rows that pass both filters."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints, Mask
from pyrobincid._bridge.language import Symbol, as_given, call
from pyrobincid._data.columns import to_column, to_factor
from pyrobincid._document.rows import Row
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import counted, listing
from pyrobincid._formula.syntax import columns_of
from pyrobincid._formula.values import Coded, Factor, kind_of, raw_numbers
from pyrobincid._meaning import Meaning
from pyrobincid._parity.inputs import RTrial
from pyrobincid._parity.statuses import AGREES, DIFFERS, NOT_RUN
from pyrobincid._planning import Plan
from pyrobincid._robin.predictions import placed

_LAST_DIGITS = 1e-14  # R does not always round a decimal to the nearest double
_OF_SUMS = 1e-12  # a summary's round-off is that of its terms, so it is judged by the column's largest value
_RESOLUTION = {"datetime": 2e-6, "duration": 1e-6}  # we keep times to the microsecond


def _item(item: str, python: object, r: object, problem: str = "", status: str = DIFFERS) -> Row:
    return {"item": item, "python": str(python), "r": str(r), "status": status if problem else AGREES, "note": problem}


def compare_reading(trial: Trial, theirs: RTrial, control: str | None) -> list[Row]:
    """`control` is as the user gave it."""
    stream, analysed = trial.source.stream, placed(trial, lambda rows: rows.y)[0]
    if theirs.reply.error is not None:
        return [_item("rows analysed", len(analysed), "NA", f"R cannot prepare them: {theirs.reply.error}", NOT_RUN)]
    frame, passed = stream.collect()
    r_passed, r_analysed = (np.array(theirs.part(*path).value, np.intp) for path in (("passed", "rows"), ("rows",)))
    (read,), both = theirs.part("read").value, np.intersect1d(passed, r_passed)
    items = [_item("rows read", stream.rows, read, "" if stream.rows == read else "The counts differ.")]
    if trial.plan.where or trial.plan.within:
        items.append(_rows("rows that pass the filter", passed, r_passed))
    items.append(_rows("rows analysed", analysed, r_analysed))
    described = theirs.ask(call("lapply", theirs.part("passed", "columns").raw, Symbol("described"))).value
    for name, meaning in stream.meanings.items():
        kind, values = _described(frame.get_column(name).gather(np.searchsorted(passed, both)), meaning)
        r_kind, r_values = described[name]["kind"][0], described[name]["values"][np.searchsorted(r_passed, both)]
        problem = _column_problem(kind, r_kind, values, r_values, both, name in _of_sums(trial.plan))
        items.append(_item(f"column {name}", kind, r_kind, problem))
    if control is not None and stream.meanings[trial.plan.arm].labels:
        ours = trial.roster.arm.labels[trial.roster.compared[0]]
        (label,) = theirs.ask(call("arm_label", Symbol("trial"), as_given(control))).value
        items.append(_item("control arm", ours, label, "" if ours == label else "The labels differ."))
    return items


def _of_sums(plan: Plan) -> set[str]:
    """The columns that may come from adding up records, each side in its own order."""
    names = set(dict(plan.summarize))
    if plan.schedule and (plan.replicates or plan.over_visits):
        names |= {plan.schedule.outcome, *plan.schedule.columns}
    for name, node in plan.derive:
        names |= {name} if names & set(columns_of(node)) else set()
    return names


def _rows(item: str, ours: Ints, theirs: Ints) -> Row:
    sides = (("pyrobincid", np.setdiff1d(ours, theirs)), ("R", np.setdiff1d(theirs, ours)))
    problems = [f"Only {who} keeps {counted(len(rows), 'row')}: {listing(rows)}." for who, rows in sides if len(rows)]
    return _item(item, len(ours), len(theirs), " ".join(problems))


def _described(series: pl.Series, meaning: Meaning) -> tuple[str, pl.DataFrame]:
    """The kind as the engine sees it, and each row as a number, a label, or a time on its own clock."""
    column = to_column(series, meaning, as_written=True)
    kind, values = kind_of(column), {}
    if not isinstance(column, Factor):
        values["number"] = pl.Series(raw_numbers(column), nan_to_null=True)
    if kind == "datetime":
        values["clock"] = series.dt.strftime("%Y-%m-%d %H:%M")
    if isinstance(column, Factor | Coded) or series.dtype.is_integer():
        factor = column if isinstance(column, Factor) else to_factor(series, meaning)
        values["label"] = pl.Series(factor.labels, dtype=pl.String).gather(factor.codes)
    kind = "score" if isinstance(column, Coded) and column.score else "text" if kind == "factor" else kind
    return kind, pl.DataFrame(values)


def _column_problem(kind: str, r_kind: str, ours: pl.DataFrame, theirs: pl.DataFrame, rows: Ints, summed: bool) -> str:
    if kind != r_kind and any(series.null_count() < len(rows) for series in (*ours, *theirs)):
        return "The kinds differ."
    resolution = _RESOLUTION.get(kind, 0.0)
    if summed and kind == "number":
        resolution = _OF_SUMS * float(
            np.abs(np.nan_to_num(ours["number"].to_numpy(), posinf=0, neginf=0)).max(initial=0)
        )
    for part, apart in _apart(ours, theirs, resolution):
        if apart.any():
            at = int(apart.argmax())
            return (
                f"It differs in {counted(int(apart.sum()), 'row')}. Row {rows[at]:,} is {_shown(ours[part][at])} here "
                f"and {_shown(theirs[part][at])} in R."
            )
    return ""


def _apart(ours: pl.DataFrame, theirs: pl.DataFrame, resolution: float) -> Iterator[tuple[str, Mask]]:
    if "number" in ours.columns and "number" in theirs.columns:
        a, b = ours["number"].to_numpy(), theirs["number"].to_numpy()
        yield "number", ~np.isclose(a, b, rtol=_LAST_DIGITS, atol=resolution, equal_nan=True)
    for part in ("label", "clock"):
        if part in ours.columns and part in theirs.columns:
            yield part, ours[part].ne_missing(theirs[part]).to_numpy()


def _shown(value: object) -> str:
    return "missing" if value is None else repr(value)[:80]
