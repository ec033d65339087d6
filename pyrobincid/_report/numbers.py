"""Numbers as a report prints them: to the same decimals down a column."""

import math
import statistics
from collections.abc import Iterable, Sequence

from pyrobincid._document.rows import Row


def decimals_for(spreads: Iterable[float | None]) -> int:
    """Enough for two figures of the smallest spread, and for three of a typical one within three decimals."""
    usable = [spread for spread in spreads if spread is not None and 0 < spread < math.inf]
    if not usable:
        return 3
    smallest, typical = (math.floor(math.log10(x)) for x in (min(usable), statistics.median(usable)))
    return min(max(1 - smallest, min(2 - typical, 3), 0), 12)


def is_exponentiated(row: Row) -> bool:
    return str(row.get("contrast", "")).startswith("exp(")


def estimate_decimals(rows: Sequence[Row]) -> int:
    """The decimals of these estimates and their bounds. An exponentiated row's standard error is of its logarithm."""
    return decimals_for(row["std_error"] * (row["estimate"] if is_exponentiated(row) else 1) for row in rows)


def fixed(value: float | None, decimals: int) -> str:
    if value is None or math.isnan(value):
        return "NA"
    text = f"{value:.3e}" if 1e12 < abs(value) < math.inf else f"{value:z.{decimals}f}"
    return text.replace("inf", "∞").replace("-", "−")


def estimate(row: Row, decimals: int, key: str = "estimate") -> str:
    """An exponentiated value can lie many powers of ten from the others, and is never quite 0."""
    value = row[key]
    if is_exponentiated(row) and value > 0 and round(value, decimals) == 0:
        return f"<{fixed(10**-decimals, decimals)}"
    return ">9999" if is_exponentiated(row) and 9999 < value < math.inf else fixed(value, decimals)


def interval(row: Row, decimals: int, suffix: str = "") -> str:
    if all(row[f"conf_{side}{suffix}"] is None or math.isnan(row[f"conf_{side}{suffix}"]) for side in ("low", "high")):
        return "NA"
    return " to ".join(estimate(row, decimals, f"conf_{side}{suffix}") for side in ("low", "high"))


def p_value(value: float | None) -> str:
    return "<0.0001" if value is not None and value < 1e-4 else fixed(value, 4)


def degrees(df: float | None) -> str:
    """A normal interval has infinite degrees of freedom, which JSON stores as None."""
    return fixed(df, 1) if df is not None and math.isfinite(df) else "∞"


def count_and_share(count: float, total: float) -> str:
    return f"{count:,.0f} ({100 * count / total:.1f}%)" if total else f"{count:,.0f}"
