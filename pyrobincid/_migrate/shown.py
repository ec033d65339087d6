"""A migration record as text and as a page."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pyrobincid._document.rows import Row
from pyrobincid._document.text import aligned, printable
from pyrobincid._errors import listing
from pyrobincid._migrate.folder import MANY_CALLS
from pyrobincid._parity.statuses import AGREES, DEPARTURE, DIFFERS, NOT_RUN
from pyrobincid._report.tables import table_of
from pyrobincid._report.templating import render

Record = dict[str, Any]
_LIMITS = (
    "Each call was repeated on the data that R passed to it. The R code that prepared the data was neither checked nor "
    "translated. Only robin_wt and robin_ps are watched, and not in another R that the script starts, such as a "
    "cluster's or future's workers."
)


def _figure(value: float | None, form: str = ".6g") -> str:
    return "NA" if value is None else f"{value:{form}}"


def _by_place(calls: Sequence[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for call in calls:
        found[call["place"]].append(call)
    return found


def _in_detail(calls: Sequence[Row]) -> list[Row]:
    """Every call, but of a simulation only the first few that differ and the first of each other status."""
    chosen = []
    for group in _by_place(calls).values():
        seen: Counter[str] = Counter()
        for call in group:
            seen[call["status"]] += 1
            if len(group) <= MANY_CALLS or seen[call["status"]] <= (MANY_CALLS if call["status"] == DIFFERS else 1):
                chosen.append(call)
    return sorted(chosen, key=lambda call: call["call"])


def _places(calls: Sequence[Row]) -> list[Row]:
    rows = []
    for place, group in _by_place(calls).items():
        status = Counter(call["status"] for call in group)
        gaps = [call["largest_difference"] for call in group if call["largest_difference"] is not None]
        counts = {name: status[name] for name in (AGREES, DEPARTURE, DIFFERS, NOT_RUN)}
        largest = _figure(max(gaps, default=None), ".1e")
        rows.append({"Place": place, "Calls": len(group), **counts, "Largest difference": largest})
    return rows


def _reported(calls: Sequence[Row]) -> list[Row]:
    rows = []
    for call in calls:
        for side, source in (("r", "RobinCID"), ("python", "pyrobincid")):
            figure = (call[side] or {}).get
            row = {"Call": f"{call['call']}. {call['place']}: {call['analysis']}", "From": source}
            row |= {"Estimate": _figure(figure("estimate")), "SE": _figure(figure("std_error"))}
            row["Interval"] = f"{_figure(figure('conf_low'))} to {_figure(figure('conf_high'))}"
            rows.append(row | {"p": _figure(figure("p_value"), ".3g"), "Status": call["status"]})
    return rows


def _quantities(calls: Sequence[Row]) -> list[Row]:
    return [
        {
            "Call": f"{call['call']}. {call['place']}",
            "Quantity": row["quantity"],
            "pyrobincid": _figure(row["python"], ".15g"),
            "RobinCID": _figure(row["r"], ".15g"),
            "Difference": _figure(row["relative_difference"], ".1e"),
            "Status": row["status"],
        }
        for call in calls
        for row in call["quantities"]
    ]


def _notes(calls: Sequence[Row], notes_of: Callable[[Row], Iterable[str]], figures: bool = False) -> list[str]:
    """Each place's distinct notes, with the calls that they are about and, if asked, the first one's figures."""
    lines = []
    for place, group in _by_place(calls).items():
        about = defaultdict(list)
        for call in group:
            for note in notes_of(call):
                about[note].append(call)
        for note, those in list(about.items())[:MANY_CALLS]:
            numbers = listing((call["call"] for call in those), 5)
            line = f"{place}, {'call' if len(those) == 1 else 'calls'} {numbers}: {note}"
            lines.append(f"{line}{_departing_figures(those[0])}" if figures else line)
        if len(about) > MANY_CALLS:
            lines.append(f"{place}: {len(about) - MANY_CALLS:,} more are in the JSON record.")
    return lines


def _departing_figures(call: Row) -> str:
    parts = [
        f"the {row['quantity']} was {_figure(row['r'], '.4g')} (pyrobincid: {_figure(row['python'], '.4g')})"
        for row in call["quantities"]
        if row["status"] == DEPARTURE
    ]
    return f" In call {call['call']}, {listing(parts)}." if parts else ""


def _remarks(calls: Sequence[Row]) -> dict[str, list[str]]:
    return {
        "departures": _notes(calls, lambda call: call["departures"], figures=True),
        "reasons": _notes(calls, lambda call: [call["reason"]] if call["reason"] else []),
        "warnings": _notes(calls, lambda call: [*call["warnings"], *(f"R warned: {w}" for w in call["r_warnings"])]),
    }


def as_text(record: Record, verdict: str) -> str:
    calls, remarks = record["calls"], _remarks(record["calls"])
    detailed = _in_detail(calls)

    def bullets(name: str) -> str:
        return "\n".join(f"- {line}" for line in remarks[name])

    blocks = {
        "Known departures: check what was reported from these calls": bullets("departures"),
        "The script stopped": record["script"]["error"],
        "Places": aligned(_places(calls)),
        "As reported": aligned([row | {"Call": row["Call"].partition(": ")[0]} for row in _reported(detailed)]),
        "Quantities that differ": aligned([row for row in _quantities(detailed) if row["Status"] == DIFFERS]),
        "Not compared": bullets("reasons"),
        "Warnings": bullets("warnings"),
    }
    return printable("\n\n".join([*(f"{name}\n{text}" for name, text in blocks.items() if text), _LIMITS, verdict]))


def as_html(record: Record, verdict: str, passed: bool) -> str:
    calls, script = record["calls"], record["script"]
    detailed = _in_detail(calls)
    every_call = [
        {"Call": call["call"], "Place": call["place"], "Analysis": call["analysis"]}
        | {"Largest difference": _figure(call["largest_difference"], ".1e"), "Status": call["status"]}
        for call in calls
    ]
    tables = {
        "places": table_of(_places(calls), title="Calls by place in the script", numeric=["Largest difference"]),
        "reported": table_of(
            _reported(detailed), title="As reported", heading="Call", numeric=["Estimate", "SE", "Interval", "p"]
        ),
        "calls": table_of(every_call, title="Every call", numeric=["Largest difference"]),
        "quantities": table_of(
            _quantities(detailed), title="Quantities", heading="Call", numeric=["pyrobincid", "RobinCID", "Difference"]
        ),
    }
    facts = {"Created": record["created"], "Script": script["file"], "Its SHA-256": script["sha256"]}
    facts["Platform"] = record["platform"]
    facts["Software"] = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    return render(
        "migration.html",
        record=record,
        verdict=verdict,
        passed=passed,
        remarks=_remarks(calls),
        limits=_LIMITS,
        tables=tables,
        facts=facts,
        detailed=detailed,
    )
