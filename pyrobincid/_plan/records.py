"""The keys that turn a patient's records into one row."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pyrobincid._formula.summaries import parse_summary
from pyrobincid._formula.syntax import Node
from pyrobincid._formula.terms import parse_filter
from pyrobincid._plan import values
from pyrobincid._plan.derive import expressions
from pyrobincid._plan.key import key

OVER_VISITS = {"mean": "mean", "auc": "area under the curve", "slope": "slope"}  # further choices of `measure`


@dataclass(frozen=True)
class Schedule:
    """The visits used, in order. The outcome is the patients' `columns` times the `weights`."""

    labels: tuple[str, ...]
    columns: tuple[str, ...]
    weights: tuple[float, ...]
    outcome: str  # the column that holds it, or is missing where one of its visits is


def _filter(name: str, value: Any) -> Node:
    return parse_filter(values.text(name, value), name)


@dataclass(frozen=True, kw_only=True)
class RecordKeys:
    records: Any = key("file", lambda _, records: records, "A file with any number of rows for each `id`.")
    records_name: str | None = key("text", values.text, "The sheet or R object that holds the records.")
    records_where: Node | None = key("text", _filter, "A condition that picks the records. It removes no patient.")
    summarize: tuple[tuple[str, Node], ...] = key(
        "expressions", partial(expressions, parse=parse_summary), "New columns, each from a patient's records.", ()
    )
    visit: str | None = key("text", values.text, "The records' column of visits.")
    visits: tuple[str, ...] | None = key("labels", values.labels, "The visits used, in order. Default: all.")
    at: str | None = key("label", values.one_label, "The visit analysed. Default: the last.")
    replicates: str | None = key("text", ("mean",), "What to make of several records at one visit.")
    over_visits: str | None = None  # `measure`, where it is one of OVER_VISITS
    schedule: Schedule | None = None  # once the records have been read

    @property
    def has_records(self) -> bool:
        """Without `records`, the data is itself the records."""
        return self.records is not None or bool(self.records_where or self.summarize or self.visit)
