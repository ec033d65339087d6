"""What a kind of outcome says of itself in a report, and the phrases that the contrasts of means share."""

from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any, Literal

from pyrobincid._classes import frozen

Facts = Mapping[str, Any]  # what the data showed of the outcome, as a result stores it
NO_FACTS: Facts = dict.fromkeys(("unit", "event", "measure", "horizon", "order"))


@frozen
class Stated:
    """What a result holds that bears on the wording. `contrast` is on the scale of the estimates shown."""

    facts: Facts
    contrast: str
    family: str

    @property
    def plain_contrast(self) -> str:
        return self.contrast.removeprefix("log_")

    @property
    def even(self) -> str:
        """Where a ratio, or its logarithm, shows no effect."""
        return "0" if self.contrast.startswith("log_") else "1"


@frozen
class ArmColumn:
    """A column of `Result.arms()` in the report. A share is of the patients with an outcome. `gap` stands for None."""

    name: str
    heading: str
    style: Literal["total", "share", "mean"]
    gap: str = "NA"
    footnote: str = ""


MEAN_AND_SD = (ArmColumn("observed_mean", "Observed mean", "mean"), ArmColumn("observed_sd", "SD", "mean"))


@frozen
class CurveWords:
    """`column` of `Result.curves()` holds the height. If `open_ended`, patients may remain when a curve stops."""

    column: str
    title: str
    axis: str
    open_ended: bool


@frozen
class Words:
    """`effect` and `estimand` are of the contrast without its logarithm. The latter takes the treatment first."""

    outcome: str
    model: str
    effect: str
    estimand: Callable[[str, str], str]
    arm_columns: tuple[ArmColumn, ...]
    mean: str = "mean"
    mean_phrase: str = ""
    reading: str = ""  # which way the effect points, where its name does not say
    settings: Mapping[str, str] = field(default_factory=dict)
    methods: tuple[str, ...] = ()
    missing: str = ""  # what becomes of patients without an outcome, if they stay in the analysis
    arms_heading: str = "Observed by arm"
    curves: CurveWords | None = None


def effect_of_means(contrast: str, mean: str) -> str:
    """Such as "difference in restricted means"."""
    names = {
        "difference": f"difference in {mean}s" if mean.endswith(("mean", "rate")) else f"difference in {mean}",
        "risk_ratio": "risk ratio" if mean in ("risk", "probability") else f"{mean} ratio",
        "odds_ratio": "odds ratio",
        "custom": "user's contrast",
    }
    return names[contrast]


def estimand_of_means(contrast: str, mean: str, odds_of: str = "", that: str = "that") -> Callable[[str, str], str]:
    """`mean` is the phrase for an arm's mean, and `that` stands for it the second time."""
    sentences: dict[str, Callable[[str, str], str]] = {
        "difference": lambda t, c: f"the {mean} under {t} minus {that} under {c}",
        "risk_ratio": lambda t, c: f"the {mean} under {t} divided by {that} under {c}",
        "odds_ratio": lambda t, c: f"the odds of {odds_of or f'the {mean}'} under {t} divided by the odds under {c}",
        "custom": lambda t, c: f"the user's contrast of the {mean} under {c} and {that} under {t}",
    }
    return sentences[contrast]


def outcome_line(facts: Facts, what: str | None = None) -> str:
    """Such as "Surv(days, status), time to event, in days; the event is Dead"."""
    line = ", ".join(filter(None, (facts["name"], what, facts["unit"] and f"in {facts['unit']}")))
    return line if facts["event"] is None else f"{line}; the event is {facts['event']}"


def event_phrase(facts: Facts) -> str:
    """That a two-level outcome is its event."""
    named = facts["event"] is not None and str(facts["event"]).lower() != "true"
    return f"{facts['name']} = {facts['event']}" if named else str(facts["name"])


def adjusting(estimator: str) -> str:
    """The model of a derived outcome, which only adjusts what the estimator gives."""
    return f"{estimator}; any covariates adjust it by augmentation"


def derived_from(source: str) -> str:
    return f"The outcome analysed is each patient's contribution to the estimate from {source}."
