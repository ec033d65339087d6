"""A design as aligned text."""

import datetime
import itertools
import textwrap
from collections.abc import Sequence

from pyrobincid._describe.allocation import Allocation
from pyrobincid._describe.calendar import Calendar, Spell
from pyrobincid._describe.pairs import Pair
from pyrobincid._document.text import printable
from pyrobincid._errors import counted

MOST_CELLS = 200
_ARM_WIDTH, _STRIP = 10, 36  # characters


def to_text(design: Allocation) -> str:
    blocks = [_heading(design), _counts(design), _pairs(design.pairs)]
    if design.calendar:
        blocks += [_calendar(design.calendar), _periods(design.calendar)]
    for title, lines in (("Notes", design.notes), ("Warnings", design.warnings)):
        if lines:
            blocks.append("\n- ".join([title, *lines]))
    return printable("\n\n".join(blocks))


def _grid(rows: Sequence[Sequence[str]], sides: str) -> str:
    """`sides` has < or > for each column."""
    rows = [[printable(text).replace("\n", " ") for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{text:{side}{width}}" for text, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    )


def _heading(design: Allocation) -> str:
    left_out = "".join(f"; {each['rows']:,} {each['reason']}" for each in design.excluded)
    cells = f"{counted(len(design.cells), 'cell')} of {', '.join(design.by)}" if design.by else "one cell of all rows"
    lines = {
        "Rows": f"{sum(map(sum, design.counts)):,} counted of {design.rows:,}{left_out}",
        "Design": f"{counted(len(design.arms), 'arm')} of {design.arm}, in {cells}",
        "Probabilities": "arm shares in each cell" if design.estimated else "known, from the table",
    }
    return "\n".join(f"{name + ':':15}{line}" for name, line in lines.items())


def _wrapped(arm: str) -> list[str]:
    """An arm's name in short lines, each with room for the mark that follows a count."""
    return [f"{line} " for line in textwrap.wrap(arm, _ARM_WIDTH, break_long_words=False) or [""]]


def _counts(design: Allocation) -> str:
    lead = max(len(design.by), 1)
    heads = [[name] for name in design.by or [""]] + [*map(_wrapped, design.arms), ["all"]]
    depth = max(map(len, heads))
    rows = [list(row) for row in zip(*([""] * (depth - len(head)) + head for head in heads), strict=True)]
    shown = zip(design.cells[:MOST_CELLS], design.counts, design.probabilities, design.thin, strict=False)
    for cell, counts, chances, thin in shown:
        entries = (
            f"{count:,}{'*' if few else ' '}" if chance else ". "
            for count, chance, few in zip(counts, chances, thin, strict=True)
        )
        rows.append([*(cell or ["all"]), *entries, f"{sum(counts):,}"])
    if len(design.cells) > 1:
        totals = [sum(column) for column in zip(*design.counts, strict=True)]
        rows.append(["all", *[""] * (lead - 1), *(f"{total:,} " for total in totals), f"{sum(totals):,}"])
    lines = ["Patients by cell and arm", _grid(rows, "<" * lead + ">" * (len(design.arms) + 1))]
    if not all(map(all, design.probabilities)):
        lines.append(". no patients, so taken as not on offer" if design.estimated else ". not on offer")
    if any(map(any, design.thin)):
        lines.append("* thin: the arm is on offer, but has fewer than two patients")
    if len(design.cells) > MOST_CELLS:
        lines.append(f"The first {MOST_CELLS} of {len(design.cells):,} cells; the CSV and JSON forms have them all.")
    return "\n".join(lines)


def _pairs(pairs: list[Pair]) -> str:
    if not pairs:
        return "There is one arm only, so nothing can be compared."
    rows = [["treatment", "control", "n_ece", "n_treatment", "n_control", "n_cells", "n_thin", "max_weight"]]
    for pair in pairs:
        sizes = pair.n_ece, pair.n_treatment, pair.n_control, pair.n_cells, len(pair.thin_cells)
        weight = "" if pair.max_weight is None else f"{pair.max_weight:.1f}"
        rows.append([pair.treatment, pair.control, *(f"{size:,}" for size in sizes), weight])
    title = "Entire concurrently eligible (ECE) samples: the patients, of any arm, in cells open to both arms"
    return f"{title}\n{_grid(rows, '<<>>>>>>')}"


def _strip(spell: Spell, start: datetime.date, days: int) -> str:
    first, last = ((date - start).days * _STRIP // days for date in (spell.first, spell.last))
    opening, closing = "[" if spell.opens else "", "]" if spell.closes else ""
    return " " * first + opening.ljust(last - first + 1, "=") + closing


def _calendar(calendar: Calendar) -> str:
    start, end = min(spell.first for spell in calendar.spells), max(spell.last for spell in calendar.spells)
    rows = [[*calendar.sites, "arm", "n", "first", "last", f"{start!s:<{_STRIP - 10}}{end}"]]
    for site, spells in itertools.groupby(calendar.spells, lambda spell: spell.site):
        for at, spell in enumerate(spells):
            strip = _strip(spell, start, (end - start).days + 1)
            labels = [""] * len(site) if at else site
            rows.append([*labels, spell.arm, f"{spell.n:,}", str(spell.first), str(spell.last), strip])
    return "\n".join(
        [
            f"When each arm was open, by {calendar.column}",
            _grid(rows, "<" * len(calendar.sites) + "<><<<"),
            "[ opens, ] closes: the patients before or after, without this arm, are too many for chance",
        ]
    )


def _periods(calendar: Calendar) -> str:
    if calendar.expression is None:
        return "The dates suggest no periods. A change of allocation ratio alone does not show in them."
    return (
        f"These openings and closings suggest {len(calendar.cuts) + 1} periods. Correct the dates from the "
        f"protocol, and derive:\nperiod = {calendar.expression}"
    )
