"""The variances that need a scan of the rows: small-sample, and summed within patients."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.keyed import over_patients
from pyrobincid._data.scans import Job, Scan, answer, together
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.influence import Influences, influences
from pyrobincid._estimators.small_sample import arm_parts, degrees_of_freedom
from pyrobincid._inference.wald import contrast_variance
from pyrobincid._plan.choices import SMALL_SAMPLE

MOST_JOINT = 1_000  # effects whose covariance is kept
_ARM_GRADIENTS = ((1.0, 0.0), (0.0, 1.0))
_PATIENT_COLUMNS = 5  # φ_j, φ_k, and being in arm j, in arm k and in the sample


@frozen
class _Sums:
    """Over the rows: each effect's Σφφᵀ and terms; and, between effects, Σφφ′ and the lone rows' Σaa′."""

    own: list[Floats]
    terms: list[Floats]
    joint: Floats
    lone: Floats

    def __add__(self, other: "_Sums") -> "_Sums":
        own, terms = (list(map(np.add, a, b)) for a, b in ((self.own, other.own), (self.terms, other.terms)))
        return _Sums(own=own, terms=terms, joint=self.joint + other.joint, lone=self.lone + other.lone)


def _row_sums(values: Influences, gradients: Floats | None, chunk: Chunk) -> _Sums:
    size = 0 if gradients is None else len(gradients)
    joint, lone = np.zeros((size, len(chunk.y))), np.zeros((2 * size, len(chunk.y)))
    own: list[Floats] = []
    terms: list[Floats] = []
    nothing = np.zeros(())
    for at, found in enumerate(values(chunk)):
        own.append(found.phi @ found.phi.T if found else nothing)
        terms.append(nothing if found is None or found.terms is None else found.terms)
        if found and gradients is not None:
            joint[at][found.rows.where] = gradients[at] @ found.phi
            if found.lone is not None and found.lone.any():
                lone[2 * at : 2 * at + 2, found.rows.where] = found.lone
    lone = lone[:, lone.any(axis=0)]
    return _Sums(own=own, terms=terms, joint=joint @ joint.T, lone=lone @ lone.T)


def _patient_columns(values: Influences, chunk: Chunk) -> Floats:
    columns = np.zeros((len(values.rules), _PATIENT_COLUMNS, len(chunk.y)))
    for into, rule, found in zip(columns, values.rules, values(chunk), strict=True):
        if found:
            arms = [found.rows.per_row(groups) for groups in values.sources[rule.source].variables.own]
            into[:, found.rows.where] = [*found.phi, *arms, np.ones(len(arms[0]))]
    return columns.reshape(len(columns) * _PATIENT_COLUMNS, len(chunk.y))


def _patient_sums(gradients: Floats, sums: Floats) -> tuple[Floats, Floats, Floats]:
    phi, present = np.split(sums.reshape(len(gradients), _PATIENT_COLUMNS, sums.shape[1]), [2], axis=1)
    joint = np.einsum("ea,eap->ep", gradients, phi)
    return phi @ phi.transpose(0, 2, 1), joint @ joint.T, np.count_nonzero(present, axis=2)


@frozen
class Scanned:
    """Effects with their variances from the rows, their covariance, and each one's terms by arm and group."""

    effects: list[Effect]
    covariance: Floats | None
    terms: list[Floats]


def scan_rows(roster: Roster, effects: Sequence[Effect], clustered: bool, jointly: bool = True) -> Job[Scanned]:
    """An effect whose variance comes from moments keeps it, and enters the covariance by its plain influence."""
    correct = [effect.variance == SMALL_SAMPLE for effect in effects]
    values = yield from influences(effects, correct, roster.seen)
    gradients, jointly = np.array([effect.gradient for effect in effects]), jointly and len(effects) <= MOST_JOINT
    width = values.width + 3 * len(effects) * jointly
    rows = answer(Scan(partial(_row_sums, values, gradients if jointly else None), _Sums.__add__, width))
    patients: list[tuple[int, ...] | None] = [None] * len(effects)
    if clustered:
        columns, size = partial(_patient_columns, values), _PATIENT_COLUMNS * len(effects)
        summed = over_patients(columns, size, roster.count > 0, roster.count, partial(_patient_sums, gradients))
        jobs: list[Job[Any]] = [rows, summed]
        sums, shares = yield from together(jobs)
        own, joint, counts = (np.sum(each, axis=0) for each in zip(*shares, strict=True))
        sums, patients = replace(sums, own=list(own), joint=joint), [tuple(each) for each in counts.tolist()]
    else:
        sums = yield from rows
    found = [
        _with_variance(replace(effect, patients=count), own, terms)
        if count or correcting or effect.responses.fitted
        else effect
        for effect, correcting, own, terms, count in zip(effects, correct, sums.own, sums.terms, patients, strict=True)
    ]
    if not jointly:
        return Scanned(found, None, sums.terms)
    scale = (gradients * np.nan_to_num(np.sqrt([effect.error_variance for effect in found]))).ravel()
    lone = (sums.lone * scale * scale[:, None]).reshape(len(found), 2, len(found), 2).sum(axis=(1, 3))
    return Scanned(found, sums.joint + lone, sums.terms)


def _with_variance(effect: Effect, squares: Floats, terms: Floats) -> Effect:
    df = math.inf
    if effect.variance == SMALL_SAMPLE:
        arms = [arm_parts(terms[role]) for role in PAIR]
        most = max(effect.patients[-1] - 1.0, 1.0) if effect.patients else math.inf
        df, control_df, treatment_df = (
            min(degrees_of_freedom(arms, each), most) for each in (effect.gradient, *_ARM_GRADIENTS)
        )
        squares = squares + np.diag([arm.lone for arm in arms])
        effect = replace(
            effect,
            mean_df=(control_df, treatment_df),
            error_variance=tuple(arm.error_variance for arm in arms),
            parts=tuple(arms),
        )
    test = replace(effect.test, variance=contrast_variance(effect.gradient, squares), df=df)
    return replace(effect, covariance=squares, test=test)
