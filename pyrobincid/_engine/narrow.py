"""Is a large-sample interval too narrow for the patients behind it?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats, sum_by
from pyrobincid._data.scans import Job
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._engine.by_row import scan_rows
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.thin import no_residuals
from pyrobincid._errors import Log, ModelWarning, counted
from pyrobincid._estimators.small_sample import Terms, weights_of
from pyrobincid._inference.wald import upper_quantile
from pyrobincid._plan.choices import ROBINCID, SMALL_SAMPLE
from pyrobincid._planning import Plan

WIDER = 0.15
# An arm beyond all three of these has corrections of about 1%, so its rows are not scanned.
_AMPLE_DF, _AMPLE_PER_COEFFICIENT, _SLIGHT_SHARE = 200, 100, 0.02


def _ample(effect: Effect, role: int) -> bool:
    sample, models = effect.sample, effect.source.view.variables.models
    coefficients = models.width if models and effect.method.adjusted else 1
    if sample.sizes[role] < max(_AMPLE_DF, _AMPLE_PER_COEFFICIENT * coefficients):
        return False
    weights = weights_of(effect.groups, effect.estimate, role)
    squares = sample.count * weights.c**2
    counts_less_one = effect.variance == ROBINCID and effect.method.form == "stratified"
    lost = 0 if counts_less_one else squares @ weights.share / squares.sum()
    return bool(squares.sum() ** 2 / (squares @ weights.c**2) > _AMPLE_DF and lost < _SLIGHT_SHARE)


def check_widths(plan: Plan, roster: Roster, effects: Sequence[Effect], log: Log) -> Job[None]:
    doubted = [
        effect
        for effect in effects
        if effect.variance != SMALL_SAMPLE and effect.test.variance > 0 and not plan.calibrate
        if not all(_ample(effect, role) for role in PAIR)
    ]
    if not doubted:
        return
    asked = [replace(effect, variance=SMALL_SAMPLE) for effect in doubted]
    scanned = yield from scan_rows(roster, asked, plan.cluster is not None, jointly=False)
    for effect, small, terms in zip(doubted, scanned.effects, scanned.terms, strict=True):
        if (lone := np.isnan(small.error_variance)).any():
            if min(effect.sample.sizes[role] for role in PAIR) > 1:
                cause = no_residuals(effect.sample, effect.method, int(lone.argmax()))
                log.warn(ModelWarning, f"The standard error is too small. {cause}")
            continue
        ratio = small.test.std_error / effect.test.std_error
        stretch = _t_over_z(min(plan.alpha / effect.test.sides, 0.25), small.test.df)
        if ratio * stretch > 1 + WIDER:
            log.warn(
                ModelWarning,
                f'{effect.context}: this interval is likely too narrow. With variance="small-sample" it is '
                f"{ratio * stretch - 1:.0%} wider, mostly because of {_causes(small, terms, stretch)}.",
            )


def _t_over_z(tail: float, df: float) -> float:
    """Fisher's series is within 1e-4 where it is used, and spares most analyses the import of SciPy."""
    z = upper_quantile(tail)
    if df < 10 or z > 3:
        return upper_quantile(tail, df) / z
    s = z * z
    return (
        1
        + (s + 1) / (4 * df)
        + (5 * s**2 + 16 * s + 3) / (96 * df**2)
        + (3 * s**3 + 19 * s**2 + 17 * s - 15) / (384 * df**3)
        + (79 * s**4 + 776 * s**3 + 1482 * s**2 - 1920 * s - 945) / (92160 * df**4)
    )


def _causes(effect: Effect, terms: Floats, stretch: float) -> str:
    """The cells whose patients add most to the interval."""
    sample, found = effect.sample, []
    for role, arm in enumerate(sample.comparison.names):
        t, size = Terms(*terms[role]), len(sample.units.labels)
        added = stretch**2 * (t.u2 + t.lone_a2 * effect.error_variance[role]) - t.plain2
        by_unit = sum_by(sample.unit, added * effect.gradient[role] ** 2, size)
        weight = np.zeros(size)
        np.maximum.at(weight, sample.unit, effect.estimate.w[:, role] * effect.groups.v)
        found += [(by_unit[unit], unit, role, arm, weight[unit]) for unit in (by_unit > 0).nonzero()[0]]
    found.sort(reverse=True)
    shares = np.cumsum([each[0] for each in found])
    return (
        "; ".join(
            f"{counted(int(sample.units.counts[unit, role]), 'patient')} of arm {arm!r} in "
            f"{sample.units.describe(np.array([unit]))}, with weight {weight:.3g}"
            for _, unit, role, arm, weight in found[: min(int(shares.searchsorted(0.6 * shares[-1])) + 1, 3)]
        )
        if found
        else "the arms' small sizes"
    )
