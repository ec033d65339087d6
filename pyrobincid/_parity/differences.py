"""The quantities that are compared, and what "relative" means for each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

TOLERANCE = 1e-8
SCALES = (
    "A difference is relative to R's value; for a mean or an effect, to the larger of that and its standard "
    "error; for the covariance, to the larger of that and the product of the two standard errors."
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
        return 0.0 if gap == 0 else gap / scale if scale > 0 and math.isfinite(gap) else math.inf

    def within(self, tolerance: float) -> bool:
        return self.relative <= (0 if self.quantity == "sample size" else tolerance)


def differences(python: Mapping[str, Any], r: Mapping[str, Any]) -> Iterator[Difference]:
    """Compare two sets of RobinCID's fields."""
    ours, theirs = python["mmvariance"], r["mmvariance"]
    errors = [math.sqrt(abs(theirs[role][role])) for role in (0, 1)]
    yield Difference("sample size", python["sample_size"], r["sample_size"])
    for role, arm in enumerate(("control", "treatment")):
        yield Difference(f"{arm} mean", python["marginal_mean"][role], r["marginal_mean"][role], errors[role])
    for role, arm in enumerate(("control", "treatment")):
        yield Difference(f"{arm} variance", ours[role][role], theirs[role][role])
    yield Difference("covariance", ours[0][1], theirs[0][1], errors[0] * errors[1])
    yield Difference("effect", python["trt_effect"], r["trt_effect"], math.sqrt(abs(r["variance"])))
    yield Difference("effect variance", python["variance"], r["variance"])
