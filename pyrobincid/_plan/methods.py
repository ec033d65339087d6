"""The methods by name, and what each is made of."""

from dataclasses import dataclass
from typing import Literal

Form = Literal["weighted", "stabilized", "stratified"]
Weighting = Literal["probabilities", "strata", "none"]


@dataclass(frozen=True)
class Method:
    """`form` is the estimator's formula; without `adjusted` its working models are zero."""

    name: str
    form: Form
    adjusted: bool
    comparator: str | None = None  # what it estimates instead of the ECE effect

    @property
    def weighting(self) -> Weighting:
        """What a patient's weight in an arm's mean comes from."""
        return "none" if self.comparator else "strata" if self.form == "stratified" else "probabilities"

    @property
    def in_substudy(self) -> bool:
        return self.name in ("anova", "ancova")


METHODS = {
    method.name: method
    for method in (
        Method("ipw", "weighted", adjusted=False),
        Method("sipw", "stabilized", adjusted=False),
        Method("aipw", "weighted", adjusted=True),
        Method("saipw", "stabilized", adjusted=True),
        Method("ps", "stratified", adjusted=False),
        Method("aps", "stratified", adjusted=True),
        Method("naive", "stratified", adjusted=False, comparator="a confounded comparison of arm means"),
        Method("anova", "stratified", adjusted=False, comparator="the effect within one sub-study"),
        Method("ancova", "stratified", adjusted=True, comparator="the effect within one sub-study"),
    )
}
