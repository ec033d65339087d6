"""Influence values row by row, as φ/n: plain, or corrected for leverage."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import cached, frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.scans import Job, Scan, answer, together
from pyrobincid._design.samples import PAIR
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.geometry import Geometry
from pyrobincid._estimators.small_sample import Terms, Weights, corrected, model_terms, weights_of
from pyrobincid._models.working import Glm
from pyrobincid._moments import Variables
from pyrobincid._outcomes.stage import Fitted


@frozen
class _Source:
    """What a worker needs of a view. `seen` is 0 for groups without outcomes; `at` is a group's place in the sample."""

    variables: Variables
    seen: Floats | None
    at: Ints
    size: int

    def geometry(self, role: int, rows: Rows) -> Geometry | None:
        model = tuple(self.variables.models or (None, None))[role]
        if not isinstance(model, Glm):
            return None
        columns = model.matrix.build(rows)
        slope, gain = model.slopes(rows, columns)
        gain = gain if self.seen is None else gain * rows.per_row(self.seen)
        return Geometry(model.fit.whitening @ columns, slope, gain, model.fit.separated)

    def sums(self, role: int, chunk: Chunk) -> Floats | None:
        """Each of the sample's groups' sums of D and of the place."""
        rows = chunk.select(self.variables.member)
        if rows is None or (found := self.geometry(role, rows)) is None:
            return None
        sums = np.zeros((2, len(found.x), self.size))
        sums[:, :, self.at[rows.ids]] = rows.by_group(np.array([found.x * found.slope, found.place]))
        return sums


@frozen
class _Seen:
    """A view on one chunk, worked out once for all its methods."""

    source: _Source
    member: Rows

    @cached
    def at(self) -> Ints:
        return self.member.per_row(self.source.at)

    @cached
    def mu(self) -> Floats:
        models = self.source.variables.models
        return np.array(models.predict(self.member)) if models else np.zeros((2, len(self.at)))

    @cached
    def arms(self) -> list[tuple[int, Rows, Ints, Floats]]:
        """For each arm present: its role, its rows, their places among the members, and their outcomes."""
        variables = self.source.variables
        return [
            (role, rows, self.member.per_row(groups).nonzero()[0], variables.outcome(role, rows))
            for role, groups in enumerate(variables.own)
            if (rows := self.member.chunk.select(groups))
        ]

    @cached
    def geometry(self) -> dict[int, Geometry | None]:
        return {role: self.source.geometry(role, rows) for role, rows, _, _ in self.arms}


@frozen
class _Correction:
    """One arm's weights and, if it has a glm, d and each pool's x̄."""

    weights: Weights
    model: tuple[Floats, Floats] | None

    def a(self, seen: _Seen, role: int, group: Ints) -> Floats:
        """How much the arm's mean moves with each of its outcomes."""
        geometry = seen.geometry[role] if self.model else None
        c = self.weights.c[group]
        return c + self.model[0] @ geometry.x * geometry.gain if self.model and geometry else c


@frozen
class Influence:
    """One effect on the members of its sample in a chunk: (arm, row). `terms` are (arm, term, sample's group)."""

    rows: Rows
    phi: Floats
    lone: Floats | None = None  # a, for a row that has no residual
    terms: Floats | None = None


@frozen
class _Rule:
    """In a group, μ = shift + mix @ predictions, and φ = w (Y − μ − centre) + μ + base. Arrays end in the groups."""

    source: int
    mass: Floats
    w: Floats
    centre: Floats
    base: Floats
    shift: Floats
    mix: Floats
    corrections: tuple[_Correction, ...] | None
    of_fit: tuple[Callable[[Rows], Floats], ...] = ()  # what the outcome's own fit adds to each arm's φ/n

    def __call__(self, seen: _Seen) -> Influence:
        at = seen.at
        mixed = self.mix @ seen.mu if self.mix.ndim == 2 else np.einsum("rij,jr->ir", self.mix[at], seen.mu)
        mu, mass = mixed + self.shift.take(at, axis=1), self.mass[at]
        phi = mass * (mu + self.base.take(at, axis=1))
        lone, terms = np.zeros_like(phi), np.zeros((2, len(Terms._fields), len(self.mass)))
        for role, rows, own, y in seen.arms:
            group = at[own]
            e = y - mu[role, own] - self.centre[role, group]
            u = mass[own] * self.w[role, group] * e
            if self.corrections:
                weights, model = self.corrections[role].weights, self.corrections[role].model
                a, kappa = self.corrections[role].a(seen, role, group), weights.kept[group]
                if model and (geometry := seen.geometry[role]):
                    kappa = kappa - geometry.leverage(model[1].take(weights.pool[group], axis=1))
                u, lone[role, own], found = corrected(e, a, kappa, u)
                terms[role][:, seen.source.at[rows.ids]] = rows.by_group(np.array(found))
            phi[role, own] += u
            for mean, term in enumerate(self.of_fit):
                phi[mean, own] += term(rows)
        return Influence(seen.member, phi, lone, terms) if self.corrections else Influence(seen.member, phi)


@frozen
class Influences:
    """The influence values of some effects, as a function of a chunk."""

    sources: list[_Source]
    rules: list[_Rule]

    @property
    def width(self) -> int:
        """About how many values it holds for each row."""
        return 16 + max((3 * s.variables.models.width for s in self.sources if s.variables.models), default=0)

    def __call__(self, chunk: Chunk) -> Iterator[Influence | None]:
        """In the order of the effects; None for one with no rows here."""
        last, seen = None, None
        for rule in self.rules:
            if rule.source != last:
                last, source = rule.source, self.sources[rule.source]
                member = chunk.select(source.variables.member)
                seen = _Seen(source, member) if member else None
            yield rule(seen) if seen else None


def influences(effects: Sequence[Effect], correct: Sequence[bool], seen: Floats | None) -> Job[Influences]:
    """Correcting an effect that has glms takes one scan, for d and x̄. An outcome that was fitted takes one more."""
    numbers: dict[int, int] = {}
    sources: list[_Source] = []
    wanted: dict[tuple[int, int], Scan[Floats]] = {}
    for effect, correcting in zip(effects, correct, strict=True):
        variables, groups = effect.source.view.variables, effect.sample.groups
        number, fitted = numbers.setdefault(id(variables), len(numbers)), effect.responses.fitted
        if number == len(sources):
            sources.append(_Source(variables, None if fitted else seen, variables.member.cumsum() - 1, len(groups)))
        has_glms = effect.method.adjusted and variables.models and isinstance(variables.models.control, Glm)
        if (correcting or fitted) and variables.models and has_glms:
            for role in PAIR:
                wanted[number, role] = Scan(partial(sources[number].sums, role), np.add, 4 * variables.models.width + 1)
    sums = dict(zip(wanted, (yield from together([answer(scan) for scan in wanted.values()])), strict=True))
    rules, jobs = list[_Rule](), {}
    for effect, correcting in zip(effects, correct, strict=True):
        number = numbers[id(effect.source.view.variables)]
        found = [sums.get((number, role)) if effect.method.adjusted else None for role in PAIR]
        fitted = effect.responses.fitted
        corrections = tuple(map(partial(_correction, effect), PAIR, found)) if correcting or fitted else ()
        if fitted:
            jobs[len(rules)] = answer(Scan(partial(_gradients, sources[number], corrections, fitted), np.add, 64))
        rules.append(_rule(effect, number, corrections if correcting else None))
    for at, gradients in zip(jobs, (yield from together(list(jobs.values()))), strict=True):
        if fitted := effects[at].responses.fitted:
            rules[at] = replace(rules[at], of_fit=tuple(map(fitted.influence, gradients)))
    return Influences(sources, rules)


def _gradients(source: _Source, corrections: tuple[_Correction, ...], fitted: Fitted, chunk: Chunk) -> Floats | None:
    """Of each arm's mean, Σ a Ŷ, in the fitted parameters."""
    if not (member := chunk.select(source.variables.member)) or not (seen := _Seen(source, member)).arms:
        return None
    found = {
        role: fitted.gradient(rows, corrections[role].a(seen, role, seen.at[own])) for role, rows, own, _ in seen.arms
    }
    return np.array([found.get(role, 0 * next(iter(found.values()))) for role in PAIR])


def _correction(effect: Effect, role: int, sums: Floats | None) -> _Correction:
    weights = weights_of(effect.groups, effect.estimate, role)
    return _Correction(weights, None if sums is None else model_terms(effect.groups, weights, *sums))


def _rule(effect: Effect, source: int, corrections: tuple[_Correction, ...] | None) -> _Rule:
    g, e, mix = effect.groups, effect.estimate, effect.linear[..., 1:, 1:]
    centre = np.broadcast_to(e.centre, e.w.shape)
    return _Rule(
        source=source,
        mass=g.mass,
        w=e.w.T,
        centre=centre.T,
        base=(e.phi - e.w * (g.r - centre) - g.mu).T,
        shift=(g.mu - (mix @ effect.source.groups.mu[..., None])[..., 0]).T,
        mix=mix,
        corrections=corrections,
    )
