"""Warnings about an effect's standard error, range and scale."""

import math
from dataclasses import replace

from pyrobincid._arrays import Floats
from pyrobincid._design.samples import OTHER, Sample
from pyrobincid._engine.degenerate import without_round_off
from pyrobincid._engine.effects import Effect
from pyrobincid._errors import Log, ModelWarning, UnstableVarianceWarning
from pyrobincid._inference.wald import Wald, contrast_variance, standard_error
from pyrobincid._plan.choices import RATIOS, ROBINCID
from pyrobincid._planning import Plan

UNSTABLE = 0.15
FEW_PATIENTS = 40


def advised(plan: Plan, effect: Effect, log: Log) -> Effect:
    """The effect without variances that are only round-off, and marked if its variance is unstable."""
    effect = without_round_off(effect, plan.has_means, log)
    g, covariance, test, sample = effect.groups, effect.covariance, effect.test, effect.sample
    if not test.variance:
        return effect
    if effect.variance == ROBINCID and effect.method.name in ("aipw", "saipw") and not g.estimated:
        plain = effect.plain_covariance * (covariance != 0)
        if warn_if_unstable(covariance, plain, effect.gradient, effect.context, log, sample):
            effect = replace(effect, unstable=True)
    if not effect.unstable and not (test.variance > 0 and covariance[0, 0] >= 0 and covariance[1, 1] >= 0):
        log.warn(ModelWarning, f'{effect.context}: a standard error is undefined. Try variance="influence".')
    if min(sample.sizes[:OTHER]) < 2:
        log.warn(ModelWarning, f"{sample.comparison}: an arm has one patient, so the standard error is too small.")
    if effect.patients and effect.patients[-1] < FEW_PATIENTS:
        log.warn(
            ModelWarning,
            f"{sample.comparison}: its episodes come from {effect.patients[-1]} patients. Under {FEW_PATIENTS} "
            "clusters, the standard error may be too small.",
        )
    if plan.contrast in RATIOS and test.variance > 0:
        _warn_of_ratio(plan, effect, log)
    return effect


def warn_of_range(effect: Effect, has_means: bool, log: Log) -> None:
    """An adjustment, or weights that do not sum to 1, can carry an estimate past what is possible."""
    (low, high), (control, treated) = effect.responses.limits, effect.means.tolist()
    names = effect.sample.comparison.names
    estimates = {f"the estimate for arm {names[0]!r}": control, f"the estimate for arm {names[1]!r}": treated}
    for what, value in (estimates if has_means else {"the estimate": treated - control}).items():
        slack = 1e-9 * (high if high < math.inf else max(abs(control), abs(treated), 1))
        if not low - slack <= value <= high + slack:
            bound = f"below {low:g}" if value < low else f"above {high:g}"
            advice = "Use fewer covariates, or an unadjusted method" if effect.method.adjusted else "Use sipw or ps"
            log.warn(
                ModelWarning,
                f"{effect.context}: {what}, {value:.4g}, is outside its range, as it cannot be {bound}. {advice}.",
            )


def warn_if_unstable(
    default: Floats,
    influence: Floats,
    gradient: tuple[float, float],
    context: str,
    log: Log,
    sample: Sample | None = None,
) -> bool:
    ours, theirs = (
        [standard_error(x) for x in (contrast_variance(gradient, covariance), *covariance.diagonal())]
        for covariance in (default, influence)
    )
    for what, se, other in zip(("effect", "control mean", "treatment mean"), ours, theirs, strict=True):
        if not abs(se - other) <= UNSTABLE * other + 1e-8 * theirs[0]:
            aps_works = sample is not None and sample.pool_counts(sample.stratum)[:, :OTHER].min() > 1
            or_aps = ", or the method aps" if aps_works else ""
            log.warn(
                UnstableVarianceWarning,
                f"{context}: RobinCID's standard error of the {what} is {'undefined' if se != se else f'{se:.4g}'}, "
                f"against {other:.4g} from influence values. With known probabilities it depends on the "
                f'outcome\'s location. Use variance="influence"{or_aps}.',
            )
            return True
    return False


def on_log_scale(test: Wald) -> Wald:
    """The test of a ratio's logarithm."""
    null = math.log(test.null) if test.null > 0 else -math.inf
    return replace(test, estimate=math.log(test.estimate), variance=test.variance / test.estimate**2, null=null)


def _warn_of_ratio(plan: Plan, effect: Effect, log: Log) -> None:
    """The two tests differ materially if they fall on two sides of alpha, or 100-fold while one is still readable."""
    test, problems = effect.test, []
    if test.null > 0:
        on_logs = on_log_scale(test).p_value
        low, high = sorted((test.p_value, on_logs))
        if low < plan.alpha <= high or high > max(100 * low, 1e-16):
            problems.append(f"its test has p = {test.p_value:.2g}, but that of its logarithm has p = {on_logs:.2g}")
    if -math.inf < test.interval(plan.alpha)[0] < 0:
        problems.append("its interval passes below 0")
    if problems:
        margin = f", and null={math.log(test.null):.6g}" if test.null not in (0, 1) else ""
        log.warn(
            ModelWarning,
            f"{effect.context}: the {plan.contrast_name} is far from normal on its own scale: {'; '.join(problems)}. "
            f'Use contrast="log_{plan.contrast_name}" with `exponentiate`{margin}.',
        )


def warn_of_margin(plan: Plan, log: Log) -> None:
    """Margins are ratios near 1, whose logarithms are near 0, or at least long decimals such as log(2) = 0.693."""
    if plan.exponentiate and plan.null is not None and 0.45 < plan.null < 700:
        ratio = math.exp(plan.null)
        if round(plan.null, 2) == plan.null or abs(ratio - round(20 * ratio) / 20) > 0.002:
            log.warn(
                ModelWarning,
                f"`null` is on the log scale even with `exponentiate`, so {plan.null:g} tests against a ratio of "
                f"{ratio:.3g}. For a ratio of {plan.null:g}, set null={math.log(plan.null):.6g}.",
            )
