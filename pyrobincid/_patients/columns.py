"""Which columns a plan uses, of the patients and of their records, and which file has each."""

from collections.abc import Sequence

from pyrobincid._classes import frozen
from pyrobincid._data.recipes import inputs_of
from pyrobincid._engine.binding import holds_values
from pyrobincid._errors import DataError, Log, PlanError, suggestion
from pyrobincid._files.inputs import Input
from pyrobincid._formula.summaries import is_summary
from pyrobincid._formula.syntax import DOT, Constant, Name, Node, columns_of, rewrite, walk
from pyrobincid._planning import Plan


@frozen
class Uses:
    """`in_data` and `in_records` give each file's own name for the columns that it has."""

    for_patients: tuple[str, ...]  # needed as one value for each patient
    for_records: tuple[str, ...]  # needed record by record
    in_data: dict[str, str]
    in_records: dict[str, str]
    summaries: dict[str, Node]  # each written out, so that none names another
    where: Node | None


def with_truths(node: Node, sources: Sequence[Input]) -> Node:
    """T and F are truth values, unless they are columns."""
    truths = [Name(name) for name in "TF" if not any(source.find(name) for source in sources)]
    return rewrite(node, lambda each: Constant(each == Name("T")) if each in truths else None)


def _written_out(node: Node, earlier: dict[str, Node], records: Input) -> Node:
    """A name is an earlier summary. But within a summary, the records' own column comes first."""

    def inner(each: Node) -> Node | None:
        return earlier.get(each.name) if isinstance(each, Name) and not records.find(each.name) else None

    def outer(each: Node) -> Node | None:
        return rewrite(each, inner) if is_summary(each) else earlier.get(each.name) if isinstance(each, Name) else None

    written = rewrite(node, outer)
    if sum(1 for _ in zip(walk(written), range(10_001), strict=False)) > 10_000:
        raise PlanError(
            "The expressions of `summarize` use each other too many times. Move the arithmetic to `derive`."
        )
    return written


def _outside_summaries(node: Node) -> tuple[str, ...]:
    return columns_of(rewrite(node, lambda each: Constant(None) if is_summary(each) else None))


def uses_of(plan: Plan, data: Input, records: Input, also: Sequence[str], log: Log) -> Uses:
    """Without `records`, the data is both. `also` names further columns of the patients."""
    sources, summaries = (data, records), dict[str, Node]()
    for name, node in plan.summarize:
        summaries[name] = _written_out(with_truths(node, sources), summaries, records)
    where = plan.records_where and with_truths(plan.records_where, sources)
    outcome = columns_of(plan.formula.outcome)
    wanted = (
        *(name for name in (plan.id, plan.cluster) if name),
        *(*plan.label_columns, *plan.formula.covariates, *plan.kind.value_columns, *plan.baseline, *also),
        *plan.entry_columns,
        *(() if plan.visit else outcome),
        *(columns_of(plan.where) if plan.where else ()),
    )
    for_patients = [name for name in inputs_of(wanted, plan.derive) if name not in summaries]
    for_patients += [name for node in summaries.values() for name in _outside_summaries(node)]
    for_records = [
        name for node in summaries.values() for each in walk(node) if is_summary(each) for name in columns_of(each)
    ]
    for_records += columns_of(where) if where else ()
    if plan.visit:
        for_records += [plan.visit, *(name for name in outcome if name not in summaries or records.find(name))]
    if DOT.name in for_patients:
        if records is data:
            raise PlanError("'.' is not offered where the data is itself the records. Name each covariate.")
        for_patients.remove(DOT.name)
        taken = {data.find(name) for name in (*for_patients, *for_records)} | set(summaries)
        for_patients += [name for name in data.names if name not in taken and holds_values(data, name)]
    names = _present(plan, sources, for_patients, for_records)
    return Uses(
        for_patients=tuple(name for name in names if name in for_patients),
        for_records=tuple(name for name in names if name in for_records),
        in_data={} if records is data else data.resolve([name for name in names if data.find(name)], "data", log),
        in_records=records.resolve([name for name in names if records.find(name)], "records file", log),
        summaries=summaries,
        where=where,
    )


def _present(plan: Plan, sources: tuple[Input, Input], for_patients: list[str], for_records: list[str]) -> list[str]:
    """The names that a file has. Any other is refused, unless it is left for the kind of outcome to explain."""
    names = list(dict.fromkeys([*for_patients, *for_records]))
    absent = [name for name in names if not any(source.find(name) for source in sources)]
    for name in absent:
        if name in for_records and name in dict((*plan.derive, *plan.summarize)):
            raise PlanError(
                f"{name} is made for each patient after the records are read, so `records_where`, `summarize`, `visit` "
                "and, with `visit`, the formula's left side cannot use it. Write its expression there instead."
            )
        if name not in ("T", "F", *plan.kind.value_columns):
            known = [*sources[0].names, *sources[1].names, *dict(plan.summarize), *dict(plan.derive)]
            lacks = "The data has no" if sources[0] is sources[1] else "Neither the data nor the records have a"
            raise DataError(f"{lacks} column {name!r}. {suggestion(name, list(dict.fromkeys(known)))}")
    for source, what in zip(sources, ("The data has", "The records have"), strict=True):
        if plan.id and not source.find(plan.id):
            raise DataError(f"{what} no column {plan.id!r}, which is the `id`. {suggestion(plan.id, source.names)}")
    return [name for name in names if name not in absent]
