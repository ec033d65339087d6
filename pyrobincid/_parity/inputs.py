"""R's own way from the data to the rows analysed. It is given the plan and the table, and none of our rows."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._bridge.columns import column_call
from pyrobincid._bridge.language import RCall, Symbol, arguments, as_given, call, expression_call, stated, vector
from pyrobincid._bridge.session import Reply, session
from pyrobincid._design.table import Table
from pyrobincid._engine.trial import Trial
from pyrobincid._files.encodings import chosen_codec
from pyrobincid._files.formats import recognize
from pyrobincid._files.inputs import Input
from pyrobincid._formula.syntax import Call, Node
from pyrobincid._parity.joining import join_call
from pyrobincid._patients.opening import Patients
from pyrobincid._planning import Plan

ONE_CELL = "one_cell_"
# For each format that R reads, the package that does it.
READERS = {
    "text": "base",
    "r": "base",
    "excel": "readxl",
    **dict.fromkeys(("xport", "sas7bdat", "dta", "sav"), "haven"),
}
_ICONV = {"utf-8-sig": "UTF-8", "utf-16-le": "UTF-16LE", "utf-16-be": "UTF-16BE", "mac-roman": "MACINTOSH"}


@dataclass(frozen=True)
class Columns:
    """The columns in R. If it read them itself, `call` says how; if not, `unread` says why."""

    raw: Any
    file: Path | None = None
    reader: str | None = None
    call: RCall | None = None
    unread: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RTrial:
    """`reply` holds what `call` made of the variables in `files`, and `design`. `plan` names R's cell columns."""

    plan: Plan
    files: dict[str, Columns]
    design: pl.DataFrame | None
    call: RCall
    reply: Reply

    def ask(self, expression: RCall, **variables: Any) -> Reply:
        return session().evaluate(expression, trial=self.reply.raw, **variables)

    def part(self, *names: str) -> Reply:
        return self.ask(call("[[", Symbol("trial"), list(names)))


def digest(frame: pl.DataFrame) -> str:
    """SHA-256 of a frame's column names and values, as compact JSON with the shortest exact decimals."""
    text = json.dumps(frame.to_dict(as_series=False), separators=(",", ":"), default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def prepare_in_r(trial: Trial, patients: Patients | None = None) -> RTrial:
    plan, table, names = trial.plan, trial.roster.table, list(trial.source.stream.meanings)

    def quoted(node: Node) -> RCall:
        return call("quote", expression_call(node, names))

    outcome = Call("Surv", plan.formula.survival) if plan.formula.survival else plan.formula.outcome
    placing = {plan.arm, plan.substudy, *plan.cell_columns}
    needed = [name for name in (*plan.label_columns, plan.id, plan.cluster) if name and name not in placing]
    expression = stated(
        "prepare_trial",
        join_call(patients, patients.joining) if patients and patients.joining else Symbol("columns"),
        formula=expression_call(Call("~", (outcome, plan.formula.tree.args[1])), names),
        arm=plan.arm,
        by=vector(plan.by) if plan.by else None,
        table=Symbol("design") if table else None,
        needed=vector(needed) if needed else None,
        derive=RCall("list", named={name: quoted(node) for name, node in plan.derive}) if plan.derive else None,
        where=plan.where and quoted(plan.where),
        substudy=plan.substudy,
        within=plan.within and vector(plan.within),
        event=as_given(plan.event),
        missing=plan.missing,
        **arguments(plan.kind.in_r().preparing),
    )
    files, design = _files(patients, trial), _long(plan, table) if table else None
    reply = session().evaluate(expression, design=design, **{name: each.raw for name, each in files.items()})
    return RTrial(replace(plan, by=plan.by or (ONE_CELL,)), files, design, expression, reply)


def _long(plan: Plan, table: Table) -> pl.DataFrame:
    cell, substudy, arm = np.indices(table.joint.shape).reshape(3, -1)
    columns = [pl.Series(name, [key[at] for key in table.cells]).gather(cell) for at, name in enumerate(table.by)]
    columns += [pl.Series(plan.arm, table.arms).gather(arm), pl.Series("probability", table.joint.ravel())]
    if plan.substudy and table.substudies:
        columns.append(pl.Series(plan.substudy, table.substudies).gather(substudy))
    return pl.DataFrame(columns)


def _read(source: Input, names: Mapping[str, str], plan: Plan, as_records: bool = False) -> Columns:
    """`names` has the file's own name for each column. A file of records has its own sheet, and no `separator`."""
    files = source.origin.files
    kind = recognize(files[0]) if files else None
    if kind is None:
        return _handed_over(
            source, names, f"the {'records were' if as_records else 'data was'} a frame in memory, not a file"
        )
    if kind not in READERS:
        name = "Dataset-JSON" if kind == "json" else kind.capitalize()
        return _handed_over(source, names, f"base R, haven and readxl do not read {name}")
    if session().package_version(READERS[kind]) is None:
        return _handed_over(source, names, f"the R package {READERS[kind]} is not installed")
    codec = chosen_codec(plan.encoding)
    expression = stated(
        "read_columns",
        Symbol("path"),
        format=kind,
        columns=vector(names),
        name=plan.records_name if as_records else plan.name,
        encoding=codec and _ICONV.get(codec, codec.replace("_", "-")),
        decimal=plan.decimal,
        separator=None if as_records else plan.separator,
    )
    reply = session().evaluate(expression, path=str(files[0].absolute()))
    if reply.error is not None:
        return _handed_over(source, names, f"R cannot read this file ({reply.error.rstrip('.')})")
    return Columns(reply.raw, file=files[0], reader=READERS[kind], call=expression, warnings=reply.warnings)


def _handed_over(source: Input, names: Mapping[str, str], why: str) -> Columns:
    """Every row as we read it, so that R still joins, derives, filters and drops by itself."""
    frame = pl.concat(source.frames(list(dict.fromkeys(names.values()))))
    columns = {
        name: call("understood", column_call(frame.get_column(own), source.meaning(own), source.origin.text))
        for name, own in names.items()
    }
    return Columns(session().evaluate(RCall("list", named=columns)).checked(), unread=why)


def _files(patients: Patients | None, trial: Trial) -> dict[str, Columns]:
    plan, stream = trial.plan, trial.source.stream
    if patients is None or patients.joining is None or patients.records is None:
        return {"columns": _read(stream.source, stream.recipe.sources, plan)}
    uses, apart = patients.joining.uses, plan.records is not None
    records = {"records": _read(patients.records, uses.in_records, plan, as_records=apart)}
    return {"columns": _read(patients.data, uses.in_data, plan)} | records if apart else records
