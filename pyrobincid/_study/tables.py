"""The tables that span a study's analyses: the summary, the patients' flow and their baseline."""

import math
from collections.abc import Iterator

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.text import level_text
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import numbers, patient_tables, wording
from pyrobincid._report.settings import hypothesis, level
from pyrobincid._report.tables import Block, ShownTable, table_of
from pyrobincid._study.document import hypotheses_of
from pyrobincid._study.families import families, family_of, heading_of, sensitivity_heading
from pyrobincid._study.verdicts import FAILED, NOT_ESTIMATED, NOT_TESTED, has_looks, main_effects

_WORDS = ("Analysis", "Comparison", "Verdict")


def in_testing_order(study: Document) -> list[Row]:
    """The analyses that are tested, and then the others, each after its base."""
    tested = list(dict.fromkeys(name.partition(":")[0] for name in (study["testing"] or {}).get("names", ())))
    entries = [entry for family in families(study) for entry in family]
    return sorted(entries, key=lambda entry: tested.index(entry["name"]) if entry["name"] in tested else len(tested))


def _heading(study: Document, entry: Row, usual_level: str) -> str:
    """Enough to read its rows on their own."""
    name = sensitivity_heading(study, entry) if entry["based_on"] else heading_of(entry)
    if (result := entry["result"]) is None:
        return name
    plan, said = wording.plan_of(result), [wording.effect_name(result)]
    if plan["subgroup"]:
        said.append("over all subgroups")
    if METHODS[plan["method"][0]].comparator:
        said.append(f"by {plan['method'][0]}, which is not the ECE effect")
    if plan["alternative"] != "two-sided" or plan["null"] is not None:
        said.append(hypothesis(result))
    if level(result) != usual_level:
        said.append(f"{level(result)} CI")
    return f"{name}. {'; '.join(said)}"


def _lines(study: Document, entry: Row, interval: str) -> Iterator[Row]:
    """A line for each pair of arms, and for each hypothesis that has no effect."""
    tested = {row["treatment"]: row for row in hypotheses_of(study) if row["analysis"] == entry["name"]}
    if (result := entry["result"]) is None:
        yield {"Comparison": "All", "Verdict": FAILED}
        return
    effects, plan = main_effects(result), wording.plan_of(result)
    relatives = (each["result"] for each in family_of(study, entry["name"]) if each["result"])
    alike = [each for each in relatives if wording.effect_name(each) == wording.effect_name(result)]
    decimals = numbers.estimate_decimals([effect for each in alike for effect in main_effects(each)])
    for effect in effects:
        line = {"Comparison": wording.pair(effect), "n": f"{effect['n_treatment']:,} / {effect['n_control']:,}"}
        line |= {"Estimate": numbers.estimate(effect, decimals), interval: numbers.interval(effect, decimals)}
        line["p"] = numbers.p_value(effect["p_value"])
        if has_looks(result):
            line["Sequential p"] = numbers.p_value(effect.get("p_sequential"))
        if own := tested.pop(effect["treatment"], None):
            line |= {"Adjusted p": numbers.p_value(own["p_hierarchy"]), "Verdict": own["verdict"]}
        yield line
    lacking = {wording.pair(row): row["treatment"] for row in result["effects"] + result["skipped"]}
    lacking |= {f"{arm} vs {plan['control']}": arm for arm in tested if arm not in lacking.values()}
    for name in (name for name in lacking if name not in map(wording.pair, effects)):
        yield {"Comparison": name, "Verdict": NOT_ESTIMATED}


def summary(study: Document) -> ShownTable:
    entries = in_testing_order(study)
    usual = next((level(entry["result"]) for entry in entries if entry["result"]), level_text(0.05))
    lines = [
        {"Analysis": _heading(study, entry, usual)} | line
        for entry in entries
        for line in _lines(study, entry, f"{usual} CI")
    ]
    possible = ("Analysis", "Comparison", "n", "Estimate", f"{usual} CI", "p", "Sequential p", "Adjusted p", "Verdict")
    columns = [name for name in possible if any(name in line for line in lines)]
    notes = ["Each analysis is shown by its first method. n: treated / controls. CI: confidence interval."]
    notes[0] += " Intervals and p are nominal."
    controls = {row["control"] for entry in entries if entry["result"] for row in entry["result"]["effects"]}
    against = f" vs {controls.pop()}" if len(controls) == 1 else ""
    lines = [line | {"Comparison": line["Comparison"].removesuffix(against)} for line in lines]
    headings = {"Comparison": f"Treatment{against}"} if against else {}
    if "Sequential p" in columns:
        notes.append("Sequential p allows for the interim looks.")
    if study["testing"]:
        notes.append("Adjusted p allows for the testing order. An analysis without one is outside it.")
    if any(line.get("Verdict") == NOT_TESTED for line in lines):
        notes.append("Not tested: the order stopped before it.")
    return table_of(
        [{headings.get(name, name): line.get(name, "") for name in columns} for line in lines],
        title="Every analysis, in the testing order" if study["testing"] else "Every analysis",
        numeric=[name for name in columns if name not in _WORDS],
        heading="Analysis",
        footnotes=[" ".join(notes)],
    )


def _is_chain(testing: Row) -> bool:
    size = len(testing["names"])
    chain = [[float(target == source + 1) for target in range(size)] for source in range(size)]
    return bool(testing["weights"][0] == 1 and testing["transitions"] == chain)


def order_in_words(study: Document) -> str:
    if not (testing := study["testing"]):
        return "The study has no testing order, so its p-values are not adjusted across analyses."
    scope = "All the hypotheses share" if testing["joined"] else "Each treatment is tested on its own, at"
    how = "They are tested by the study's graph, with weighted Bonferroni tests (Bretz et al., 2009)."
    if _is_chain(testing):
        how = f"The order is {', then '.join(testing['names'])}; it stops at the first that is not significant."
    lacking = any(row["verdict"] in (FAILED, NOT_ESTIMATED) for row in testing["hypotheses"])
    entering = " A hypothesis that has no p-value enters with 1." if lacking else ""
    return f"{scope} the level {testing['alpha']:g}. {how}{entering}"


def graph(study: Document) -> ShownTable | None:
    if not (testing := study["testing"]) or _is_chain(testing):
        return None
    names = testing["names"]
    rows = [
        {
            "Hypothesis": name,
            "Weight": f"{weight:.4g}",
            "Once rejected, passes its weight to": "; ".join(
                f"{target} ({share:.4g})" for target, share in zip(names, shares, strict=True) if share
            ),
        }
        for name, weight, shares in zip(names, testing["weights"], testing["transitions"], strict=True)
    ]
    return table_of(rows, title="The testing graph", numeric=["Weight"])


def flow(study: Document) -> ShownTable | None:
    """Analyses with the same flow share its rows."""
    tables = {each["name"]: patient_tables.flow(each["result"]) for each in study["analyses"] if each["result"]}
    known = {name: table for name, table in tables.items() if table}
    if not known:
        return None
    widest = max(known.values(), key=lambda table: len(table.columns))
    sharing: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for name, table in known.items():
        named = [dict(zip(table.columns, row, strict=True)) for row in table.runs[0].rows]
        rows = tuple(tuple(row.get(column, "–") for column in widest.columns) for row in named)
        episodes = wording.rows_are(next(e["result"] for e in study["analyses"] if e["name"] == name)) == "episode"
        sharing.setdefault(rows, []).append(f"{name} (episodes)" if episodes else name)
    runs = [Block(", ".join(names), [list(row) for row in rows]) for rows, names in sharing.items()]
    return ShownTable("Flow of the patients, by analysis and arm", widest.columns, runs, widest.footnotes)


def _baseline_entry(row: Row, decimals: int) -> str:
    if row["level"] is not None:
        return numbers.count_and_share(row["count"], row["n"])
    return f"{numbers.fixed(row['mean'], decimals)} ({numbers.fixed(row['sd'], decimals)})"


def baseline(study: Document) -> ShownTable | None:
    if not (stored := study["baseline"]) or not stored["rows"]:
        return None
    sizes = {arm["arm"]: arm["n"] for arm in stored["arms"]} | {None: sum(arm["n"] for arm in stored["arms"])}
    headings = {
        arm: f"{'All arms' if arm is None else wording.arm_name(arm)} (n\u00a0=\u00a0{n:,})" for arm, n in sizes.items()
    }
    spreads = {row["variable"]: row["sd"] for row in stored["rows"] if row["arm"] is None and row["sd"]}
    shown: dict[tuple[str, str], Row] = {}
    gaps = {row["variable"] for row in stored["rows"] if row["n"] < sizes[row["arm"]]}
    for variable in dict.fromkeys(row["variable"] for row in stored["rows"]):
        own = [row for row in stored["rows"] if row["variable"] == variable]
        decimals = min(max(2 - math.floor(math.log10(spreads.get(variable, 1))), 0), 8)
        for row in own:
            name = "mean (SD)" if row["level"] is None else f"= {row['level']}"
            shown.setdefault((variable, name), {})[headings[row["arm"]]] = _baseline_entry(row, decimals)
        for row in own if variable in gaps else ():
            shown.setdefault((variable, "missing"), {})[headings[row["arm"]]] = f"{sizes[row['arm']] - row['n']:,}"
    titles = stored.get("titles", {})
    rows = [
        {"Characteristic": f"{titles.get(variable, variable)}{' ' if name[0] == '=' else ', '}{name}"} | entries
        for (variable, name), entries in shown.items()
    ]
    note = f"The patients analysed in {stored['analysis']}, not weighted. Percentages are of those with a value."
    first = next(entry["result"] for entry in study["analyses"] if entry["name"] == stored["analysis"])
    if len(first["design"]["cells"]) > 1:
        note += (
            " Where the arms' chances differed between cells, the arms differ by design: the estimates allow for it."
        )
    return table_of(rows, title="Baseline characteristics, by arm", numeric=headings.values(), footnotes=[note])
