"""The graphical procedure of Bretz et al. (2009), with weighted Bonferroni tests."""

from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen


@frozen
class Graph:
    """`transitions[i, j]` is the share of hypothesis i's weight that passes to j, once i is rejected."""

    weights: Floats
    transitions: Floats

    @classmethod
    def chain(cls, size: int) -> "Graph":
        """A fixed order."""
        return cls(np.eye(size)[0], np.eye(size, k=1))

    def without(self, rejected: int) -> "Graph":
        """Its weight passes along its edges, and the edges through it are joined."""
        into, out = self.transitions[:, rejected], self.transitions[rejected]
        weights, joined = self.weights + self.weights[rejected] * out, self.transitions + np.outer(into, out)
        weights[rejected] = joined[rejected] = joined[:, rejected] = 0
        np.fill_diagonal(joined, 0)
        # What does not come straight back. Round-off must not let a row pass on more than it has.
        onward = np.maximum(1 - into * out, joined.sum(axis=1))[:, None]
        return Graph(weights, np.divide(joined, onward, out=np.zeros_like(joined), where=onward > 0))

    def weighted_after(self, rejected: Mask) -> Mask:
        """Which of the other hypotheses have some weight, once these are rejected."""
        graph = self
        for at in np.flatnonzero(rejected):
            graph = graph.without(int(at))
        return graph.weights > 0

    def adjusted(self, p_values: Sequence[float]) -> Floats:
        """The least level at which each hypothesis is rejected, and at most 1."""
        graph, p, adjusted, level = self, np.array(p_values, dtype=float), np.ones(len(p_values)), 0.0
        while graph.weights.any():
            ratios = np.divide(p, graph.weights, out=np.full(len(p), np.inf), where=graph.weights > 0)
            least = int(ratios.argmin())
            if ratios[least] >= 1:
                break
            adjusted[least] = level = max(level, ratios[least])
            graph = graph.without(least)
        return adjusted
