"""An analysis together with those that are based on it, and how each is named."""

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._plan import values
from pyrobincid._plan.toml import to_toml
from pyrobincid._report import wording

Family = list[Row]  # entries of the study's `analyses`, the base first


def families(study: Document) -> list[Family]:
    """In the file's order of the bases."""
    entries = {entry["name"]: entry for entry in study["analyses"]}
    found = {name: [entry] for name, entry in entries.items() if entry["based_on"] is None}
    for entry in entries.values():
        root = entry
        while root["based_on"] is not None:
            root = entries[root["based_on"]]
        if root is not entry:
            found[root["name"]].append(entry)
    return list(found.values())


def family_of(study: Document, name: str) -> Family:
    return next(family for family in families(study) if any(entry["name"] == name for entry in family))


def outcome_title(entry: Row) -> str | None:
    return entry["title"] or (wording.outcome_of(entry["result"])["name"] if entry["result"] else None)


def heading_of(entry: Row) -> str:
    """Such as "ADAS-Cog at week 24 (cognition)"."""
    title = outcome_title(entry)
    return entry["name"] if title in (None, entry["name"]) else f"{title} ({entry['name']})"


def sensitivity_heading(study: Document, entry: Row) -> str:
    """What an analysis changes of its base, as its file says it."""
    own = study["file"]["analyses"][entry["name"]]
    unlisted = ("based_on", "title", "tipping", "table", "without")
    changed = {name: value for name, value in own.items() if name not in unlisted}
    lines = [*filter(None, to_toml(changed, depth=0).splitlines()), *(["another table"] if own.get("table") else [])]
    dropped = [*values.texts("without", own.get("without") or ()), *(name for name in own if own[name] is None)]
    dropped = [name for name in dropped if own.get(name) is None and name != "title"]
    parts = [f"as {entry['based_on']}"]
    if lines:
        parts.append(f"with {'; '.join(lines)}")
    if dropped:
        parts.append(f"without {' or '.join(f'`{name}`' for name in dropped)}")
    return f"{heading_of(entry) if own.get('title') else entry['name']}: {', '.join(parts)}"
