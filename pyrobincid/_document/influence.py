"""Influence values by row. They are patient data, so they are never part of the document."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Scan, run
from pyrobincid._document.rows import naming
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.influence import Influences, influences
from pyrobincid._engine.trial import Trial
from pyrobincid._plan.choices import SMALL_SAMPLE

InfluenceTable = Callable[[], pl.DataFrame]


def _columns(values: Influences, chunk: Chunk) -> list[list[Floats]]:
    """For each effect: its rows' positions and groups, φ/n of both arms, and their a if they are lone."""
    return [
        []
        if found is None
        else [
            np.vstack(
                [
                    found.rows.positions,
                    found.rows.ids.repeat(found.rows.sizes),
                    found.phi,
                    0 * found.phi if found.lone is None else found.lone,
                ]
            )
        ]
        for found in values(chunk)
    ]


def _joined(left: list[list[Floats]], right: list[list[Floats]]) -> list[list[Floats]]:
    return [a + b for a, b in zip(left, right, strict=True)]


def _table(trial: Trial, effects: list[Effect]) -> pl.DataFrame:
    roster, correct, frames = trial.roster, [effect.variance == SMALL_SAMPLE for effect in effects], []
    with np.errstate(all="ignore"):
        values = run(influences(effects, correct, roster.seen), trial.source)
        parts = trial.source.scan(Scan(partial(_columns, values), _joined, values.width))
    for effect, part in zip(effects, parts, strict=True):
        (row, group), phi, lone = np.split(np.hstack(part), 3)
        named = naming(effect.sample.comparison) | {"method": effect.method.name}
        columns = {
            "row": row.astype(np.int64),
            "arm": pl.Series(roster.arm.labels).gather(roster.arm.of[group.astype(np.intp)]),
            "influence": effect.gradient @ phi,
            "lone_variance": (np.square(effect.gradient) * effect.error_variance) @ lone**2,
        }
        frame = pl.DataFrame(columns).sort("row")
        frames.append(frame.select(*(pl.lit(text).alias(name) for name, text in named.items()), pl.all()))
    return pl.concat(frames)


@frozen
class _Private:
    """A pickled result leaves the rows behind, as a stored one does."""

    table: InfluenceTable

    def __call__(self) -> pl.DataFrame:
        return self.table()

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        return _nothing, ()


def _nothing() -> None:
    return None


def influence_table(trial: Trial, effects: list[Effect]) -> InfluenceTable | None:
    """Made now if the plan asks for it; else when first wanted, if the prepared rows are in memory."""
    if trial.plan.influence:
        return _Private(_table(trial, effects).clone)
    return _Private(partial(_table, trial, effects)) if trial.source.in_memory else None
