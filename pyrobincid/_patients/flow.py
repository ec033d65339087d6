"""What became of each arm's patients, from the file to the analysis."""

from collections import Counter
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.recipes import Request
from pyrobincid._data.stream import Piece
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import Log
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


def _without_record(column: str, piece: Piece) -> ByArm:
    return Counter(piece.labels(column).counts_among(piece.series(RECORD_COUNT).to_numpy() == 0))


def patient_flow(trial: Trial, has_records: bool) -> list[Flow]:
    plan, roster, stream, tally = trial.plan, trial.roster, trial.source.stream, trial.roster.census.tally

    def by_arm(counts: Floats) -> ByArm:
        totals = np.bincount(roster.arm.of, counts, len(roster.arm.labels)).astype(int).tolist()
        return Counter(dict(zip(roster.arm.labels, totals, strict=True)))

    analysed, passed = by_arm(roster.count), by_arm(roster.census.count) + tally.incomplete_arms
    in_file = passed + tally.filtered_arms
    unrecorded: ByArm = Counter()
    if has_records:
        request = Request((plan.arm, RECORD_COUNT), plan.derive, plan.where, stream.recipe.keep)
        with streamed(stream.source, request, Log()) as own:
            unrecorded = own.fold(partial(_without_record, plan.arm), Counter.__add__)
    others = in_order(arm for arm in in_file if arm is not None and arm not in roster.arm.labels)
    return [
        Flow(
            arm=arm,
            in_file=in_file[arm],
            filtered_out=tally.filtered_arms[arm],
            without_record=unrecorded[arm] if has_records else None,
            dropped=passed[arm] - analysed[arm],
            analysed=analysed[arm],
        )
        for arm in (*roster.arm.labels, *others, None)
        if in_file[arm]
    ]
