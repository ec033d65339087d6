"""Which character separates the fields of a text file."""

import re
from dataclasses import dataclass

from pyrobincid._files.blocks import line_count, records
from pyrobincid._files.header import all_words, filled, usual_width

_CANDIDATES = "\t;|, "  # commas and spaces occur inside fields, so ties go against them


@dataclass(frozen=True)
class _Fit:
    """How the first lines of a file look when split by one separator."""

    separator: str
    width: int
    agreeing: int  # rows of that width
    line: int  # of the header
    named: bool  # the header is all words, none of which comes again in its column


def _fit(lines: list[str], separator: str) -> _Fit | None:
    rows = list(records(lines, separator))
    width, agreeing = usual_width(rows)
    full = [at for at, row in enumerate(rows) if filled(row)]
    for at, below in zip(full, full[1:] + full[-1:], strict=True):
        # R's header is one short, since it skips the row names.
        if len(rows[at]) >= max(width - 1, 2) and len(rows[below]) == width > 1:
            again = any(
                name == field != "" for row in rows[at + 1 :] for name, field in zip(rows[at], row, strict=False)
            )
            return _Fit(separator, width, agreeing, sum(map(line_count, rows[:at])), all_words(rows[at]) and not again)
    return None


def detect_separator(lines: list[str]) -> str:
    """Of the separators that most rows agree on, the one whose table starts first, and so splits the header.

    One that occurs in each row's data, but not in the header, would take the header for a title.
    """
    if lines and (stated := re.fullmatch(r'"?sep=([\t -~])"?\s*', lines[0])) and stated[1] != '"':
        return stated[1]
    fits = [fit for separator in _CANDIDATES if (fit := _fit(lines, separator))]
    fits = [fit for fit in fits if fit.agreeing >= 0.7 * max(other.agreeing for other in fits)]
    if any(fit.separator != " " and fit.named for fit in fits):
        fits = [fit for fit in fits if fit.separator != " "]  # any title has spaces
    first = [fit for fit in fits if fit.line == min(other.line for other in fits)]
    if [fit.separator for fit in first[:2]] == ["|", ","] and first[1].width > first[0].width:
        return ","
    if first:
        return first[0].separator
    header = next((line for line in lines if line.strip()), "")  # no row agrees with it, which will be the error
    return max(",\t;|", key=header.count)
