"""The quantities that are compared, and what "relative" means for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyrobincid._arrays import Floats

TOLERANCE = 1e-8
REPORTED = ("estimate", "std_error", "conf_low", "conf_high", "p_value")
_ARMS = ("control", "treatment")
SCALES = (
    "A difference is relative to R's value; for a mean or an effect, to the larger of that and its standard "
    "error; for the covariance, to the larger of that and the product of the two standard errors. A bound is "
    "judged as its effect is, and a p-value by its absolute difference."
)


@dataclass(frozen=True)
class Difference:
    quantity: str
    python: float
    r: float
    floor: float = 0.0

    @property
    def relative(self) -> float:
        """Infinite if either side is undefined: two missing numbers do not agree."""
        gap, scale = abs(self.python - self.r), max(abs(self.r), self.floor)
        return 0.0 if self.python == self.r else gap / scale if scale > 0 and math.isfinite(gap) else math.inf

    def within(self, tolerance: float) -> bool:
        return self.relative <= (0 if self.quantity in ("sample size", "patients") else tolerance)


def differences(python: Mapping[str, Any], r: Mapping[str, Any], means: bool = True) -> Iterator[Difference]:
    """Compare two sets of RobinCID's fields. A hazard ratio and a win probability have no `means`."""
    yield Difference("sample size", python["sample_size"], r["sample_size"])
    if means:
        ours, theirs = python["mmvariance"], r["mmvariance"]
        errors = [math.sqrt(abs(theirs[role][role])) for role in (0, 1)]
        for role, arm in enumerate(_ARMS):
            yield Difference(f"{arm} mean", python["marginal_mean"][role], r["marginal_mean"][role], errors[role])
        for role, arm in enumerate(_ARMS):
            yield Difference(f"{arm} variance", ours[role][role], theirs[role][role])
        yield Difference("covariance", ours[0][1], theirs[0][1], errors[0] * errors[1])
    yield Difference("effect", python["trt_effect"], r["trt_effect"], math.sqrt(abs(r["variance"])))
    yield Difference("effect variance", python["variance"], r["variance"])


def further_differences(python: Mapping[str, Any], r: Mapping[str, Any], means: bool) -> Iterator[Difference]:
    """What only r_reference gives: degrees of freedom, where either side has them, and a count of patients."""
    if min(python["df"], r.get("df", math.inf)) < math.inf:
        yield Difference("effect df", python["df"], r["df"])
        for role, arm in enumerate(_ARMS if means else ()):
            yield Difference(f"{arm} df", python["mean_df"][role], r["mean_df"][role])
    if python["patients"]:
        yield Difference("patients", python["patients"], r["patients"])


def unadjusted_differences(
    values: Sequence[float], roots: Sequence[float], r_values: Floats, r_roots: Floats
) -> Iterator[Difference]:
    """A pair of arm means, or one effect; a root is its standard error with the weights taken as fixed."""
    for at, name in enumerate([f"{arm} mean" for arm in _ARMS] if len(values) == 2 else ["effect"]):
        yield Difference(f"unadjusted {name}", values[at], r_values[at], r_roots[at] if roots[at] > 1e-13 else 1.0)
        yield Difference(f"unadjusted {name} SE", roots[at], r_roots[at], r_roots.max() if max(roots) > 1e-13 else 1.0)


def reported_differences(python: Mapping[str, float], r: Mapping[str, float]) -> Iterator[Difference]:
    for name in REPORTED:
        floor = {"std_error": 0.0, "p_value": 1.0}.get(name, r["std_error"])
        yield Difference(name, python[name], r[name], floor)
