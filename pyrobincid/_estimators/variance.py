"""The covariance of the two arm means: from influence values, and as the paper and RobinCID estimate it."""

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._design.samples import OTHER
from pyrobincid._estimators.means import ARMS, Estimate, Groups
from pyrobincid._plan.methods import Form

_RESIDUALS = np.array([[1.0, -1.0, 0.0], [1.0, 0.0, -1.0]])


def influence_covariance(g: Groups, e: Estimate) -> Floats:
    """Σ v² φφᵀ / (Σ v)²."""
    phi, slopes = g.mass[:, None] * e.phi, g.mass[:, None, None] * e.slopes
    within = (slopes @ g.moments.co @ slopes.transpose(0, 2, 1)).sum(axis=0)
    return np.asarray((phi.T * g.moments.count) @ phi + within)


def robincid_covariance(form: Form, adjusted: bool, g: Groups) -> Floats:
    n = g.moments.count.sum()
    if form == "stratified":
        return np.asarray(_stratified(g) / n)
    w = g.own / g.pi
    delta = g.share @ (w * g.r)
    sigma: Floats
    if form == "weighted":
        sigma = _weighted_squares(g, w, g.r) - np.outer(delta, delta)
    else:  # saipw centres its residuals on δ, but sipw on its own estimate
        sigma = _weighted_squares(g, w, g.r - (delta if adjusted else delta / (g.share @ w)))
    return np.asarray((sigma + _weighted_lambda(g, w) if adjusted else sigma) / n)


def _weighted_squares(g: Groups, w: Floats, r: Floats) -> Floats:
    """diag ⟨w² r²⟩, where `r` holds the groups' mean residuals."""
    spread = ((_RESIDUALS @ g.moments.co) * _RESIDUALS).sum(axis=2)
    return np.diag(g.mass @ (w * w * (spread + g.moments.count[:, None] * r * r)))


def _lambda(q: Floats, mu: Floats) -> Floats:
    """Λ from each arm's covariance of (Y, μ_j, μ_k) and from a covariance of (μ_j, μ_k)."""
    with_outcome = q[:, 0, 1:]
    return np.asarray(with_outcome + with_outcome.T - mu)


def _weighted_lambda(g: Groups, w: Floats) -> Floats:
    """Λ from q(a, b) = ⟨w a b⟩ − ⟨w a⟩⟨w b⟩, which is W cov_w(a, b) + W (1 − W) ā b̄ for W = ⟨w⟩.

    The last term is how this variance comes to depend on the outcome's location. Estimated probabilities
    make W exactly 1.
    """
    weights = g.share * w.T
    total = weights.sum(axis=1)
    mean = weights @ g.moments.mean / total[:, None]
    gap = g.moments.mean - mean[:, None]
    q = ((g.mass * w.T) @ g.moments.co.reshape(-1, 9)).reshape(2, 3, 3)
    q += (gap.transpose(0, 2, 1) * weights[:, None]) @ gap
    if not g.estimated:
        mean += g.origin[[[0, 0, 1], [1, 0, 1]]]
        q += (total * (1 - total))[:, None, None] * mean[:, :, None] * mean[:, None, :]
    between = (q[0, 1, 2] + q[1, 1, 2]) / 2
    return _lambda(q, np.array([[q[0, 1, 1], between], [between, q[1, 2, 2]]]))


def _stratified(g: Groups) -> Floats:
    """Σ_s (n_s / n) [diag(τ² / π̂) + Λ_s] + Γ."""
    count, mean, co = g.strata
    n_s = count.sum(axis=1)
    share = n_s / n_s.sum()
    q = co[:, :OTHER] / (count[:, :OTHER, None, None] - 1)
    tau = q[:, :, 0, 0] - 2 * q[:, ARMS, 0, ARMS + 1] + q[:, ARMS, ARMS + 1, ARMS + 1]
    gap = mean[:, :, 1:] - (count[:, None] @ mean[:, :, 1:]) / n_s[:, None, None]
    mu = co[:, :, 1:, 1:].sum(axis=1) + (gap.transpose(0, 2, 1) * count[:, None]) @ gap
    y = mean[:, :OTHER, 0] - share @ mean[:, :OTHER, 0]
    gamma = (y.T * n_s) @ y / (n_s.sum() - 1)
    lambda_ = _lambda(
        (share @ q.reshape(-1, 18)).reshape(2, 3, 3), (share / (n_s - 1) @ mu.reshape(-1, 4)).reshape(2, 2)
    )
    return np.asarray(np.diag(share * n_s @ (tau / count[:, :OTHER])) + lambda_ + gamma)
