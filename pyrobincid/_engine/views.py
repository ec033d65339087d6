"""A view: one sample's outcome and working models, which the methods on that sample share where they can."""

from collections.abc import Mapping

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import cached, frozen
from pyrobincid._data.scans import Job, attempt
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR, Comparison, Grouping, Sample
from pyrobincid._errors import EstimationError
from pyrobincid._estimators.means import Groups
from pyrobincid._estimators.round_off import round_off
from pyrobincid._models.glm import observed
from pyrobincid._models.working import ModelPair, fit_pair
from pyrobincid._moments import Moments, Placed, Variables, tabulate_moments
from pyrobincid._outcomes.kind import Kind
from pyrobincid._outcomes.stage import Responses, Setting
from pyrobincid._plan.methods import Weighting

JOINT_VALUES = 20_000_000  # beyond this many co-moments, each comparison gets a table of its own

ViewKey = tuple[Comparison, Grouping, Weighting]


@frozen
class View:
    """`unfitted` says why there are no working models, if they were wanted."""

    sample: Sample
    outcome: Responses
    variables: Variables
    unfitted: EstimationError | None


def make_view(kind: Kind, setting: Setting, adjusted: bool, tolerant: bool) -> Job[View]:
    sample, outcome = setting.sample, (yield from kind.stage(setting))
    models: ModelPair | EstimationError | None = outcome.models if adjusted else None
    if adjusted and models is None:
        responses = outcome.derived or (observed, observed)
        job = fit_pair(setting.plan, setting.roster.census, sample, outcome.origin, setting.log, responses)
        models = yield from attempt(job) if tolerant else job
    variables = Variables(
        member=sample.member,
        own=tuple(map(sample.arm_groups, PAIR)),
        origin=outcome.origin,
        derived=outcome.derived,
        models=models if isinstance(models, ModelPair) else None,
    )
    return View(sample, outcome, variables, models if isinstance(models, EstimationError) else None)


@frozen
class Tabled:
    """A view with its groups' moments, and the places of (Y, μ_j, μ_k) in the table that they came from."""

    view: View
    groups: Groups
    places: tuple[int, int, int]

    @cached
    def round_off(self) -> Floats:
        return round_off(self.groups)


def tabulate(
    roster: Roster, origins: Floats, views: Mapping[ViewKey, View]
) -> Job[tuple[dict[ViewKey, Tabled], Moments | None]]:
    """Each view's moments and, if it fits, the one table that they all came from."""
    if not views:
        return {}, None
    # Subgroups share no rows, so a pair's subgroups share its places.
    slots: dict[object, list[ViewKey]] = {}
    for key in views:
        slots.setdefault((key[0].arms, *key[1:]), []).append(key)
    derived = any(view.variables.derived for view in views.values())
    step = derived + 2 * any(view.variables.models for view in views.values())
    jointly = not step or len(slots) < 2 or len(roster.count) * (1 + step * len(slots)) ** 2 <= JOINT_VALUES
    found, table = {}, None
    for batch in [list(slots.values())] if jointly else [[slot] for slot in slots.values()]:
        placed = {key: _placed(views[key].variables, 1 + step * at) for at, slot in enumerate(batch) for key in slot}
        table = yield from tabulate_moments(roster.census, origins[roster.arm.of], list(placed.values()))
        _forget_unread_outcomes(table, roster)
        for key, each in placed.items():
            found[key] = Tabled(views[key], _groups(views[key], table, each.places), each.places)
    return found, table if jointly else None


def _placed(variables: Variables, first: int) -> Placed:
    y, mu = (first, first + 1) if variables.derived else (0, first)
    return Placed(variables, (y, mu, mu + 1) if variables.models else (y, 0, 0))


def _groups(view: View, table: Moments, places: tuple[int, int, int]) -> Groups:
    sample = view.sample
    return Groups(
        moments=table.subset(sample.groups, places),
        origin=view.outcome.origin,
        role=sample.role,
        pi=sample.pi,
        v=sample.v,
        stratum=sample.stratum,
        cell=sample.unit,
        estimated=sample.estimated,
    )


def _forget_unread_outcomes(table: Moments, roster: Roster) -> None:
    """An arm that is not compared may have undefined outcomes, which even a weight of 0 would spread."""
    if (unread := ~np.isfinite(roster.census.total)).any():
        table.mean[unread, 0] = table.co[unread, 0] = table.co[unread, :, 0] = 0
