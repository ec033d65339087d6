"""The object that `describe_design` returns."""

import json
from dataclasses import asdict
from typing import Any

import polars as pl

from pyrobincid._describe.allocation import Allocation
from pyrobincid._describe.text import to_text
from pyrobincid._errors import PlanError
from pyrobincid._files.writing import to_csv

SCHEMA_VERSION = 1


def _beside(columns: tuple[str, ...], schema: dict[str, Any]) -> dict[str, Any]:
    """A schema that starts with the user's columns, one of which gains _ if it has the name of one of ours."""
    taken = [*schema]
    for name in columns:
        while name in taken:
            name += "_"
        taken.append(name)
    return dict.fromkeys(taken[len(schema) :], pl.String) | schema


class DesignSummary:
    """Who was assigned to which arm, where and when. It prints as aligned text."""

    def __init__(self, _allocation: Allocation, /) -> None:
        self._allocation = _allocation

    @property
    def warnings(self) -> list[str]:
        """Each warning, as "Category: message"."""
        return list(self._allocation.warnings)

    @property
    def periods(self) -> str | None:
        """An expression for `derive` that starts a period where arms opened or closed; None if none did."""
        calendar = self._allocation.calendar
        return calendar.expression if calendar else None

    def counts(self) -> pl.DataFrame:
        """A row for each cell and arm: the columns of `by`, `arm`, `n`, `probability` and `thin`."""
        own = self._allocation
        rows = [
            (*cell, *entry)
            for cell, *across in zip(own.cells, own.counts, own.probabilities, own.thin, strict=True)
            for entry in zip(own.arms, *across, strict=True)
        ]
        schema = _beside(own.by, {"arm": str, "n": int, "probability": float, "thin": bool})
        return pl.DataFrame(rows, schema=schema, orient="row")

    def pairs(self) -> pl.DataFrame:
        """A row for each pair of arms: the size of its ECE sample, its largest weight and its thin cells."""
        sizes = dict.fromkeys(("n_ece", "n_treatment", "n_control", "n_cells"), int)
        schema = {"treatment": str, "control": str, **sizes, "max_weight": float, "thin_cells": list[str]}
        return pl.DataFrame(self.to_dict()["pairs"], schema=schema)

    def calendar(self) -> pl.DataFrame:
        """A row for each spell of an arm at a site: `arm`, `n`, `first`, `last`, `opens` and `closes`."""
        calendar = self._allocation.calendar
        if calendar is None:
            raise PlanError("The calendar needs `date`, the column of randomization dates.")
        rows = [(*s.site, s.arm, s.n, s.first, s.last, s.opens, s.closes) for s in calendar.spells]
        schema = {"arm": str, "n": int, "first": pl.Date, "last": pl.Date, "opens": bool, "closes": bool}
        return pl.DataFrame(rows, schema=_beside(calendar.sites, schema), orient="row")

    def template(self) -> pl.DataFrame:
        """A randomization table to fill in: 0 where an arm has no patients, and blank where it has."""
        own = self._allocation
        if shared := set(own.by) & set(own.arms):
            raise PlanError(f"{min(shared)!r} names both an arm and a column, so the table must be written long.")
        rows = [
            (*cell, *(None if count else 0.0 for count in counts))
            for cell, counts in zip(own.cells, own.counts, strict=True)
        ]
        return pl.DataFrame(rows, schema=dict.fromkeys(own.by, str) | dict.fromkeys(own.arms, float), orient="row")

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON values."""
        content: dict[str, Any] = asdict(self._allocation) | {"thin": self._allocation.thin}
        if content["calendar"]:
            content["calendar"]["expression"] = self.periods
        return dict(json.loads(json.dumps({"schema_version": SCHEMA_VERSION} | content, default=str)))

    def to_json(self) -> str:
        """`to_dict()` as text."""
        return json.dumps(self.to_dict(), indent=2)

    def to_csv(self) -> str:
        """`counts()` as text."""
        return to_csv(self.counts())

    def __repr__(self) -> str:
        return to_text(self._allocation)
