"""A plan: its keys, checked, and the kind of outcome that they ask for. The kind is picked here and nowhere else."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyrobincid._classes import cached
from pyrobincid._errors import PlanError, choose
from pyrobincid._formula.syntax import deparse
from pyrobincid._inference.contrasts import Contrast, make_contrast
from pyrobincid._outcomes.kind import Kind
from pyrobincid._outcomes.kinds import KINDS, kind_for
from pyrobincid._plan.choices import ROBINCID, SMALL_SAMPLE
from pyrobincid._plan.conflicts import conflict
from pyrobincid._plan.derive import refuse_arguments_of_glm
from pyrobincid._plan.files import read_settings, with_table_beside, without_version
from pyrobincid._plan.key import Key, keys_of
from pyrobincid._plan.keys import SUBJECTS, Keys, OutcomeKeys
from pyrobincid._plan.records import OVER_VISITS


@dataclass(frozen=True, kw_only=True)
class Plan(Keys):
    kind: Kind

    @property
    def label_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*super().label_columns, *self.kind.label_columns)))

    @property
    def could_weight(self) -> bool:
        return super().could_weight and not self.kind.derived

    @cached
    def asked_variance(self) -> str:
        """`variance`, or the small-sample one where RobinCID has no estimate to match."""
        beyond = self.cluster or self.kind.derived
        return SMALL_SAMPLE if beyond and self.variance == ROBINCID else self.variance

    @property
    def contrast_function(self) -> Contrast:
        return make_contrast(self.contrast, self.contrast_jac, self.kind.contrasts)

    @cached
    def has_means(self) -> bool:
        return self.contrast_function.of_means

    @property
    def shuffle_obstacle(self) -> str | None:
        """Why it cannot have a randomization test, if it cannot."""
        if not self.kind.can_shuffle:
            return f"it is not offered for {self.kind.what}"
        if self.cluster:
            return "it cannot take `cluster`, as one episode's arm may decide who has another"
        if self.null is not None and self.contrast_function.no_effect not in (None, self.null):
            return "it tests only for no effect, so it cannot take the margin in `null`"
        return None

    def with_keys(self, changed: Mapping[str, Any]) -> "Plan":
        """A copy with other values, already checked, for some keys of the plan or of its kind."""
        own = {name: value for name, value in changed.items() if name not in _COMMON}
        common = {name: value for name, value in changed.items() if name in _COMMON}
        return replace(self, kind=replace(self.kind, **own), **common) if changed else self


def _outcome_keys() -> dict[str, Key]:
    """The subject's own keys and every kind's. A key that several declare has all their choices."""
    gathered = keys_of(OutcomeKeys)
    for kind in reversed(KINDS):
        declared = keys_of(kind)
        choices = {name: key.choices for name, key in declared.items()}
        choices |= {"contrast": tuple(kind.contrasts), "missing": kind.missing}
        gathered |= {name: key for name, key in declared.items() if name not in gathered}
        for name in filter(choices.get, choices):
            gathered[name] = replace(gathered[name], rule=tuple(dict.fromkeys(gathered[name].choices + choices[name])))
    measure = gathered["measure"]
    about = "What to estimate at a time to event's horizon, or over the visits."
    return gathered | {"measure": replace(measure, rule=(*measure.choices, *OVER_VISITS), about=about)}


KEYS_BY_SUBJECT = {subject: keys_of(holder) for subject, holder in SUBJECTS.items()} | {"Outcome": _outcome_keys()}
KEYS = {name: key for keys in KEYS_BY_SUBJECT.values() for name, key in keys.items()}
_COMMON = keys_of(Keys)


def checked_key(name: str, value: Any) -> Any:
    """A key's value in its one stored form. Only Python can give a contrast as a function."""
    return value if name == "contrast" and callable(value) else KEYS[name].checked(name, value)


def make_plan(given: Mapping[str, Any]) -> Plan:
    """Check a plan's keys, one by one and against each other. None stands for a key's default."""
    refuse_arguments_of_glm(given)
    checked = {
        name: checked_key(name, value)
        for name, value in given.items()
        if choose("option", name, KEYS) and value is not None
    }
    for name in ("formula", "arm") if checked.get("pairs") == "all" else ("formula", "arm", "control"):
        if name not in checked:
            raise PlanError(f"The plan needs `{name}`. {KEYS[name].about}")
    over_visits = checked.pop("measure") if checked.get("measure") in OVER_VISITS else None
    kind, common = kind_for(checked), {name: value for name, value in checked.items() if name in _COMMON}
    plan = Plan(kind=kind, over_visits=over_visits, **common)
    if problem := conflict(plan) or kind.refusal(plan) or _foreign(checked, kind) or _inference_conflict(plan):
        raise PlanError(problem)
    return plan


def _foreign(checked: Mapping[str, Any], kind: Kind) -> str | None:
    """A key or a choice that only another kind of outcome has."""
    for name, value in checked.items():
        if not kind.takes(name, value) and value != KEYS[name].default:
            owner = next(other for other in reversed(KINDS) if other.takes(name, value))
            given = f'{name}="{value}"' if KEYS[name].choices else f"`{name}`"
            if kind.derived:
                return f"{given} is not offered for {kind.what}. It is for {owner.what}. {owner.how}".strip()
            return f"{given} is for {owner.what}. {owner.how}"
    return None


def _inference_conflict(plan: Plan) -> str | None:
    if plan.permutations and plan.shuffle_obstacle:
        return f"`permutations` asks for a randomization test, but {plan.shuffle_obstacle}. Leave one of them out."
    if plan.calibrate and plan.asked_variance == SMALL_SAMPLE:
        return (
            "`calibrate` cannot take the small-sample variance, which is also the default wherever RobinCID has "
            'none, as with `cluster` or a time to event. Set variance="influence".'
        )
    return None


def read_plan(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a plan file into keywords for `analyze`.

    Args:
        path: A TOML or JSON file with `analyze`'s keys. The paths of `table` and `records` are relative to it.

    >>> import pyrobincid
    >>> plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
    >>> pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan).tidy().height
    6
    """
    plan = without_version(read_settings(Path(path)), "plan")
    refuse_arguments_of_glm(plan)
    for name in plan:
        choose("plan key", name, KEYS)
    return with_table_beside(plan, Path(path))


def stored_plan(plan: Plan, table_rows: list[dict[str, Any]] | None) -> dict[str, Any]:
    """The plan as JSON, with its table inline. A Python object is described, and so cannot be replayed."""
    stored = {name: getattr(plan if name in _COMMON else plan.kind, name, key.default) for name, key in KEYS.items()}
    stored |= {
        "formula": plan.formula.text,
        "family": str(plan.family),
        "where": plan.where and deparse(plan.where),
        "derive": {name: deparse(node) for name, node in plan.derive},
        "interim": plan.interim and plan.interim.stored(),
        "records": None,  # the layer that opens it names it
        "records_where": plan.records_where and deparse(plan.records_where),
        "summarize": {name: deparse(node) for name, node in plan.summarize},
        "measure": plan.over_visits or stored["measure"],
        "table": table_rows,
        "table_name": None,
        "learner": None if plan.learner is None else " ".join(repr(plan.learner).split()),
    }
    for name, value in stored.items():
        if callable(value):
            stored[name] = f"<function {getattr(value, '__name__', type(value).__name__)}>"
        elif isinstance(value, tuple):
            stored[name] = list(value)
    return stored
