"""Spell a table's arms, sub-studies and cells as the data does, where either holds coded values."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from pyrobincid._design.table import Table
from pyrobincid._errors import DataError, quoted
from pyrobincid._labels import Code, Codebook, match
from pyrobincid._plan.keys import Keys

Spell = Callable[[str, Sequence[str]], Sequence[str]]  # a column and the table's labels in it: their new spellings


def in_labels_of_data(table: Table, plan: Keys, codebooks: Mapping[str, Codebook]) -> Table:
    """Where the data is coded, a table's number is a code and its text a label."""

    def spell(column: str, names: Sequence[str]) -> Sequence[str]:
        theirs, own = codebooks.get(column), table.codebooks.get(column)
        if not theirs:
            return names
        if own:
            return [name if name in theirs.codes else theirs.shown(own.code(name)) for name in names]
        return theirs.spell([Code(name) for name in names] if column in table.numeric else names)

    kept = {column: book for column, book in table.codebooks.items() if not codebooks.get(column)}
    return replace(_respelled(table, plan, spell), codebooks=kept) if any(codebooks.values()) else table


def in_codes_of_data(table: Table, plan: Keys, seen: Mapping[str, Collection[str]]) -> Table:
    """Where only the table is coded, the data may hold its labels or its codes."""

    def spell(column: str, names: Sequence[str]) -> Sequence[str]:
        if not (own := table.codebooks.get(column)):
            return names
        codes = [own.code(name) for name in names]
        return codes if len(match(seen[column], codes)) > len(match(seen[column], names)) else names

    return _respelled(table, plan, spell) if table.codebooks else table


def _respelled(table: Table, plan: Keys, spell: Spell) -> Table:
    held = {column: [cell[at] for cell in table.cells] for at, column in enumerate(table.by)}
    held |= {plan.arm: list(table.arms)} | ({plan.substudy: list(table.substudies)} if plan.substudy else {})
    new = {}
    for column, labels in held.items():
        names = list(dict.fromkeys(labels))
        new[column] = dict(zip(names, spell(column, names), strict=True))
        if len(set(new[column].values())) < len(names):
            raise DataError(f"The table has both a code and its label for {column!r}, among {quoted(names)}. Keep one.")
    rows = [
        {key: new[key].get(value, value) for key, value in row.items() if key in new}
        | {new[plan.arm].get(key, key): value for key, value in row.items() if key not in new}
        for row in table.rows
    ]
    return replace(
        table,
        cells=tuple(
            tuple(new[column][text] for column, text in zip(table.by, cell, strict=True)) for cell in table.cells
        ),
        arms=tuple(new[plan.arm].values()),
        substudies=tuple(new[plan.substudy].values()) if plan.substudy else (),
        rows=rows,
    )
