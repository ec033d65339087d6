"""Baseline characteristics of a sample: overall and by arm, before and after weighting."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pyrobincid._arrays import Floats, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Scan, merged
from pyrobincid._design.samples import Sample
from pyrobincid._document.schemas import BALANCE_MEANS
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, Log
from pyrobincid._formula.syntax import Call, Name, Node, columns_of, walk
from pyrobincid._formula.values import Factor
from pyrobincid._moments import Moments, Tabulated, condensed_moments, group_moments
from pyrobincid._planning import Plan

MOST_LEVELS = 100
Summary = Tabulated | dict[str, Floats] | None


@frozen
class Characteristic:
    """A number's moments, or a factor's count of each level, in every group."""

    name: str
    moments: Moments | None = None
    levels: dict[str, Floats] | None = None

    @property
    def indicator(self) -> bool:
        """Whether every group has the moments of a number that is 0 or 1."""
        if self.moments is None:
            return False
        count, mean = self.moments.count, self.moments.mean[:, 0]
        ones = count * mean
        gaps = np.abs([ones - ones.round(), self.moments.co[:, 0, 0] - ones * (1 - mean)])
        return bool((gaps <= 1e-11 * count).all())


def described_columns(plan: Plan) -> tuple[Node, ...]:
    """The covariates and `baseline` columns, as factors where the formula makes them so."""
    calls = (node for variable in plan.formula.variables for node in walk(variable.expression))
    factors = {c.args[0] for c in calls if isinstance(c, Call) and c.function.endswith("factor") and c.args}
    names = [n for n in dict.fromkeys(plan.formula.covariates + plan.baseline) if n not in plan.label_columns]
    return tuple(Call("factor", (Name(n),)) if Name(n) in factors else Name(n) for n in names)


def _summarize(names: list[str], size: int, chunk: Chunk) -> list[Summary] | None:
    if not chunk.keys:
        return None
    summaries: list[Summary] = []
    for name, values in zip(names, chunk.values[len(chunk.values) - len(names) :], strict=True):
        if isinstance(values, Factor):
            present, group = list(values.counts())[: MOST_LEVELS + 1], chunk.ids.repeat(chunk.sizes)
            codes = {text: at for at, text in enumerate(values.labels)}
            summaries.append({t: sum_by(group, values.codes == codes[t], size) for t in present})
            continue
        known, ids, bounds = np.isfinite(values), chunk.ids, chunk.bounds
        if not known.all():
            if np.isinf(values).any():
                raise DataError(f"Column {name!r} is infinite in row {chunk.rows[np.isinf(values)].min()}.")
            sizes = np.add.reduceat(known, bounds[:-1], dtype=np.intp)
            values, ids, bounds = (
                values[known],
                ids[sizes > 0],
                np.concatenate(([0], sizes[sizes > 0].cumsum())),
            )
        summaries.append(Tabulated(ids, group_moments(values[None].copy(), bounds), size) if len(ids) else None)
    return summaries


def _merge(left: list[Any], right: list[Any]) -> list[Summary]:
    return [
        _merge_levels(a, b) if isinstance(a, dict) else merged(Tabulated.merge, a, b)
        for a, b in zip(left, right, strict=True)
    ]


def _merge_levels(left: dict[str, Floats], right: dict[str, Floats]) -> dict[str, Floats]:
    return left if len(left) > MOST_LEVELS else left | {t: n + left.get(t, 0) for t, n in right.items()}


def _summaries(trial: Trial, names: list[str]) -> list[Moments | dict[str, Floats] | None]:
    census, first = trial.roster.census, len(trial.source.layout.variables)
    if (triangles := census.triangles) is not None:
        return [
            triangles.level_counts(at)
            if census.orderings[at]
            else condensed_moments(census.count, *triangles.moments(triangles.mix([((at, None),)])))
            for at in range(first, first + len(names))
        ]
    found = trial.source.scan(Scan(partial(_summarize, names, len(census.count)), _merge)) if names else []
    return [each.whole() if isinstance(each, Tabulated) else each for each in found]


def characteristics(trial: Trial, log: Log) -> list[Characteristic]:
    layout, roster, found = trial.source.layout, trial.roster, []
    names = [columns_of(node)[0] for node in layout.described]
    orderings = roster.census.orderings[len(layout.variables) :]
    for name, summary, ordering in zip(names, _summaries(trial, names), orderings, strict=True):
        if isinstance(summary, Moments):
            found.append(Characteristic(name, summary))
        elif summary and ordering:
            found.append(Characteristic(name, levels={text: summary[text] for text in ordering.sort(summary, name)}))
    plan = trial.plan
    for name in dict.fromkeys((*plan.formula.covariates, *plan.baseline, *plan.cell_columns)):
        if name in roster.columns and name != plan.arm:
            axis = roster.columns[name]
            counts = {text: roster.count * (axis.of == at) for at, text in enumerate(axis.labels[: MOST_LEVELS + 1])}
            found.append(Characteristic(name, levels=counts))
    for each in found:
        if len(each.levels or ()) > MOST_LEVELS:
            log.note(f"The balance table leaves out {each.name!r}, which has over {MOST_LEVELS} levels.")
    return [each for each in found if len(each.levels or ()) <= MOST_LEVELS]


def balance_rows(sample: Sample, described: list[Characteristic]) -> Iterator[dict[str, Any]]:
    """Both standardized differences divide by the pooled SD before weighting, so that they compare."""
    own = (sample.role[:, None] == np.arange(2)).astype(float)
    weights = np.column_stack([sample.v, own, own * sample.v[:, None] / sample.pi]).T
    for each in described:
        if each.moments is not None:
            moments = each.moments.subset(sample.groups, [0])
            total = weights @ moments.count
            mean = weights @ (moments.count * moments.mean[:, 0]) / total
            squares = moments.co[:, 0, 0] + moments.count * (moments.mean[:, 0] - mean[:, None]) ** 2
            variance = (weights * squares).sum(axis=1) / (total - weights**2 @ moments.count / total)
            yield _row(each.name, None, mean.tolist(), variance.tolist(), True)
        elif each.levels:
            counts = np.array(list(each.levels.values()))[:, sample.groups]
            shares = counts @ weights.T / (weights @ counts.sum(axis=0))
            for level, share in zip(each.levels, shares.tolist(), strict=True):
                if share[0] > 0:
                    yield _row(each.name, level, share, [p * (1 - p) for p in share], False)


def _row(name: str, level: str | None, mean: list[float], variance: list[float], numeric: bool) -> dict[str, Any]:
    row: dict[str, Any] = {"variable": name, "level": level, **dict(zip(BALANCE_MEANS, mean, strict=True))}
    pooled = (variance[1] + variance[2]) / 2
    unit = math.sqrt(pooled) if pooled > 1e-24 * mean[0] * mean[0] else math.nan
    row |= {"smd_before": (mean[2] - mean[1]) / unit, "smd_after": (mean[4] - mean[3]) / unit}
    return row | {
        f"{c}_sd": v**0.5 if numeric and v >= 0 else None for c, v in zip(BALANCE_MEANS, variance, strict=True)
    }
