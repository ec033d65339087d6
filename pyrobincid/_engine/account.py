"""What the user is told of a plan, and of the comparisons and rows that it left out."""

from pyrobincid._design.roster import Roster
from pyrobincid._engine.advice import warn_of_margin
from pyrobincid._engine.idle import warn_of_idle_keys
from pyrobincid._engine.run import Failure, Findings
from pyrobincid._engine.thin import ThinCells
from pyrobincid._errors import DataWarning, EstimationError, Log, ModelWarning, counted, listing
from pyrobincid._plan.choices import INFLUENCE, ROBINCID
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import Plan


def warn_of_plan(plan: Plan, log: Log) -> None:
    if plan.by is None and plan.table is None:
        log.warn(
            DataWarning,
            "No randomization variables were given, so all rows form one cell. That is biased if the arms' "
            'probabilities ever varied. Name them with `by`, or confirm with by=[] (--by "").',
        )
    warn_of_margin(plan, log)
    warn_of_idle_keys(plan, log)
    if plan.stratify_by and plan.table is None and {"ps", "aps"} & set(plan.method):
        log.warn(
            DataWarning,
            f"The compared arms' probabilities must be constant within each level of {plan.stratify_by!r}. "
            "Without a randomization table, that cannot be checked.",
        )
    for method in (METHODS[name] for name in plan.method):
        if method.comparator:
            log.note(f"{method.name} does not estimate the ECE effect: it is {method.comparator}.")
    if plan.asked_variance != plan.variance:
        log.note("RobinCID has no variance for this analysis, so it has the small-sample variance.")


def warn_of_direction(plan: Plan, arms: list[str], log: Log) -> None:
    """`arms` are those compared, in order."""
    unplaced = arms[1:] if plan.control else arms
    if plan.pairs == "all" and plan.alternative != "two-sided" and not plan.treatments and len(unplaced) > 1:
        log.warn(
            ModelWarning,
            f'With pairs="all", a one-sided test takes its direction from the order of the arms, which nothing but '
            f"their spelling or coding set: {listing(arms)}. Each is tested against those before it. List them in "
            "`treatments`, in the order meant.",
        )


def _named(plan: Plan, findings: Findings, failure: Failure) -> bool:
    """Whether skipping this would lose a comparison that was asked for by name."""
    effects = findings.of(failure.method.name) if isinstance(failure.error, ThinCells) else findings.effects
    found, arms = {effect.sample.comparison.arms for effect in effects}, failure.comparison.arms
    lost = not set(arms) <= {arm for pair in found for arm in pair} if plan.pairs == "all" else arms not in found
    return bool(plan.treatments) and lost


def account_for(plan: Plan, roster: Roster, findings: Findings, log: Log) -> None:
    for failure in findings.failures:
        if _named(plan, findings, failure):
            raise failure.error
    if not findings.effects:
        reasons = " ".join(list(dict.fromkeys(str(failure.error) for failure in findings.failures))[:5])
        raise EstimationError(f"Nothing can be compared. {reasons or 'The data has one arm only.'}")
    for failure in findings.failures:
        log.warn(DataWarning, f"Skipped {failure.error}")
    for sample in {id(effect.sample): effect.sample for effect in findings.effects}.values():
        left_out = ~sample.units.eligible & sample.units.counts.any(axis=1)
        if sample.estimated and sample.grouping != "substudy" and left_out.any():
            rows = counted(int(sample.units.counts[left_out].sum()), "row")
            cells = sample.units.describe(left_out)
            log.note(f"{sample.comparison}: {rows} left out, in cells that lack a compared arm: {cells}.")
    if plan.asked_variance == ROBINCID and any(effect.variance == INFLUENCE for effect in findings.effects):
        log.note("With `within` or a learner, RobinCID's variance is not on offer, so the influence variance is used.")
    if blinded := [roster.arm.labels[arm] for arm in roster.blinded]:
        log.note(f"No outcomes were read for {listing(blinded)}. Their rows still count in the ECE samples.")
