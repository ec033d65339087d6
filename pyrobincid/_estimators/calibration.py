"""Joint calibration: each arm's outcome refitted linearly on both arms' predictions, within post-strata."""

from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._design.samples import OTHER
from pyrobincid._estimators.means import Groups
from pyrobincid._moments import Moments


def calibrate(g: Groups) -> tuple[Groups, Floats, Ints]:
    """The groups with new predictions; each group's linear map from old variables to new; and the number
    of coefficients fitted, by post-stratum and arm."""
    count, mean, co = (each[:, :OTHER] for each in g.strata)
    squares = co.diagonal(axis1=2, axis2=3)
    noise = 1e-20 * (squares[..., :1] + count[..., None] * mean[..., 1:] ** 2)
    scale = 1 / np.sqrt(np.where(squares[..., 1:] > noise, squares[..., 1:], np.inf))
    correlation = co[..., 1:, 1:] * scale[..., :, None] * scale[..., None, :]
    inverse = np.linalg.pinv(correlation, rcond=1e-10, hermitian=True)  # one covariate makes μ_j, μ_k collinear
    slope = scale * (inverse @ (scale * co[..., 1:, 0])[..., None])[..., 0]
    intercept = mean[..., 0] - (slope * mean[..., 1:]).sum(axis=2)

    linear = np.zeros((len(g.role), 3, 3))
    linear[:, 0, 0], linear[:, 1:, 1:] = 1, slope[g.stratum]
    new_mean = (linear @ g.moments.mean[..., None])[..., 0]
    new_mean[:, 1:] += intercept[g.stratum]
    moments = Moments(g.moments.count, new_mean, linear @ g.moments.co @ linear.transpose(0, 2, 1))
    rank = np.rint((inverse * correlation).sum(axis=(2, 3))).astype(int)
    return replace(g, moments=moments), linear, rank + 1
