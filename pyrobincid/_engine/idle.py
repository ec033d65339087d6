"""Keys that were given, and have no effect."""

from collections.abc import Iterator

from pyrobincid._errors import Log, ModelWarning
from pyrobincid._files.formats import recognize
from pyrobincid._files.inputs import Origin
from pyrobincid._plan.family import LINEAR
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import KEYS, Plan

# The formats on which each key of reading bears.
_READS = {
    "name": ("excel", "r"),
    "separator": ("text",),
    "decimal": ("text", "excel"),
    "encoding": ("text", "r", "json", "xport", "sas7bdat", "dta", "sav"),
}


def _idle(plan: Plan) -> Iterator[tuple[tuple[str, ...], str]]:
    """Keys that could have none, and why."""
    modelled = plan.kind.always_fits or any(METHODS[name].adjusted for name in plan.method)
    in_substudy = any(METHODS[name].in_substudy for name in plan.method)
    if not modelled:
        yield ("family", "epsilon", "maxit"), "no method here has a working model"
    elif plan.learner is not None and "ancova" not in plan.method:
        yield ("family", "epsilon", "maxit"), "the `learner` is the working model"
    elif plan.family == LINEAR and not plan.kind.always_fits:
        yield ("maxit",), "a linear model is fitted in one step"
    if plan.learner is None:
        yield ("folds",), "there is no `learner` to cross-fit"
    if plan.learner is None and plan.permutations is None:
        yield ("seed",), "nothing is random without a `learner` or `permutations`"
    if not callable(plan.contrast):
        yield ("contrast_jac",), f"{plan.contrast} has a gradient of its own"
    if plan.table is None:
        yield ("table_name",) if in_substudy else ("table_name", "substudy"), "there is no `table`"
    if not {"ps", "aps"} & set(plan.method):
        yield ("stratify_by",), "it changes only ps and aps"


def _warn(plan: Plan, name: str, why: str, log: Log) -> None:
    if getattr(plan, name) != KEYS[name].default:
        log.warn(ModelWarning, f"`{name}` has no effect here: {why}.")


def warn_of_idle_keys(plan: Plan, log: Log) -> None:
    for names, why in _idle(plan):
        for name in names:
            _warn(plan, name, why, log)


def _format(origin: Origin | None) -> str | None:
    return recognize(origin.files[0]) if origin and origin.files else None


def warn_of_idle_reading(plan: Plan, data: Origin, table: Origin | None, log: Log) -> None:
    for name in (name for name in _READS if getattr(plan, name) is not None):
        if name in ("decimal", "encoding") and plan.records is not None:  # they may be for that file
            continue
        formats = [_format(data), _format(table)] if name in ("decimal", "encoding") else [_format(data)]
        if not set(formats) & set(_READS[name]):
            _warn(plan, name, "the data's format has no use for it" if data.files else "the data is not a file", log)
    if table and not table.files:
        _warn(plan, "table_name", "the table is not a file", log)
