"""Numbers and tables laid out as R prints them."""

import math
from collections.abc import Mapping, Sequence

_EPS = 2.0**-52
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))


def r_round(x: float, digits: int) -> float:
    """R's round: the nearer of the two candidates as doubles, and the even one on a tie."""
    if not math.isfinite(x) or x == 0 or digits > 300 or digits + math.log10(abs(x)) > 15:
        return x
    scale = 10.0**digits
    below = math.floor(abs(x) * scale)
    low, high = below / scale, math.ceil(abs(x) * scale) / scale
    down, up = abs(x) - low, high - abs(x)
    return math.copysign(low if down < up or (down == up and below % 2 == 0) else high, x) + 0.0


def r_format(values: Sequence[float], digits: int) -> list[str]:
    """R's format: one notation for all, with the fewest decimals that show each value to `digits` digits."""
    finite = [x for x in values if math.isfinite(x)]
    parts = [f"{abs(x):.{digits - 1}e}".split("e") for x in finite]
    needs = [(len(mantissa.replace(".", "").rstrip("0")) or 1, int(power)) for mantissa, power in parts]
    decimals = max([0, *(count - power - 1 for count, power in needs)])
    figures = max([1, *(count for count, _ in needs)]) - 1
    fixed, scientific = f".{decimals}f", f".{figures}e"
    widths = [max([0, *(len(format(x, style)) for x in finite)]) for style in (fixed, scientific)]
    style = fixed if widths[0] <= widths[1] else scientific
    return [format(x, style) if math.isfinite(x) else "NaN" if x != x else "-Inf" if x < 0 else "Inf" for x in values]


def _p_value(p: float) -> str:
    if p < _EPS:
        return "<2e-16"
    return r_format([p], 2)[0]


def _right_aligned(texts: Sequence[str]) -> list[str]:
    width = max(map(len, texts))
    return [text.rjust(width) for text in texts]


def table(row_names: Sequence[str], columns: Mapping[str, Sequence[str]]) -> list[str]:
    width = max(map(len, row_names))
    cells = [[name.ljust(width) for name in ("", *row_names)]]
    for name, column in columns.items():
        cells.append(_right_aligned([name, *column]))
    return [" ".join(line) for line in zip(*cells, strict=True)]


def coefficient_table(names: Sequence[str], rows: Sequence[Sequence[float]], p_value: float | None = None) -> list[str]:
    """printCoefmat at three digits, for rows of estimate, standard error, z, lower and upper bound."""
    scaled = [x for row in rows for x in (row[0], row[1], row[3], row[4])]
    sizes = [abs(x) for x in scaled if math.isfinite(x) and x]
    decimals = max(1, 2 - math.floor(math.log10(min(sizes)))) if sizes else 2
    shown = _right_aligned(r_format([r_round(x, decimals) for x in scaled], 3))
    columns = {
        "Estimate": shown[0::4],
        "Std.Err": shown[1::4],
        "Z Value": r_format([r_round(row[2], 2) for row in rows], 3),
        "lower.CL": shown[2::4],
        "upper.CL": shown[3::4],
    }
    if p_value is None:
        return table(names, columns)
    header, line = table(names, columns | {"Pr(>|z|)": [_p_value(p_value)]})
    stars = next((mark for level, mark in _STARS if p_value <= level), "")
    if not stars:
        return [header, line]
    legend = "Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"
    return [header + " " * (len(stars) + 1), f"{line} {stars}", "---", legend]
