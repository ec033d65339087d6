"""The report's sections."""

import json
import math
from collections.abc import Iterator

from pyrobincid._plan.methods import METHODS
from pyrobincid._report import plots
from pyrobincid._report.markup import bullets, definitions, table, tag, text, whole_page
from pyrobincid._report.wording import by_comparison, estimands, title
from pyrobincid._results.balance import COLUMNS
from pyrobincid._results.document import Document
from pyrobincid._results.rows import Row
from pyrobincid._results.text import settings, show


def summary(document: Document) -> str:
    """The tables alone, for a notebook."""
    parts = definitions(settings(document)), _effects(document), _means(document)
    return f"<div>{''.join(parts)}{bullets(document['warnings'] + document['notes'])}</div>"


def report(document: Document) -> str:
    outcome = document["provenance"]["plan"]["formula"].split(" ~ ")[0]
    return whole_page(f"Treatment effects on {outcome}", _sections(document))


def _image(uri: str, description: str) -> str:
    return f'<img alt="{text(description)}" src="{uri}">'


def _sections(document: Document) -> Iterator[str]:
    yield definitions(settings(document))
    if document["warnings"]:
        yield f"<div class=warnings>{tag('h3', 'Warnings')}{bullets(document['warnings'])}</div>"
    yield tag("h2", "Effects")
    yield _image(plots.data_uri(plots.forest(document)), "Forest plot of the effects in the table below")
    yield _effects(document)
    yield tag("h2", "Estimands")
    yield tag(
        "p",
        "Each effect refers to the entire concurrently eligible (ECE) population of its two arms.",
        "aside",
    )
    yield from (f"<p>{tag('strong', name + '.')} {text(words)}</p>" for name, words in estimands(document))
    yield tag("h2", "Who is concurrently eligible")
    yield tag("p", "Two arms are compared over the cells (rows) in which both are shaded.", "aside")
    yield _image(plots.data_uri(plots.design(document)), "Map of each arm's probability in each cell")
    yield tag("h2", "Arm means")
    yield _means(document)
    if document["balance"]:
        yield tag("h2", "Balance")
        legend = "Mean (SD) or percent. SMD is treatment minus control, over their pooled SD before weighting."
        yield tag("p", legend, "aside")
    for rows in by_comparison(document["balance"]).values():
        shown = [_balance_row(row) for row in rows]
        yield f"<div class=keep>{tag('h3', title(rows[0]))}{table(shown, list(shown[0])[1:])}</div>"
    yield tag("h2", "Rows left out")
    yield from _left_out(document)
    if document["notes"]:
        yield tag("h2", "Notes") + bullets(document["notes"])
    yield tag("h2", "Provenance")
    yield from _provenance(document["provenance"])


def _naming(row: Row) -> Row:
    return {"Comparison": title(row), "Method": row["method"] + "*" * bool(METHODS[row["method"]].comparator)}


def _by_comparison(rows: list[Row], first_number: str) -> str:
    """A table with each comparison as a heading over its methods, so that long names have room."""
    if not rows:
        return ""
    keys = [key for key in rows[0] if key != "Comparison"]
    footnote = tag("p", "* not the ECE effect", "aside") * any(row["Method"].endswith("*") for row in rows)
    return table(rows, keys[keys.index(first_number) :], heading="Comparison") + footnote


def _p(value: float) -> str:
    return "<0.0001" if value < 1e-4 else show("p_value", value)


def _estimate(row: Row, level: str, name: str) -> Row:
    estimate, interval = plots.interval_text(row)
    error = "NA" if math.isnan(row["std_error"]) else f"{row['std_error']:#.3g}".rstrip(".")
    spread = "SE of log" if row.get("contrast", "").startswith("exp(") else "SE"
    return {name: estimate, spread: error, f"{level} interval": interval}


def _level(document: Document) -> str:
    return f"{100 * (1 - document['provenance']['plan']['alpha']):g}%"


def _effects(document: Document) -> str:
    rows = []
    for row in document["effects"]:
        shown = _naming(row) | _estimate(row, _level(document), "Estimate") | {"p": _p(row["p_value"])}
        if "conf_low_adjusted" in row:
            shown["Simultaneous interval"] = plots.interval_text(row, "_adjusted")[1]
        if "p_adjusted" in row:
            shown["Adjusted p"] = _p(row["p_adjusted"])
        rows.append(shown | {"Eligible": row["n_ece"], "Treated": row["n_treatment"], "Controls": row["n_control"]})
    return _by_comparison(rows, "Estimate")


def _means(document: Document) -> str:
    rows = [
        _naming(row) | {"Arm": row["arm"]} | _estimate(row, _level(document), "Mean")
        | {"n": row["n"], "Effective n": f"{row['ess']:.1f}", "Largest weight": f"{row['max_weight']:.2f}"}
        for row in document["means"]
    ]  # fmt: skip
    return _by_comparison(rows, "Mean")


def _balance_row(row: Row) -> Row:
    def entry(column: str) -> str:
        if row["level"] is not None:
            return f"{100 * row[column]:.1f}%"
        spread, unit = row[f"{column}_sd"], row["overall_sd"] or 0
        decimals = min(max(2 - math.floor(math.log10(unit)), 0), 8) if 0 < unit < math.inf else 2
        return f"{row[column]:.{decimals}f}".replace("-", "−") + ("" if spread is None else f" ({spread:.{decimals}f})")

    def smd(value: float) -> str:
        return "–" if math.isnan(value) else f"{round(value, 2) + 0:.2f}".replace("-", "−")

    overall, control, treatment, weighted_control, weighted_treatment = map(entry, COLUMNS)
    return {
        "Characteristic": row["variable"] + ("" if row["level"] is None else f" = {row['level']}"),
        "Overall": overall, "Control": control, "Treatment": treatment, "SMD": smd(row["smd_before"]),
        "Control, weighted": weighted_control, "Treatment, weighted": weighted_treatment,
        "SMD, weighted": smd(row["smd_after"]),
    }  # fmt: skip


def _left_out(document: Document) -> Iterator[str]:
    data = document["provenance"]["data"]
    yield tag("p", f"Of {data['rows']:,} rows, {data['rows_analysed']:,} were analysed.")
    yield bullets([f"{each['rows']:,} {each['reason']}." for each in document["excluded"]])
    rows = []
    for effects in by_comparison(document["effects"]).values():
        row = effects[0]
        if outside := data["rows_analysed"] - row["n_ece"]:
            why = (
                "no patient on one of the two arms"
                if document["design"]["estimated"]
                else "probability 0 for one of the two arms"
            )
            reason = f"in cells with {why}" + ", or in other subgroups" * ("subgroup" in row)
            rows.append(
                {"Comparison": title(row)}
                | {
                    "Further rows left out": outside,
                    "Why": "in other sub-studies" if METHODS[row["method"]].in_substudy else reason,
                }
            )
    yield table(rows)
    yield bullets(list(dict.fromkeys(f"Skipped {each['reason']}" for each in document["skipped"])))


def _provenance(provenance: Row) -> Iterator[str]:
    items = {"Versions": ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())}
    for name in ("data", "table"):
        if source := provenance[name]:
            items[name.capitalize()] = f"{source['file']}, SHA-256 {source['sha256']}" if source["file"] else "a frame"
    items["Method"] = (
        "Qian et al., From Estimands to Robust Inference of Treatment Effects in Master Protocol Trials "
        "(arXiv:2411.12944)"
    )
    yield definitions(items)
    stated = {key: value for key, value in provenance["plan"].items() if value is not None}
    yield tag("pre", json.dumps(stated, ensure_ascii=False))
