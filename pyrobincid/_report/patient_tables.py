"""The tables of the patients' flow, of the effects at each visit, and of the tipping points."""

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._report import numbers, wording
from pyrobincid._report.settings import level
from pyrobincid._report.tables import ShownTable, table_of
from pyrobincid._report.wording import plan_of

NO_ARM = "(no arm)"
_FLOW = {
    "in_file": "In the file",
    "filtered_out": "Filtered out",
    "without_record": "Without a record",
    "dropped": "Dropped for missing values",
    "analysed": "Analysed",
}


def has_losses(document: Document) -> bool:
    """Whether the flow says more than that everyone was analysed."""
    return any(row["without_record"] or row["analysed"] < row["in_file"] for row in document.get("flow", ()))


def flow(document: Document) -> ShownTable | None:
    if not (by_arm := document.get("flow")):
        return None
    columns = [name for name in _FLOW if by_arm[0][name] is not None]
    total = {"arm": "Total"} | {name: sum(row[name] for row in by_arm) for name in columns}
    rows = [
        {"Arm": NO_ARM if row["arm"] is None else row["arm"]} | {_FLOW[name]: f"{row[name]:,}" for name in columns}
        for row in (*by_arm, total)
    ]
    stay = "Those without a record stay, with missing values or a count of 0, so they are also dropped or analysed."
    return table_of(
        rows,
        title=f"Flow of the {wording.rows_are(document)}s, by arm",
        numeric=list(rows[0])[1:],
        footnotes=[stay] if "without_record" in columns else [],
    )


def heading(document: Document, row: Row) -> str:
    return wording.title(row) + (f", {row['method']}" if len(plan_of(document)["method"]) > 1 else "")


def visits(document: Document) -> ShownTable | None:
    if not (found := document.get("visits")):
        return None
    decimals, rows = numbers.estimate_decimals(found), []
    of_means = numbers.estimate_decimals(document["means"])
    for row in found:
        shown = {"Comparison": heading(document, row), "Visit": row["visit"]}
        shown |= {"Treated seen": f"{row['observed_treatment']:,}", "Controls seen": f"{row['observed_control']:,}"}
        if "mean_control" in row:
            shown |= {
                f"{role.capitalize()} mean": numbers.fixed(row[f"mean_{role}"], of_means)
                for role in ("treatment", "control")
            }
        shown |= {"Estimate": numbers.estimate(row, decimals), f"{level(document)} CI": numbers.interval(row, decimals)}
        rows.append(shown | {"p": numbers.p_value(row["p_value"])})
    missing = wording.words_of(document).missing
    return table_of(
        rows,
        title=f"{wording.effect_name(document)} at each visit",
        numeric=list(rows[0])[2:],
        heading="Comparison",
        footnotes=[
            "Each row is the same analysis with that visit as the outcome, not adjusted for multiplicity. Seen: those "
            f"with a value there. The others {missing or 'are left out of that row'}."
        ],
    )


def tipping(document: Document) -> ShownTable | None:
    if not (found := document.get("tipping")):
        return None
    decimals = numbers.estimate_decimals(document["effects"])
    rows = [
        {
            "Comparison": heading(document, row),
            "As analysed": "significant" if row["significant"] else "not significant",
            "Estimate": numbers.fixed(row["estimate"], decimals),
            "Tipping delta": "none" if row["delta"] is None else f"{row['delta']:#.3g}".rstrip(".").replace("-", "−"),
            "Estimate at that delta": "" if row["delta"] is None else numbers.fixed(row["estimate_at_delta"], decimals),
        }
        for row in found
    ]
    return table_of(
        rows,
        title="Tipping points",
        numeric=list(rows[0])[2:],
        footnotes=[
            "Delta is added to each value imputed for a treated patient who has left. At the tipping delta, the test "
            f"changes its verdict at the level {plan_of(document)['alpha']:g}, without adjustment for multiplicity."
        ],
    )
