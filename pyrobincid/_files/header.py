"""Find the header among the first rows of a text file or sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pyrobincid._errors import DataError, quoted
from pyrobincid._files.types import MISSING
from pyrobincid._formula.values import looks_numeric

Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    """The header's row, the number of fields in a data row, and the position of each named column."""

    row: int
    width: int
    positions: dict[str, int]


def filled(row: Row) -> int:
    return sum(bool(field.strip()) for field in row)


def usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of fields among rows that are not blank, and how many rows have it."""
    widths = Counter(len(row) for row in rows if filled(row))
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def all_words(row: Row) -> bool:
    return not any(looks_numeric(field) or field.strip() in MISSING[1:] for field in row)


def find_header(rows: Sequence[Row], name: str) -> Header:
    """The first row that names most columns. Titles and blank rows above it are passed over."""
    width, _ = usual_width(rows)
    full = [(at, row) for at, row in enumerate(rows) if filled(row)]
    if not full:
        raise DataError(f"{name} is empty.")
    most = max(filled(row) for _, row in full if len(row) == width)
    for index, (at, row) in enumerate(full):
        below = full[index + 1][1] if index + 1 < len(full) else None
        # Of two wordy rows, the shorter first one is a title. Else it is R's header, which skips row names.
        titled = below is not None and filled(below) > filled(row) and all_words(below)
        if filled(row) > most / 2 and len(row) >= width - 1 and not titled:
            return _named(at, row, [r for _, r in full[index + 1 :]], width, name)
    raise DataError(f"Cannot find a header row in {name}: its first rows have differing numbers of fields.")


def _named(at: int, row: Row, body: Sequence[Row], width: int, name: str) -> Header:
    names = [field.strip() for field in row]
    if len(names) == width - 1:
        trailing = not any(r[-1].strip() for r in body if len(r) == width)
        first = [r[0] for r in body]
        if not trailing and len(set(first)) < len(first):
            raise DataError(f"The header of {name} has {len(names)} fields, but its rows have {width}.")
        names = [*names, ""] if trailing else ["", *names]
    while len(names) > width and not names[-1]:
        names.pop()
    if repeated := [text for text, count in Counter(names).items() if text and count > 1]:
        raise DataError(f"The header of {name} repeats {quoted(repeated)}. Give each column its own name.")
    positions = {}
    for position, text in enumerate(names):
        entries = [r[position].strip() for r in body if position < len(r)]
        row_numbers = position == 0 and all(map(str.isdigit, entries))
        if text or (any(entries) and not row_numbers):
            positions[text or f"unnamed_{position + 1}"] = position
    return Header(at, len(names), positions)
