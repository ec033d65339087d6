"""The tables of effects, tests of interaction, skipped comparisons and arm means."""

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._errors import listing
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import numbers, wording
from pyrobincid._report.settings import hypothesis, level, method_name, methods_of, named_variances, variances_of
from pyrobincid._report.tables import ShownTable, table_of
from pyrobincid._report.wording import pair, plan_of, title

OVERALL = "Overall"
_WORDS = ("Comparison", "Subgroup", "Method", "Arm", "Variance")


def effects_with_overall(document: Document) -> list[Row]:
    """The effects, each with its variance's name. A pair's overall rows, which have no subgroup, come first."""
    return _by_pair(document, named_variances(document))


def _by_pair(document: Document, rows: list[Row]) -> list[Row]:
    places = {name: at for at, name in enumerate(dict.fromkeys(map(pair, document["effects"] + rows)))}
    return sorted(rows, key=lambda row: places[pair(row)])


def marked(method: str) -> str:
    return f"{method}*" if METHODS[method].comparator else method


def _method_column(document: Document, row: Row) -> Row:
    return {"Method": marked(row["method"])} if len(plan_of(document)["method"]) > 1 else {}


def _method_note(document: Document) -> str:
    methods = methods_of(document)
    note = f"Method: {'; '.join(map(method_name, methods))}."
    if not any(METHODS[name].comparator for name in methods):
        return note
    return f"{note} {'A method marked * is' if len(plan_of(document)['method']) > 1 else 'This is'} not the ECE effect."


def _has_runs(document: Document) -> bool:
    """Whether a pair of arms has several effects, so that its name goes above them."""
    return bool(plan_of(document)["subgroup"]) or len(plan_of(document)["method"]) > 1


def _numeric(rows: list[Row]) -> list[str]:
    return [key for key in rows[0] if key not in _WORDS]


def effects(document: Document) -> ShownTable:
    plan, found = plan_of(document), effects_with_overall(document)
    decimals, spread = numbers.estimate_decimals(found), numbers.decimals_for(row["std_error"] for row in found)
    keys, variances = {key for row in found for key in row}, variances_of(document)
    error, rows = "SE of log" if plan["exponentiate"] else "SE", []
    for row in found:
        shown = {"Comparison": pair(row)} | ({"Subgroup": row.get("subgroup", OVERALL)} if plan["subgroup"] else {})
        shown |= _method_column(document, row)
        shown |= {"Estimate": numbers.estimate(row, decimals), error: numbers.fixed(row["std_error"], spread)}
        shown |= {f"{level(document)} CI": numbers.interval(row, decimals), "p": numbers.p_value(row["p_value"])}
        if "p_randomization" in keys:
            shown["Randomization p"] = numbers.p_value(row["p_randomization"])
        if "conf_low_adjusted" in keys:
            shown["Simultaneous CI"] = numbers.interval(row, decimals, "_adjusted") if "p_adjusted" in row else ""
        if "p_adjusted" in keys:
            shown["Adjusted p"] = numbers.p_value(row["p_adjusted"]) if "p_adjusted" in row else ""
        for key, heading in (("p_sequential", "Sequential p"), ("p_sequential_adjusted", "Adjusted sequential p")):
            if key in keys:
                shown[heading] = numbers.p_value(row[key])
        if "df" in keys:
            shown["df"] = numbers.degrees(row.get("df"))
        if len(variances) > 1:
            shown["Variance"] = row["variance"]
        sizes = {"Eligible": "n_ece"}
        if "n_patients" in keys:
            sizes = {"Eligible patients": "n_patients", "Eligible episodes": "n_ece"}
        sizes |= {"Treated": "n_treatment", "Controls": "n_control"}
        rows.append(shown | {name: f"{row[key]:,}" for name, key in sizes.items()})
    by_subgroup = f", by {plan['subgroup']}" if plan["subgroup"] else ""
    return table_of(
        rows,
        title=f"{wording.effect_name(document)}: {wording.outcome_of(document)['name']}{by_subgroup}",
        numeric=_numeric(rows),
        heading="Comparison" if _has_runs(document) else None,
        footnotes=_effect_footnotes(document, "df" in keys),
    )


def _effect_footnotes(document: Document, with_df: bool) -> list[str]:
    """Enough for the table to be read on its own."""
    plan, estimand = plan_of(document), wording.estimand(document)
    tests = f"Variance: {', '.join(variances_of(document))}. Tests are {hypothesis(document)}."
    if plan.get("interim"):
        tests += " Only the sequential p allows for the interim looks: the interval and any other p are nominal."
    if plan.get("permutations"):
        tests += f" Randomization p is from {plan['permutations']:,} shuffles, and is not adjusted for multiplicity."
    if plan["adjust"]:
        tests += f" Adjusted by {plan['adjust']}, across each method's comparisons"
        tests += " in all subgroups; the overall effects are not among them." if plan["subgroup"] else "."
    terms = "CI, confidence interval; SE, standard error"
    terms += "; df, degrees of freedom (∞ for a normal interval)." if with_df else "."
    terms += " Eligible: the entire concurrently eligible (ECE) sample of the two arms, on whichever arm."
    return [
        f"Estimate: {estimand[0].lower()}{estimand[1:]}. {wording.words_of(document).reading}".strip(),
        f"{_method_note(document)} {tests}",
        terms + (" Treated and controls are episodes." if plan.get("cluster") else ""),
    ]


def interaction(document: Document) -> ShownTable | None:
    rows = []
    for row in _by_pair(document, document.get("interaction", [])):
        within = numbers.degrees(row["df_denominator"])
        rows.append(
            {"Comparison": pair(row)}
            | _method_column(document, row)
            | {
                "Statistic": numbers.fixed(row["statistic"], 2),
                "df": f"{row['df']:g}" if within == "∞" else f"{row['df']:g} and {within}",
                "p": numbers.p_value(row["p_value"]),
            }
        )
    if not rows:
        return None
    subgroup = plan_of(document)["subgroup"]
    return table_of(
        rows,
        title=f"Tests of interaction with {subgroup}",
        numeric=_numeric(rows),
        heading="Comparison",
        beside=True,
        footnotes=[
            f"Wald tests that the effect is the same at every level of {subgroup}, with ratios compared by their "
            "logarithms. The statistic is chi-squared, or F where two degrees of freedom (df) are shown."
        ],
    )


def skipped_reasons(document: Document) -> list[tuple[str, str, str]]:
    """The comparison, the methods and the reason, once for all the methods that share it."""
    found: dict[tuple[str, str], list[str]] = {}
    for row in document["skipped"]:
        reason = row["reason"].removeprefix(f"{title(row)}, {row['method']}: ").removeprefix(f"{title(row)}: ")
        found.setdefault((title(row), reason), []).append(row["method"])
    return [(name, ", ".join(methods), reason) for (name, reason), methods in found.items()]


def warnings_beside_skipped(document: Document) -> list[str]:
    """The warnings, with one line in place of those that only repeat the reasons for skipping."""
    repeats = {f"DataWarning: Skipped {row['reason']}" for row in document["skipped"]}
    lines = [line for line in document["warnings"] if line not in repeats]
    names = listing(f"{name} ({methods})" for name, methods, _ in skipped_reasons(document))
    return [*lines, f"DataWarning: Skipped {names}, for the reasons given after the effects."] if names else lines


def skipped(document: Document) -> ShownTable | None:
    rows = [dict(zip(("Comparison", "Method", "Reason"), each, strict=True)) for each in skipped_reasons(document)]
    return table_of(rows, title="Comparisons that could not be estimated") if rows else None


def means(document: Document) -> ShownTable | None:
    if not document["means"]:
        return None
    decimals, name = numbers.estimate_decimals(document["means"]), wording.capitalized(wording.words_of(document).mean)
    rows = [
        {"Comparison": title(row)}
        | _method_column(document, row)
        | {
            "Arm": row["arm"],
            name: numbers.estimate(row, decimals),
            "SE": numbers.fixed(row["std_error"], decimals),
            f"{level(document)} CI": numbers.interval(row, decimals),
            **({"df": numbers.degrees(row["df"])} if "df" in row else {}),
            "n": f"{row['n']:,}",
            "Effective n": f"{row['ess']:,.1f}",
            "Largest weight": f"{row['max_weight']:,.1f}",
        }
        for row in document["means"]
    ]
    return table_of(
        rows,
        title=f"Estimated {wording.words_of(document).mean_phrase}, by arm",
        numeric=_numeric(rows),
        heading="Comparison",
        beside=not _has_runs(document),
        footnotes=[
            "Each estimate is for the comparison's whole ECE population, had all of it received that arm. "
            "Effective n is the squared sum of the arm's weights over the sum of their squares.",
            _method_note(document),
        ],
    )
