"""What a study's report holds, in order."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pyrobincid._document.blinding import BLIND_WARNING, blind_mark
from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._errors import counted
from pyrobincid._plan.toml import to_toml
from pyrobincid._report import pictures, sources, wording
from pyrobincid._report.contents import Contents, Date, contents
from pyrobincid._report.parts import Definitions, Heading, Listing, Paragraph, Part, Remarks, Report, numbered
from pyrobincid._report.pictures import Picture
from pyrobincid._study import forest, tables
from pyrobincid._study.families import Family, families, heading_of, sensitivity_heading

Parts = Iterator[Part | None]
_OF_EFFECTS = ("effects", "interaction", "skipped")
_PLACED_APART = (*_OF_EFFECTS, "flow", "balance", "eligibility", "tipping")
_OF_A_SENSITIVITY = (*_OF_EFFECTS, "looks")
_SAID_ELSEWHERE = ("Blinded", "Population", "Contrast", "Method", "Variance")  # of the settings


def unmarked(warnings: list[str]) -> list[str]:
    """A dry run is marked on every page, and so is not warned of in each analysis."""
    return [line for line in warnings if not line.endswith(BLIND_WARNING)]


def failures(study: Document) -> list[str]:
    return [f"{entry['name']}: {entry['reason']}" for entry in study["analyses"] if entry["result"] is None]


def report_of(study: Document, title: str | None, date: Date) -> Report:
    shown = {each["name"]: contents(each["result"], None, date) for each in study["analyses"] if each["result"]}
    parts = [
        *_overview(study, shown),
        *(part for family in families(study) for part in _family(study, family, shown)),
        *_methods(study, shown),
        *_provenance(study, shown),
    ]
    return Report(
        title=title or study["title"] or "Study report",
        date=str(date or datetime.date.today()),
        mark=blind_mark(study),
        parts=list(numbered(parts)),
    )


def _overview(study: Document, shown: dict[str, Contents]) -> Parts:
    yield Heading("Summary")
    yield Paragraph(BLIND_WARNING if study["blind"] else "")
    yield Paragraph(tables.order_in_words(study))
    yield tables.summary(study)
    yield tables.graph(study)
    yield Remarks("Analyses that failed", failures(study), urgent=True)
    counts = {name: len(unmarked(own.warnings)) for name, own in shown.items()}
    pointers = [f"{name} has {counted(count, 'warning')}, given with it." for name, count in counts.items() if count]
    yield Remarks("Warnings", study["warnings"] + pointers, urgent=True)
    for heading, table in {"Patient flow": tables.flow(study), "Baseline": tables.baseline(study)}.items():
        if table:
            yield from (Heading(heading), table)


def _family(study: Document, family: Family, shown: dict[str, Contents]) -> Parts:
    base, *others = family
    yield Heading(heading_of(base))
    own = shown.get(base["name"])
    if own is None:
        yield Remarks("This analysis failed", [base["reason"]], urgent=True)
    else:
        yield Definitions({name: line for name, line in own.settings.items() if name not in _SAID_ELSEWHERE})
        yield Remarks("Warnings", unmarked(own.warnings), urgent=True)
        yield from (own.tables.get(name) for name in _OF_EFFECTS)
    if any(entry["result"] for entry in others):
        yield Picture(f"Effects in {base['name']} and the analyses based on it", partial(forest.draw, family))
    elif own:
        yield from pictures.pictures(base["result"])["forest"]
    if own:
        figures = pictures.pictures(base["result"])
        for name in (name for name in own.tables if name not in _PLACED_APART):
            yield own.tables[name]
            yield from figures.get("curves" if name == "arms" else name, ())
        yield from _tipping(base, own)
        yield Remarks("Notes", own.notes)
    for entry in others:
        yield from _sensitivity(study, entry, shown)


def _tipping(entry: Row, own: Contents) -> Parts:
    if entry["tipping"]:
        yield own.tables.get("tipping") or Paragraph("There is no tipping point, as no effect has a variance.")
        yield from pictures.tipping(entry["result"])


def _sensitivity(study: Document, entry: Row, shown: dict[str, Contents]) -> Parts:
    """Only what its base has not said."""
    yield Heading(sensitivity_heading(study, entry), level=2)
    if (own := shown.get(entry["name"])) is None:
        yield Remarks("This analysis failed", [entry["reason"]], urgent=True)
        return
    base = shown.get(entry["based_on"])
    said, noted = (base.settings, base.notes) if base else ({}, [])
    lines = {name: line for name, line in own.settings.items() if said.get(name) != line}
    yield Definitions({name: "none" for name in said if name not in own.settings} | lines)
    yield Remarks("Warnings", unmarked(own.warnings), urgent=True)
    for name in (name for name in _OF_A_SENSITIVITY if name in own.tables):
        yield replace(own.tables[name], title=f"{own.tables[name].title} ({entry['name']})")
    yield from _tipping(entry, own)
    yield Remarks("Notes", [note for note in own.notes if note not in noted])


def _methods(study: Document, shown: dict[str, Contents]) -> Parts:
    """Each sentence once. One that does not hold of every analysis names those of which it does."""
    results = {entry["name"]: entry["result"] for entry in study["analyses"] if entry["result"]}
    if not results:
        return
    users: dict[str, list[str]] = {}
    for name, own in shown.items():
        for sentence in (*wording.population_sentences(results[name]), *own.methods, *own.variances):
            users.setdefault(sentence, []).append(name)
    paragraphs: dict[tuple[str, ...], list[str]] = {}
    for sentence, names in users.items():
        paragraphs.setdefault(tuple(names), []).append(sentence)
    yield Heading("Methods")
    for sharing, sentences in sorted(paragraphs.items(), key=lambda pair: len(pair[0]) < len(shown)):
        yield Paragraph((f"In {', '.join(sharing)}: " if len(sharing) < len(shown) else "") + " ".join(sentences))
    yield Paragraph(sources.source_sentence(*results.values()))
    yield from _designs(results, shown)


def _designs(results: dict[str, Document], shown: dict[str, Contents]) -> Parts:
    """For the first analysis of each set of cells, where there are several."""
    firsts: dict[tuple[str, ...], str] = {}
    for name, result in results.items():
        if len(result["design"]["cells"]) > 1:
            firsts.setdefault(tuple(result["design"]["by"]), name)
    for name in firsts.values():
        table, (picture,) = shown[name].tables["eligibility"], pictures.pictures(results[name])["design"]
        yield replace(table, title=f"{table.title} ({name})")
        yield replace(picture, caption=f"{picture.caption} ({name})")


def _provenance(study: Document, shown: dict[str, Contents]) -> Parts:
    yield Heading("Provenance")
    results = [entry["result"] for entry in study["analyses"] if entry["result"]]
    lines: dict[str, dict[str, None]] = {}
    for own in shown.values():
        for name, line in own.provenance.items():
            lines.setdefault(name, {})[line] = None
    if results:
        lines["Reference"] = {sources.reference(*results): None}
        ordered = sorted(lines, key=lambda name: name == "Reference")
        yield Definitions({name: "\n".join(lines[name]) for name in ordered})
    yield Heading("The study's file", level=2)
    yield Listing(to_toml(study["file"], depth=2))
