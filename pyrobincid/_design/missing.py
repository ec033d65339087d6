"""What becomes of rows with missing values, and the account of the rows left out."""

from collections import Counter
from typing import Any, NoReturn

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._data.census import Census
from pyrobincid._design.dependence import terms_to_add
from pyrobincid._errors import DataError, DataWarning, Log, counted, listing
from pyrobincid._formula.syntax import Call, Constant, Node, columns_of, deparse, rewrite
from pyrobincid._plan.keys import Keys

MANY_MISSING = 0.05


def refuse_empty(plan: Keys, census: Census) -> NoReturn:
    _refuse_missing(plan, census, census.tally.missing)
    why = "has no rows that pass the filters" if census.tally.read else "has no rows"
    if census.tally.undefined:
        why += f" (where is NA for {counted(census.tally.undefined, 'row')})"
    if census.tally.incomplete:
        why = f"has no complete rows: values are missing in {_by_column(census.tally.missing)}"
    raise DataError(f"The data {why}.")


def _refuse_missing(plan: Keys, census: Census, missing: Counter[str]) -> None:
    outcome = deparse(plan.formula.outcome)
    if +missing and plan.missing == "error":
        weight = plan.could_weight and set(+missing) == {outcome}
        imputed = ' A measurement can also take missing="impute", which uses every visit.' if plan.schedule else ""
        raise DataError(
            f'Missing values in {_by_column(missing)}. Fill them in, or set missing="drop" (--missing drop) to '
            "analyse the complete rows"
            + (f', or missing="weight" to weight for the missing outcomes.{imputed}' if weight else ".")
        )
    if census.tally.incomplete and plan.missing != "drop":
        gaps = Counter({name: count for name, count in missing.items() if name != outcome})
        remedy = "Fill them in, or leave those rows out with `where`."
        if not {*plan.label_columns, plan.id, plan.cluster} & set(+gaps):
            remedy = f"Fill them in, or give the gaps an indicator, as in: {_with_indicators(plan, census, set(+gaps))}"
        raise DataError(
            f'Missing values in {_by_column(gaps)}, but missing="{plan.missing}" is for outcomes only. {remedy}'
        )


def _with_indicators(plan: Keys, census: Census, gaps: set[str]) -> str:
    """The formula by the missing-indicator method, which is valid for baseline covariates of a randomized trial."""
    filled: dict[Node, Node] = {}
    indicators = []
    for variable, ordering in zip(plan.formula.variables, census.orderings, strict=False):
        node = variable.expression
        if gaps & {deparse(node), *columns_of(node)} and node not in filled:
            absent = Call("is.na", (node,))
            arguments = (Constant("missing"), Call("as.character", (node,))) if ordering else (Constant(0.0), node)
            filled[node] = Call("ifelse", (absent, *arguments))
            indicators += [] if ordering else [deparse(absent)]
    outcome, right = plan.formula.tree.args
    return f"{deparse(outcome)} ~ {' + '.join([deparse(rewrite(right, filled.get)), *indicators])}"


def _by_column(missing: Counter[str]) -> str:
    return listing((f"{name} ({counted(count, 'row')})" for name, count in (+missing).items()), 30)


def _weighting(plan: Keys, census: Census, arm: Ints, blank: Mask) -> str:
    """The advice to weight, with the terms that it needs."""
    seen = census.count * ~blank
    share = (np.bincount(arm, seen) / np.maximum(np.bincount(arm, census.count), 1))[arm]
    terms = terms_to_add(plan, census, seen - census.count * share, census.count * share * (1 - share))
    needs = f"{terms}, on which being missing depends" if terms else "all that being missing depends on"
    return f'missing="weight" assumes less, if the formula holds {needs}'


def apply_missing(
    plan: Keys, census: Census, arm: Ints, compared: list[int], blank: Mask, log: Log
) -> tuple[Floats, list[int], list[dict[str, Any]]]:
    """Decide what a blank outcome means: a blinded arm, whose rows stay, or an incomplete row."""
    tally, count, blinded = census.tally, census.count, []
    missing, dropped = tally.missing.copy(), tally.incomplete
    if blank.any():
        blinded = sorted(set(arm[blank].tolist()) - set(arm[~blank].tolist()))
        needed = blank & np.isin(arm, compared)
        gaps = needed | (blank & ~np.isin(arm, blinded))
        if plan.missing == "drop":
            gaps &= ~np.isin(arm, blinded)
            dropped += int(count[gaps].sum())
        if plan.missing == "drop" or (needed.any() and plan.missing == "error"):
            missing[deparse(plan.formula.outcome)] += int(count[gaps].sum())
            count = np.where(gaps, 0, count)
    _refuse_missing(plan, census, missing)
    excluded = []
    if tally.undefined:
        excluded.append({"reason": "have no value for the where filter", "rows": tally.undefined})
        log.warn(
            DataWarning,
            f"The where filter is undefined (NA) for {counted(tally.undefined, 'row')}, because a value that it "
            "tests is missing. Such rows are left out; say what is to become of them with is.na().",
        )
    if failed := tally.filtered - tally.undefined:
        filters = {"fail the where filter": plan.where, "are in other sub-studies": plan.within}
        excluded.insert(0, {"reason": " or ".join(filter(filters.get, filters)), "rows": failed})
    if dropped:
        causes = _by_column(missing) if len(+missing) > 1 else next(iter(+missing))
        excluded.append({"reason": f"have missing values in {_by_column(missing)}", "rows": dropped})
        total = tally.read - tally.filtered
        text = f"Dropped {dropped:,} of {total:,} rows for missing values in {causes}."
        if plan.could_weight and missing[deparse(plan.formula.outcome)] > MANY_MISSING * total:
            text += (
                f" That is biased unless they are missing completely at random; {_weighting(plan, census, arm, blank)}."
            )
        log.warn(DataWarning, text)
    return count, blinded, excluded
