"""The covariance between effects, Σ φφ′ / (n n′) over the rows that their samples share."""

from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._engine.effects import Effect
from pyrobincid._moments import Moments


def _influence(effect: Effect, size: int) -> tuple[Floats, Floats]:
    """For every group of the trial, the effect's mean influence and its slopes on the effect's variables."""
    mass, at = effect.groups.mass, effect.sample.groups
    mean, slopes = np.zeros(size), np.zeros((size, 3))
    mean[at] = mass * (effect.estimate.phi @ effect.gradient)
    slopes[at] = mass[:, None] * ((effect.gradient @ effect.estimate.slopes)[:, None] @ effect.linear)[:, 0]
    return mean, slopes


def joint_covariance(effects: Sequence[Effect], table: Moments) -> Floats:
    covariance = np.zeros((len(effects), len(effects)))
    for subgroup in {effect.sample.comparison.subgroup for effect in effects}:
        chosen = [at for at, effect in enumerate(effects) if effect.sample.comparison.subgroup == subgroup]
        means, slopes = map(np.array, zip(*(_influence(effects[at], len(table.count)) for at in chosen), strict=True))
        variables = np.array([effects[at].source.places for at in chosen])
        block = (means * table.count) @ means.T
        for row, own in enumerate(variables):
            with_all = (slopes[row][:, None] @ table.co[:, own])[:, 0]
            block[row] += np.einsum("gev,egv->e", with_all[:, variables], slopes)
        covariance[np.ix_(chosen, chosen)] = (block + block.T) / 2
    return covariance
