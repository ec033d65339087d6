"""The table `testing`: the hypotheses, and the graph by which the level passes among them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._errors import PlanError, choose, listing, quoted
from pyrobincid._inference.graph import Graph
from pyrobincid._labels import label
from pyrobincid._plan import values
from pyrobincid._planning import Plan
from pyrobincid._study.faults import Faults

_PLACE = "`testing`"
_ROUND_OFF = 1e-9
Plans = Mapping[str, Plan | None]  # None for an analysis that has a fault of its own
Shares = dict[str, float]


@frozen
class Hypothesis:
    """Without an `arm`, it stands for each treatment in turn."""

    analysis: str
    arm: str | None

    @classmethod
    def named(cls, name: str) -> "Hypothesis":
        analysis, colon, arm = name.partition(":")
        return cls(analysis.strip(), label(arm.strip()) if colon else None)

    def __str__(self) -> str:
        return self.analysis if self.arm is None else f"{self.analysis}: {self.arm}"


@frozen
class Order:
    hypotheses: list[Hypothesis]
    graph: Graph
    alpha: float

    @property
    def joined(self) -> bool:
        """Whether one graph covers all treatments."""
        return self.hypotheses[0].arm is not None


def read_order(given: Any, plans: Plans, faults: Faults) -> Order | None:
    with faults.noting(_PLACE):
        keys = values.options("testing", given, ("order", "weights", "transitions", "alpha"))
        if ("order" in keys) == ("weights" in keys) or {"order", "transitions"} <= set(keys):
            raise PlanError("Give either `order`, a list of names, or `weights` with their `transitions`.")
        names, graph = _chain(keys["order"]) if "order" in keys else _graph(keys, faults)
        hypotheses = [Hypothesis.named(name) for name in names]
        for hypothesis in hypotheses:
            with faults.noting(_PLACE):
                _check(hypothesis, plans)
        if len({each.arm is None for each in hypotheses}) > 1:
            raise PlanError('Name every hypothesis as "analysis: arm", to join the treatments, or none of them.')
        return Order(hypotheses, graph, _alpha(keys, hypotheses, plans))
    return None


def _spelled(key: str, names: Any) -> tuple[str, ...]:
    """So that "a:High" and "a: High" are one name."""
    return values.texts(key, [str(Hypothesis.named(name)) for name in values.texts(key, names)])


def _chain(order: Any) -> tuple[list[str], Graph]:
    if not (names := list(_spelled("order", order))):
        raise PlanError("order is empty. Name at least one analysis, or leave `testing` out.")
    return names, Graph.chain(len(names))


def _by_name(key: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise PlanError(f"{key} must be a table keyed by the hypotheses' names, not {repr(given)[:100]}.")
    return dict(zip(_spelled(key, list(given)), given.values(), strict=True))


def _shares(key: str, given: Any, faults: Faults) -> Shares:
    shares = {name: values.number(f"{name!r} in {key}", share) for name, share in _by_name(key, given).items()}
    if negative := [name for name, share in shares.items() if share < 0]:
        faults.add(_PLACE, f"The {key} cannot be negative, as that of {quoted(negative)} is.")
    if (total := sum(shares.values())) > 1 + _ROUND_OFF:
        faults.add(_PLACE, f"The {key} sum to {total:.10g}, and may sum to at most 1.")
    return shares


def _graph(keys: Mapping[str, Any], faults: Faults) -> tuple[list[str], Graph]:
    weights = _shares("weights", keys["weights"], faults)
    edges = {
        name: _shares(f"transitions from {name!r}", shares, faults)
        for name, shares in _by_name("transitions", keys.get("transitions", {})).items()
    }
    if loops := [name for name, shares in edges.items() if shares.get(name)]:
        faults.add(_PLACE, f"A hypothesis cannot pass its weight to itself, as {quoted(loops)} does.")
    names = list(dict.fromkeys([*weights, *edges, *(name for shares in edges.values() for name in shares)]))
    if not names:
        raise PlanError("weights is empty. Name at least one analysis, or leave `testing` out.")
    transitions = [[edges.get(source, {}).get(target, 0.0) for target in names] for source in names]
    graph = Graph(np.array([weights.get(name, 0.0) for name in names]), np.array(transitions))
    reached = graph.weights > 0
    for _ in names:
        reached = reached | (graph.transitions[reached] > 0).any(axis=0)
    if never := [name for name, can in zip(names, reached, strict=True) if not can]:
        faults.add(_PLACE, f"No weight can ever reach {quoted(never)}. Give it a weight, or a transition into it.")
    return names, graph


def _check(hypothesis: Hypothesis, plans: Plans) -> None:
    plan, arm = plans[choose("analysis", hypothesis.analysis, plans)], hypothesis.arm
    if plan and plan.pairs == "all":
        raise PlanError(
            f'{hypothesis.analysis!r} has pairs="all", so a treatment has several hypotheses in it. Give each '
            "control an analysis of its own."
        )
    if arm == "" or (plan and arm is not None and arm == plan.control):
        raise PlanError(f"{str(hypothesis)!r} must name a treatment after its colon, and not the control.")


def _alpha(keys: Mapping[str, Any], hypotheses: list[Hypothesis], plans: Plans) -> float:
    if "alpha" in keys:
        return values.fraction("alpha", keys["alpha"])
    levels = sorted({plan.alpha for each in hypotheses if (plan := plans.get(each.analysis))})
    if len(levels) > 1:
        raise PlanError(f"Its analyses differ in `alpha` ({listing(levels)}). State the order's own, as `alpha`.")
    return max(levels, default=0.0)  # there is none only beside another fault
