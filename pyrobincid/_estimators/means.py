"""The pair of arm means, and their influence values.

Arrays run over groups and then over the two arms, so each line handles θ_j and θ_k at once. Within a group
an influence value is linear in (Y, μ_j, μ_k), which is why the group's moments are enough.
"""

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import cached, frozen
from pyrobincid._design.samples import ROLES
from pyrobincid._moments import Moments
from pyrobincid._plan.methods import Form

ARMS = np.arange(2)
_OWN = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])


@frozen
class Groups:
    """A sample's groups. `role` is CONTROL for arm j, TREATMENT for arm k, or OTHER."""

    moments: Moments
    origin: Floats  # of each arm: what was taken off its outcomes and predictions
    role: Ints
    pi: Floats
    v: Floats
    stratum: Ints
    cell: Ints
    estimated: bool

    @cached
    def own(self) -> Floats:
        """1{A = j} and 1{A = k}."""
        return _OWN[self.role]

    @cached
    def mass(self) -> Floats:
        """The weight of one of the group's rows in a mean ⟨·⟩."""
        return np.asarray(self.v / (self.v @ self.moments.count))

    @cached
    def share(self) -> Floats:
        """⟨x⟩ is `share @ x` for group means x."""
        return self.mass * self.moments.count

    @cached
    def mu(self) -> Floats:
        return self.moments.mean[:, 1:]

    @cached
    def r(self) -> Floats:
        return self.moments.mean[:, :1] - self.mu

    @cached
    def strata(self) -> tuple[Floats, Floats, Floats]:
        """Counts, means and co-moments, each by post-stratum and then role."""
        pooled = self.moments.pooled(ROLES * self.stratum + self.role, ROLES * (int(self.stratum.max()) + 1))
        count, mean, co = (each.reshape(-1, ROLES, *each.shape[1:]) for each in (pooled.count, pooled.mean, pooled.co))
        return count, mean, co


@frozen
class Estimate:
    """`theta` is measured from the origins. In a group, φ = phi + w (Y − Ȳ) + (1 − w)(μ − μ̄).

    An arm's residuals enter less `centre`, their weighted mean over the groups of one `pool`, if there are pools.
    """

    theta: Floats
    phi: Floats
    w: Floats
    centre: Floats
    pool: Ints | None

    @cached
    def slopes(self) -> Floats:
        """(group, arm, variable): how φ changes with Y, μ_j and μ_k."""
        slopes = np.zeros((len(self.w), 2, 3))
        slopes[:, :, 0] = self.w
        slopes[:, ARMS, ARMS + 1] = 1 - self.w
        return slopes


def weighted(g: Groups) -> Estimate:
    w = g.own / g.pi
    value = w * g.r + g.mu
    theta = g.share @ value
    return Estimate(theta=theta, phi=value - theta, w=w, centre=np.zeros(2), pool=None)


def stabilized(g: Groups) -> Estimate:
    w = g.own / g.pi
    h = g.share @ (w * g.r) / (g.share @ w)
    mu_bar = g.share @ g.mu
    phi = w * (g.r - h) + g.mu - mu_bar
    return Estimate(theta=h + mu_bar, phi=phi, w=w, centre=h, pool=np.zeros_like(g.role))


def stratified(g: Groups, stratum: Ints) -> Estimate:
    count, place = g.moments.count, 2 * stratum[:, None] + ARMS
    in_arm = g.own * count[:, None]
    n_js = np.bincount(place.ravel(), in_arm.ravel())[place]
    r_bar = np.bincount(place.ravel(), (in_arm * g.r).ravel())[place] / n_js
    w = g.own * np.bincount(stratum, count)[stratum, None] / n_js
    theta = g.share @ (r_bar + g.mu)
    phi = w * (g.r - r_bar) + r_bar + g.mu - theta
    return Estimate(theta=theta, phi=phi, w=w, centre=r_bar, pool=stratum)


def estimate(form: Form, g: Groups) -> Estimate:
    """With estimated probabilities, weighting is post-stratification on cells, and is computed as such."""
    if form == "stratified" or g.estimated:
        return stratified(g, g.stratum if form == "stratified" else g.cell)
    return weighted(g) if form == "weighted" else stabilized(g)
