"""The parts of a plan that only its data can settle: `.`, R's T and F, and codes given for labels."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from pyrobincid._data.census import Census
from pyrobincid._data.columns import is_usable
from pyrobincid._design.spelling import in_codes_of_data
from pyrobincid._design.table import Table
from pyrobincid._errors import DataError, Log, ModelWarning, PlanError, listing
from pyrobincid._files.inputs import Input
from pyrobincid._formula.syntax import DOT, Constant, Name, Node, columns_of, rewrite
from pyrobincid._formula.terms import rewritten, with_dot_as
from pyrobincid._formula.times import read_day
from pyrobincid._formula.values import looks_numeric
from pyrobincid._labels import UNCODED, Codebook, match
from pyrobincid._planning import Plan

_GLANCE = 2_000


def bound_to(source: Input, plan: Plan, described: tuple[Node, ...], log: Log) -> tuple[Plan, tuple[Node, ...]]:
    """The plan, and the columns for its balance table, which gain and lose what the formula does."""
    before, plan = plan.formula.covariates, _with_truths(source, plan)
    if DOT.name in before:
        plan = _with_dot(source, plan, log)
    _check_arm(plan, log)
    after = plan.formula.covariates
    gained = [
        Name(name) for name in after if DOT in described and name not in (*columns_of(*described), *plan.label_columns)
    ]
    lost = set(before) - {*after, *plan.baseline}
    return plan, (*gained, *(node for node in described if not lost & set(columns_of(node))))


def _with_truths(source: Input, plan: Plan) -> Plan:
    """T and F are truth values, unless they are columns."""
    derived = dict(plan.derive)
    used = columns_of(plan.formula.tree, *derived.values(), *([plan.where] if plan.where else []))
    flags = [name for name in ("T", "F") if name in used and name not in derived and source.find(name) is None]
    if not flags:
        return plan

    def truth(node: Node) -> Node | None:
        return Constant(node.name == "T") if isinstance(node, Name) and node.name in flags else None

    in_formula = set(flags) & {*plan.formula.covariates, *columns_of(plan.formula.outcome)}
    return replace(
        plan,
        formula=rewritten(plan.formula, truth) if in_formula else plan.formula,
        where=plan.where and rewrite(plan.where, truth),
        derive=tuple((name, rewrite(node, truth)) for name, node in plan.derive),
    )


def _related(plan: Plan, names: Collection[str]) -> set[str]:
    """These columns, those that they are derived from, and those derived from any of them."""
    related = set(names)
    for name, node in reversed(plan.derive):
        related |= set(columns_of(node)) if name in related else set()
    for name, node in plan.derive:
        related |= {name} if related & set(columns_of(node)) else set()
    return related


def _with_dot(source: Input, plan: Plan, log: Log) -> Plan:
    derived = dict(plan.derive)
    roles = (plan.id, plan.substudy, plan.cluster)
    taken = _related(plan, [plan.arm, *columns_of(plan.formula.outcome), *plan.kind.value_columns]) | {
        name for name in roles if name
    }
    spelled = {
        source.find(name) or name: name
        for name in (*columns_of(plan.formula.tree), *plan.label_columns, *taken)
        if name not in derived
    }
    names = [spelled.get(own, own) for own in dict.fromkeys([*source.names, *derived])]
    names = [name for name in names if name not in taken and (name in derived or holds_values(source, name))]
    ids = _identifiers(source, [name for name in names if name not in (*derived, *plan.formula.covariates)])
    if ids:
        log.note(f"'.' leaves out {listing(ids)}, whose text differs from patient to patient.")
    formula = with_dot_as(plan.formula, [name for name in names if name not in ids])
    used = [name for name in names if name in formula.covariates]
    log.note(f"In the formula, '.' stands for {listing(used, 1_000) or 'no column'}. All must precede randomization.")
    return replace(plan, formula=formula)


def _identifiers(source: Input, names: Sequence[str]) -> list[str]:
    """The text columns whose first rows all differ, and spell neither numbers nor dates."""
    own = {source.find(name) or name: name for name in names}
    frame = next((frame for frame in source.frames(list(own)) if frame.height), None) if own else None
    found = []
    for series in () if frame is None else frame.head(_GLANCE).select(pl.col(pl.String)).get_columns():
        texts = series.drop_nulls().to_list()
        distinct = len(set(texts)) == len(texts) > 20
        if distinct and not any(looks_numeric(text) or not math.isnan(read_day(text)) for text in texts[:20]):
            found.append(own[series.name])
    return found


def holds_values(source: Input, name: str) -> bool:
    """Row names and columns of lists do not. One that cannot be read is left for the stream to refuse."""
    if not name.strip():
        return False
    try:
        return source.origin.text is not None or is_usable(source.no_rows([source.find(name) or name]).dtypes[0])
    except DataError:
        return True


def _check_arm(plan: Plan, log: Log) -> None:
    """The arm is constant in each arm's model. A term that it then repeats is dropped; any other would do harm."""
    formula = plan.formula
    if plan.arm not in formula.covariates:
        return
    uses = [columns_of(variable.expression) for variable in formula.variables]
    own = {at for at, columns in enumerate(uses) if plan.arm in columns}
    rests = [tuple(at for at in term if at not in own) for term in formula.terms]
    repeated = formula.intercept and all(not rest or rest in formula.terms for rest in rests)
    advice = (
        f"The arm {plan.arm!r} is in the formula, but each arm has a working model of its own, which already lets "
        "every coefficient differ by arm. Remove it, and list only baseline covariates, as in y ~ x."
    )
    if not repeated or own & set(formula.offsets) or any(len(uses[at]) > 1 for at in own):
        raise PlanError(advice)
    log.warn(ModelWarning, advice)


def codebooks_of(source: Input, plan: Plan) -> dict[str, Codebook]:
    """Of the label columns. A derived one is coded only if it is another name for a coded column."""
    found = {}
    for column in plan.label_columns:
        origin: Node = Name(column)
        for name, node in reversed(plan.derive):
            origin = node if origin == Name(name) else origin
        if isinstance(origin, Name) and (own := source.find(origin.name)) is not None:
            found[column] = source.meaning(own).codebook
    return found


def in_labels(plan: Plan, codebooks: dict[str, Codebook]) -> Plan:
    """The plan with labels where it named codes."""
    if not any(codebooks.values()):
        return plan
    arms = codebooks.get(plan.arm, UNCODED).spell([*([plan.control] if plan.control else []), *(plan.treatments or ())])
    if len(set(arms)) < len(arms):
        raise PlanError(f"The arms {listing(arms)} name one twice, by its code and by its label.")
    return replace(
        plan,
        control=arms.pop(0) if plan.control else None,
        treatments=tuple(arms) or None,
        within=plan.within and tuple(codebooks.get(plan.substudy or "", UNCODED).spell(plan.within)),
    )


def substudy_filter(plan: Plan, table: Table | None) -> tuple[str, dict[str, bool]] | None:
    """Which of the table's sub-studies `within` keeps, by label and, in a coded table, by code."""
    if not (plan.within and plan.substudy and table):
        return None
    codebook = table.codebooks.get(plan.substudy, UNCODED)
    chosen = table.substudy_positions(codebook.spell(plan.within))
    stays = {name: at in chosen for at, name in enumerate(table.substudies)}
    return plan.substudy, {codebook.code(name): kept for name, kept in stays.items()} | stays


def with_coded_table(plan: Plan, before: Table | None, census: Census) -> tuple[Plan, Table | None]:
    """Where only the table is coded: it and the plan, in the codes or labels that the data turned out to hold."""
    if before is None or not before.codebooks:
        return plan, before
    seen = {name: {key[at] for key in census.index} for at, name in enumerate(plan.label_columns)}
    after = in_codes_of_data(before, plan, seen)

    def spelled(column: str, names: Sequence[str], old: Sequence[str], new: Sequence[str]) -> tuple[str, ...]:
        labels = before.codebooks.get(column, UNCODED).spell(names)
        found = match(labels, old)
        return tuple(new[old.index(found[name])] if name in found else name for name in labels)

    arms = partial(spelled, plan.arm, old=before.arms, new=after.arms)
    plan = replace(
        plan,
        control=plan.control and arms([plan.control])[0],
        treatments=plan.treatments and arms(plan.treatments),
        within=plan.within and spelled(plan.substudy or "", plan.within, before.substudies, after.substudies),
    )
    return plan, after
