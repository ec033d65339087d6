"""What became of each arm's patients, from the file to the analysis."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.pieces import Recipe, Stage
from pyrobincid._data.recipes import Request
from pyrobincid._data.stream import CHUNK_ROWS, Piece, Stream
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, Log
from pyrobincid._labels import in_order
from pyrobincid._patients.table import RECORD_COUNT, streamed

ByArm = Counter[str | None]  # None is for patients without an arm


@frozen
class Flow:
    """Those `without_record` passed the filters, and are among the dropped or the analysed."""

    arm: str | None
    in_file: int
    filtered_out: int
    without_record: int | None
    dropped: int
    analysed: int


def _arms(column: str, piece: Piece) -> ByArm:
    return Counter(piece.labels(column).counts_among())


def _added(left: ByArm, right: ByArm) -> ByArm:
    return left + right if len(left) <= 2 * _limits.ARMS else left


def _before_filters(trial: Trial) -> ByArm:
    """One more pass, which reads only the arm where it can. An arm may be underivable in the rows filtered out."""
    stream, arm = trial.source.stream, trial.plan.arm
    recipe = replace(stream.recipe, where=None, keep=None)
    if arm not in dict(trial.plan.derive):
        kinds = {name: kind for name, kind in {**recipe.early.kinds, **recipe.late.kinds}.items() if name == arm}
        recipe = Recipe({arm: recipe.sources[arm]}, {arm: recipe.meanings[arm]}, Stage(kinds))
    whole = Stream(stream.source, recipe, stream.scheduler, stream.progress)
    if stream.source.origin.text is not None:  # its columns were parsed together
        whole.columns = stream.columns
    try:
        return Counter(whole.fold(partial(_arms, arm), _added, 16 * CHUNK_ROWS))
    except DataError:
        return Counter()


def _without_record(column: str, piece: Piece) -> ByArm:
    return Counter(piece.labels(column).counts_among(piece.series(RECORD_COUNT).to_numpy() == 0))


def patient_flow(trial: Trial, has_records: bool) -> list[Flow]:
    plan, roster, stream, tally = trial.plan, trial.roster, trial.source.stream, trial.roster.census.tally

    def by_arm(counts: Floats) -> ByArm:
        totals = np.bincount(roster.arm.of, counts, len(roster.arm.labels)).astype(int).tolist()
        return Counter(dict(zip(roster.arm.labels, totals, strict=True)))

    analysed, passed = by_arm(roster.count), by_arm(roster.census.count) + tally.incomplete_arms
    in_file = passed | _before_filters(trial) if tally.filtered else passed
    if len(in_file) > _limits.ARMS + 1:
        in_file = Counter({arm: in_file[arm] for arm in passed})
    in_file[None] += tally.read - in_file.total()
    unrecorded: ByArm = Counter()
    if has_records:
        request = Request((plan.arm, RECORD_COUNT), plan.derive, plan.where, stream.recipe.keep)
        with streamed(stream.source, request, Log()) as own:
            unrecorded = own.fold(partial(_without_record, plan.arm), _added)
    others = in_order(arm for arm in in_file if arm is not None and arm not in roster.arm.labels)
    return [
        Flow(
            arm=arm,
            in_file=in_file[arm],
            filtered_out=in_file[arm] - passed[arm],
            without_record=unrecorded[arm] if has_records else None,
            dropped=passed[arm] - analysed[arm],
            analysed=analysed[arm],
        )
        for arm in (*roster.arm.labels, *others, None)
        if in_file[arm]
    ]
