"""Values and rows as plain text."""

import math
import re
from collections.abc import Sequence
from typing import Any

from pyrobincid._document.rows import Row

# A word and its number, such as "Week 16", which no line should break.
NUMBERED = re.compile(r"(?<!\S)[^\s\d]{1,12} \d[\d.,]{0,5}(?!\S)")


def printable(text: str) -> str:
    """Text that cannot drive a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def show(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "NA"
    if column in ("ess", "df", "df_denominator"):
        return f"{value:.1f}"
    tiny = 1e-4 if column.startswith("p_") or column in ("bias", "spent", "nominal_level") else 1e-3
    return f"{value:.2e}" if 0 < abs(value) < tiny or 1e12 < abs(value) < math.inf else f"{value:.4f}"


def aligned(rows: Sequence[Row], leave_out: Sequence[str] = ()) -> str:
    columns = []
    for key in (key for key in (rows[0] if rows else ()) if key not in leave_out):
        cells = [key, *(printable(show(key, row[key])).replace("\n", " ") for row in rows)]
        width, words = max(map(len, cells)), any(isinstance(row[key], str) for row in rows)
        columns.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def level_text(alpha: float) -> str:
    """The confidence level, as "95%"."""
    return f"{100 * (1 - alpha):.12g}%"
