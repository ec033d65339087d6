"""What a report holds, in order. HTML and RTF both draw it, so their tables have the same numbers."""

import datetime
import itertools
import re
from dataclasses import dataclass, replace

from pyrobincid._document.blinding import blind_mark
from pyrobincid._document.document import Document
from pyrobincid._plan.toml import to_toml
from pyrobincid._planning import KEYS
from pyrobincid._report import effect_tables, looks, patient_tables, sample_tables, wording
from pyrobincid._report.pictures import Picture, pictures
from pyrobincid._report.settings import method_sentences, settings, variance_sentences
from pyrobincid._report.sources import reference, source_sentence
from pyrobincid._report.tables import ShownTable

Date = datetime.date | str | None
_CELLS_LEFT_OUT = re.compile(r" rows? left out, in cells that lack a compared arm: ")


@dataclass(frozen=True)
class Contents:
    """`tables` and `pictures` have those that apply, by name, in the order of their numbers. `plan` is TOML."""

    title: str
    date: str
    settings: dict[str, str]
    warnings: list[str]
    population: str
    estimands: list[tuple[str, str]]
    reading: str
    methods: list[str]
    variances: list[str]
    source: str
    tables: dict[str, ShownTable]
    notes: list[str]
    provenance: dict[str, str]
    pictures: dict[str, list[Picture]]
    plan: str
    mark: str


def main_tables(document: Document) -> dict[str, ShownTable]:
    tables = {
        "effects": effect_tables.effects(document),
        "interaction": effect_tables.interaction(document),
        "skipped": effect_tables.skipped(document),
        "looks": looks.table(document),
        "arms": sample_tables.arms(document),
        "means": effect_tables.means(document),
        "visits": patient_tables.visits(document),
        "tipping": patient_tables.tipping(document),
    }
    return {name: table for name, table in tables.items() if table}


def contents(document: Document, title: str | None, date: Date) -> Contents:
    further = {"balance": sample_tables.balance(document), "eligibility": sample_tables.eligibility(document)}
    further["flow"] = patient_tables.flow(document)
    return Contents(
        title=title or f"Treatment effects on {wording.outcome_of(document)['name']}",
        date=str(date or datetime.date.today()),
        settings=settings(document),
        warnings=effect_tables.warnings_beside_skipped(document),
        population=wording.population(document),
        estimands=wording.estimands(document),
        reading=wording.words_of(document).reading,
        methods=method_sentences(document),
        variances=variance_sentences(document),
        source=source_sentence(document),
        tables=main_tables(document) | {name: table for name, table in further.items() if table},
        # The table of ECE samples says the same as these notes, without a list of cells for every comparison.
        notes=[note for note in document["notes"] if not _CELLS_LEFT_OUT.search(note)],
        provenance=_provenance(document),
        pictures=_numbered(pictures(document)),
        plan=_plan_file(document),
        mark=blind_mark(document),
    )


def _numbered(by_name: dict[str, list[Picture]]) -> dict[str, list[Picture]]:
    numbers = itertools.count(1)
    return {
        name: [replace(each, caption=f"Figure {next(numbers)}. {each.caption}") for each in own]
        for name, own in by_name.items()
    }


def _plan_file(document: Document) -> str:
    """Without the keys that are at their defaults."""
    defaults = {
        name: list(key.default) if isinstance(key.default, tuple) else key.default for name, key in KEYS.items()
    }
    defaults["family"] = str(defaults["family"])
    stated = {name: value for name, value in wording.plan_of(document).items() if value not in ({}, defaults.get(name))}
    return to_toml({"formula": stated.pop("formula"), **stated})


def _provenance(document: Document) -> dict[str, str]:
    provenance = document["provenance"]
    items = {"Versions": ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())}
    if digest := provenance.get("source_sha256"):
        items["Source"] = f"SHA-256 {digest}"
    for name in ("data", "records", "table"):
        if (source := provenance.get(name)) and (name != "records" or provenance["plan"]["records"]):
            items[name.capitalize()] = f"{source['file']}, SHA-256 {source['sha256']}" if source["file"] else "a frame"
    return items | {"Reference": reference(document)}
