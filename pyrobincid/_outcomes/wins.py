"""The win probability: the chance that a treated patient's outcome is above a control's, ties counting half."""

import math

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._data.scans import Job, together
from pyrobincid._design.samples import PAIR
from pyrobincid._outcomes.distribution import Distribution, Lookup, distribution
from pyrobincid._outcomes.stage import Responses, Setting, Unadjusted


def share_below(arm: Distribution, values: Floats) -> Floats:
    """The arm's weight below each of some values, ties counting half."""
    ends = np.concatenate(([0.0], arm.weight[0].cumsum()))
    below, up_to = (ends[arm.values.searchsorted(values, side)] for side in ("left", "right"))
    return np.asarray((below + up_to) / (2 * ends[-1]))[None]


def ranked(setting: Setting) -> Job[Responses]:
    control, treated = yield from together([distribution(setting.weights(role)) for role in PAIR])
    wins = share_below(control, treated.values)
    p = treated.mean(wins)
    losses = p - (1 - share_below(treated, control.values))
    state = np.zeros(len(setting.roster.count), dtype=np.intp)
    return Responses(
        origin=np.array([0.0, p]),
        derived=(Lookup([control.values], [losses], state), Lookup([treated.values], [wins], state)),
        unadjusted=Unadjusted((p,), (math.sqrt(control.squares(losses, 0) + treated.squares(wins, p)),)),
    )
