"""The levels that a factor takes, and the checks that keep numbers from becoming one by accident."""

import math
from collections import Counter

from pyrobincid import _limits
from pyrobincid._errors import DataError, DataWarning, Log, quoted
from pyrobincid._formula.times import read_day
from pyrobincid._formula.values import Ordering, looks_numeric, why_text
from pyrobincid._labels import lookalikes

_CODED_LEVELS = 20


def merge_counts(left: Counter[str], right: Counter[str]) -> Counter[str]:
    """Add up rows by level, stopping once there are too many levels for any model."""
    if len(left) <= _limits.MODEL_COLUMNS:
        left.update(right)
    return left


def numeric_share(counts: Counter[str]) -> float:
    """The share of rows that look like numbers or, where there are many labels and it is larger, of labels."""
    numeric = [n for text, n in counts.items() if looks_numeric(text)]
    return max(sum(numeric) / max(counts.total(), 1), len(numeric) / len(counts) if len(numeric) >= 5 else 0)


def warn_of_lookalikes(name: str, labels: list[str], log: Log) -> None:
    for alike in lookalikes(labels)[:5]:
        log.suspect(
            f"{name} has labels that differ only by case or spaces: {quoted(alike)}. They are kept apart; "
            "if they mean the same, correct the data.",
        )


def factor_levels(name: str, counts: Counter[str], ordering: Ordering, log: Log) -> list[str]:
    """The levels of a covariate, in R's order."""
    share = 0.0 if ordering.declared else numeric_share(counts)
    codes = share == 1 and (len(counts) <= _CODED_LEVELS or all(map(str.isdigit, counts)))
    if share >= 0.5 and not codes:
        raise DataError(
            f"{name} looks numeric, but {why_text(counts)}. Correct or blank them, or write factor({name}) "
            "if it is a category."
        )
    if len(counts) > _limits.MODEL_COLUMNS or len(counts) > max(counts.total() / 2, _CODED_LEVELS):
        if not any(math.isnan(read_day(text)) for text in list(counts)[:_CODED_LEVELS]) and not ordering.declared:
            raise DataError(f"{name} holds dates as text, too many for a factor. Write as.Date({name}).")
        raise DataError(
            f"{name} would be a factor with {len(counts):,} or more levels; the limit is "
            f"{_limits.MODEL_COLUMNS:,}, and one for every two patients. Is it a patient id or a measurement?"
        )
    if codes:
        log.warn(
            DataWarning,
            f"{name} holds numbers as text ({quoted(sorted(counts), 4)}), so it is a factor. "
            f"Write factor({name}) to confirm that, or store it as numbers.",
        )
    warn_of_lookalikes(name, list(counts), log)
    return ordering.sort(counts, name)
