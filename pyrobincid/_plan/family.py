"""A family as R spells it, from text or from a statsmodels family."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyrobincid._errors import PlanError, choose
from pyrobincid._labels import as_number

NEGATIVE_BINOMIAL = "negative.binomial"
DEFAULT_LINKS = {
    "gaussian": "identity", "binomial": "logit", "poisson": "log", "Gamma": "inverse",
    "inverse.gaussian": "1/mu^2", "quasibinomial": "logit", "quasipoisson": "log", NEGATIVE_BINOMIAL: "log",
}  # fmt: skip
LINKS = ("identity", "log", "logit", "probit", "cloglog", "cauchit", "sqrt", "inverse", "1/mu^2")
_STATSMODELS = {
    "Gaussian": "gaussian", "Binomial": "binomial", "Poisson": "poisson", "Gamma": "Gamma",
    "InverseGaussian": "inverse.gaussian", "NegativeBinomial": NEGATIVE_BINOMIAL,
}  # fmt: skip
_POWERS = {1: "identity", 0.5: "sqrt", -1: "inverse", -2: "1/mu^2"}


@dataclass(frozen=True)
class FamilySpec:
    """`theta` is the negative binomial's; None there means that it is estimated."""

    name: str
    link: str
    theta: float | None = None

    @property
    def estimates_theta(self) -> bool:
        return self.name == NEGATIVE_BINOMIAL and self.theta is None

    def __str__(self) -> str:
        args = [] if self.name != NEGATIVE_BINOMIAL else ["NA" if self.theta is None else repr(self.theta)]
        if self.link != DEFAULT_LINKS[self.name]:
            args.append(f'link = "{self.link}"')
        return f"{self.name}({', '.join(args)})" if args else self.name


LINEAR = FamilySpec("gaussian", "identity")


def family_spec(family: Any) -> FamilySpec:
    if isinstance(family, FamilySpec):
        return family
    if isinstance(family, str):
        return _from_text(family)
    kind = family if isinstance(family, type) else type(family)
    if not kind.__module__.startswith("statsmodels."):
        raise PlanError(f"family must be text such as 'binomial', or a statsmodels family, not {family!r}.")
    name = _STATSMODELS[choose("statsmodels family", kind.__name__, _STATSMODELS)]
    family = family() if isinstance(family, type) else family
    link = _POWERS.get(getattr(family.link, "power", 0), type(family.link).__name__.lower())
    link = choose("link", {"cauchy": "cauchit"}.get(link, link), LINKS)
    return FamilySpec(name, link, 1 / float(family.alpha) if name == NEGATIVE_BINOMIAL else None)


@lru_cache(maxsize=64)
def _from_text(text: str) -> FamilySpec:
    call = re.fullmatch(r"(?:stats::|MASS::)?([^()]*)(?:\(([^()]*)\))?", text.strip())
    if call is None:
        raise PlanError(f'Cannot read the family {text!r}. Write it as R does: binomial(link = "probit").')
    name = choose("family", call[1].strip(), DEFAULT_LINKS)
    free = ["theta", "link"] if name == NEGATIVE_BINOMIAL else ["link"]
    given: dict[str, str] = {}
    parts = [part.rpartition("=") for part in (call[2] or "").split(",") if part.strip()]
    for key, _, value in sorted(parts, key=lambda part: not part[0]):
        if not free:
            raise PlanError(f"The family {text!r} has too many arguments.")
        parameter = choose("family argument", key.strip() or free[0], free)
        free.remove(parameter)
        given[parameter] = value.strip().strip("\"'")
    link = choose("link", given.get("link", DEFAULT_LINKS[name]), LINKS)
    if name != NEGATIVE_BINOMIAL or given.get("theta") == "NA":
        return FamilySpec(name, link)
    theta = as_number(given.get("theta", ""))
    if not 0 < theta < math.inf:
        raise PlanError("negative.binomial needs a positive theta, or NA to estimate it: negative.binomial(NA).")
    return FamilySpec(name, link, theta)
