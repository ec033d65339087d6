"""Fit the imputation model on a comparison's two arms, or say which visit or post-stratum prevents it."""

from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._design.samples import CONTROL, PAIR, TREATMENT, NoOverlap, Sample
from pyrobincid._errors import EstimationError, counted, listing
from pyrobincid._models.matrix import ModelMatrix, lay_out, learn_bases
from pyrobincid._outcomes.repeated import MOST_STEPS, Model, Patterns, fit, patterns_of
from pyrobincid._outcomes.stage import Setting

_COLLINEAR = 1e-7  # as in R's lm


@frozen
class Design:
    """The model's columns: the post-strata, the arm, and the formula's. The arrays run over the trial's groups."""

    matrix: ModelMatrix
    both_arms: Mask
    treated: Mask
    stratum: Ints
    strata: int  # how many, and so the place of the arm's column
    visits: int

    def columns(self, rows: Rows) -> Floats:
        strata = rows.per_row(self.stratum) == np.arange(self.strata)[:, None]
        return np.vstack([strata, rows.per_row(self.treated), self.matrix.build(rows)])

    def values(self, rows: Rows) -> Floats:
        return np.array([rows.beside(visit) for visit in range(self.visits)])


def design_of(sample: Sample, matrix: ModelMatrix, visits: int) -> Design:
    control, treated = map(sample.arm_groups, PAIR)
    present, stratum = np.unique(sample.stratum[np.isin(sample.role, PAIR)]), np.zeros(len(treated), dtype=np.intp)
    stratum[sample.groups] = present.searchsorted(sample.stratum)
    return Design(matrix, control | treated, treated, stratum, len(present), visits)


@frozen
class ImputationModel:
    """`model` is for x = `whitening` times the design's columns, and y = (values − `centre`) / `scale`."""

    matrix: ModelMatrix
    whitening: Floats
    centre: Floats  # (visit, 1)
    scale: Floats
    model: Model

    def standardized(self, design: Design, rows: Rows) -> tuple[Floats, Floats]:
        return self.whitening @ design.columns(rows), (design.values(rows) - self.centre) / self.scale

    @property
    def log_likelihood(self) -> float:
        patterns = self.model.patterns
        return self.model.log_likelihood - float(patterns.count @ patterns.seen @ np.log(self.scale[:, 0]))


@frozen
class _Survey:
    """The triangular factor of the columns; and at each visit, the values' range and each group's count of them."""

    triangle: Floats
    low: Floats
    high: Floats
    seen: Floats  # (visit, group)

    def merge(self, other: "_Survey") -> "_Survey":
        triangle = np.asarray(np.linalg.qr(np.vstack([self.triangle, other.triangle]), mode="r"))
        return _Survey(triangle, np.fmin(self.low, other.low), np.fmax(self.high, other.high), self.seen + other.seen)


def _survey(design: Design, chunk: Chunk) -> _Survey | None:
    if (rows := chunk.select(design.both_arms)) is None:
        return None
    y, seen = design.values(rows), np.zeros((design.visits, len(design.both_arms)))
    seen[:, rows.ids] = rows.by_group(~np.isnan(y) * 1.0)
    triangle = np.asarray(np.linalg.qr(design.columns(rows).T, mode="r"))
    return _Survey(triangle, np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1), seen)


def _patterns(design: Design, whitening: Floats, centre: Floats, scale: Floats, chunk: Chunk) -> Patterns | None:
    if (rows := chunk.select(design.both_arms)) is None:
        return None
    return patterns_of(whitening @ design.columns(rows), (design.values(rows) - centre) / scale)


def _whitening(triangle: Floats, patients: float) -> Floats:
    """Of collinear columns the later is dropped."""
    basis, kept = np.zeros((len(triangle), 0)), []
    for at, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(at)
    whitening = np.zeros((len(kept), triangle.shape[1]))
    whitening[:, kept] = np.linalg.inv(basis.T @ triangle[:, kept]).T * patients**0.5
    return whitening


def fit_imputation(setting: Setting, visits: list[str]) -> Job[ImputationModel | None]:
    """None if no value is missing. `visits` are what messages call them."""
    sample, context = setting.sample, f"{setting.sample.comparison}, imputation model"
    matrix = yield from lay_out(setting.plan.formula, setting.roster.census, sample.member, context, setting.log)
    design = design_of(sample, matrix, len(visits))
    design = replace(design, matrix=(yield from learn_bases(matrix, design.both_arms, context, setting.log)))
    patients, width = sample.sizes[CONTROL] + sample.sizes[TREATMENT], design.strata + 1 + matrix.width
    survey = yield from answer(Scan(partial(_survey, design), _Survey.merge, 2 * width + len(visits)))
    if survey.seen.sum() == patients * len(visits):
        return None
    _require_room(context, width, len(visits), patients)
    _require_values(setting, design, survey, visits)
    whitening = _whitening(survey.triangle, patients)
    if not whitening[:, design.strata].any():
        raise NoOverlap(f"{context}: no post-stratum holds both arms, so it has no effect of the arm.")
    centre, scale = ((survey.high + survey.low) / 2)[:, None], ((survey.high - survey.low) / 4)[:, None]
    summarize = partial(_patterns, design, whitening, centre, scale)
    patterns = yield from answer(Scan(summarize, Patterns.merge, 3 * (width + len(visits))))
    _require_estimable(context, patterns, whitening, [""] * (design.strata + 1) + matrix.names, visits)
    model, converged = fit(patterns)
    if model.is_singular:
        weakest = np.abs(np.linalg.eigh(model.covariance)[1][:, 0])
        tied = listing(visit for visit, share in zip(visits, weakest, strict=True) if share > 0.1)
        raise NoOverlap(
            f"{context}: the values at {tied} follow exactly from the covariates and other visits, or too few "
            "patients have them. Leave such a visit out of `visits`, or use fewer covariates."
        )
    if not converged:
        raise NoOverlap(
            f"{context}: it did not converge in {MOST_STEPS:,} steps. Few patients have a value at "
            f"{visits[int(survey.seen.sum(axis=1).argmin())]}. Leave it out of `visits`, or use fewer covariates."
        )
    return ImputationModel(design.matrix, whitening, centre, scale, model)


def _require_room(context: str, width: int, visits: int, patients: int) -> None:
    held = min(patients, 2**visits) * (width + visits) ** 2
    if width * visits > _limits.IMPUTATION_COEFFICIENTS or held > _limits.IMPUTATION_VALUES:
        raise EstimationError(
            f"{context}: {width:,} columns at {counted(visits, 'visit')} are too many to hold. The limits are "
            f"{_limits.IMPUTATION_COEFFICIENTS:,} coefficients and {_limits.IMPUTATION_VALUES:,} cross-products. "
            "Name fewer `visits`, or use fewer covariates or cells."
        )


def _require_values(setting: Setting, design: Design, survey: _Survey, visits: list[str]) -> None:
    sample = setting.sample
    for visit, seen, low, high in zip(visits, survey.seen, survey.low, survey.high, strict=True):
        for role in PAIR:
            if not seen[sample.arm_groups(role)].any():
                raise NoOverlap(f"{setting.arm(role)} has no value at {visit}. Leave that visit out of `visits`.")
        if (empty := np.bincount(design.stratum, seen, design.strata) == 0).any():
            lacking = (design.both_arms & empty[design.stratum])[sample.groups]
            raise NoOverlap(
                f"{sample.comparison}: neither arm has a value at {visit} in the post-stratum of "
                f"{sample.units.describe(np.unique(sample.unit[lacking]))}, so none can be imputed there. Leave that "
                "visit out of `visits`, or those patients out with `where`."
            )
        if low == high:
            raise NoOverlap(
                f"{sample.comparison}: every value at {visit} is {low:g}, as a change is at baseline. "
                "Leave that visit out of `visits`."
            )


def _require_estimable(
    context: str, patterns: Patterns, whitening: Floats, names: list[str], visits: list[str]
) -> None:
    width = patterns.width
    for visit, seen in zip(visits, patterns.seen.T, strict=True):
        if (count := int(patterns.count @ seen)) <= width:
            raise NoOverlap(
                f"{context}: {visit} has {counted(count, 'value')} for {width} coefficients. Leave that visit out of "
                "`visits`, or use fewer covariates."
            )
        spread, directions = np.linalg.eigh(patterns.products[seen, :width, :width].sum(axis=0))
        if spread[0] < 1e-10 * spread[-1]:
            shares = np.abs(directions[:, 0] @ whitening) / np.linalg.norm(whitening, axis=0).clip(1e-300)
            unknown = listing(name for name, share in zip(names, shares, strict=True) if name and share > 1e-6)
            raise NoOverlap(
                f"{context}: the patients with a value at {visit} say nothing of {unknown or 'the arm'}. Leave that "
                "visit out of `visits`, or simplify the formula."
            )
    if len(apart := np.argwhere(~patterns.both_seen.any(axis=0))):
        first, second = (visits[at] for at in apart[0])
        raise NoOverlap(f"{context}: no patient has values at both {first} and {second}. Leave one out of `visits`.")
