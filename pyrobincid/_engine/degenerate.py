"""Effects without a variance. They keep their estimate, and get no statistic, p-value or interval."""

from dataclasses import replace

import numpy as np

from pyrobincid._design.samples import PAIR
from pyrobincid._engine.effects import Effect
from pyrobincid._errors import Log, ModelWarning
from pyrobincid._inference.wald import contrast_variance

NO_TEST = "so there is no statistic, p-value or interval"


def without_round_off(effect: Effect, has_means: bool, log: Log) -> Effect:
    """The effect, with 0 for each variance that is only round-off. RobinCID's may not be, so it does not decide."""
    noise, constant = effect.source.round_off, effect.responses.constant
    flat = [bool(constant[role] or effect.plain_covariance[role, role] <= noise[role]) for role in PAIR]
    variance = contrast_variance(effect.gradient, effect.plain_covariance)
    void = all(flat) or variance <= sum(effect.gradient[role] ** 2 * noise[role] for role in PAIR)
    if not (void or any(flat)):
        return effect
    names, reason = effect.sample.comparison.names, _reason(effect, all(flat))
    if void:
        log.warn(ModelWarning, f"{effect.context}: {reason}. The variance is zero, {NO_TEST}.")
        effect = replace(effect, test=replace(effect.test, variance=0.0))
    elif has_means:
        role = flat.index(True)
        log.warn(
            ModelWarning,
            f"{effect.context}: arm {names[role]!r} {constant[role] or 'does not vary'}, so its mean has no interval, "
            "and it adds nothing to the standard error of the effect, which is then too small.",
        )
    varies = np.logical_not(flat)
    return replace(effect, covariance=np.where(np.outer(varies, varies), effect.covariance, 0.0))


def _reason(effect: Effect, both_flat: bool) -> str:
    constant, names = effect.responses.constant, effect.sample.comparison.names
    if constant[0] and constant[0] == constant[1]:
        return f"each arm {constant[0]}"
    if all(constant):
        return " and ".join(f"arm {names[role]!r} {constant[role]}" for role in PAIR)
    if both_flat:
        return "the outcome does not vary within either arm"
    return f"the {'covariates and ' if effect.method.adjusted else ''}cells predict every outcome exactly"
