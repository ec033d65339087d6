"""The comparisons, the outcome and the estimands, in words."""

from collections.abc import Iterable

from pyrobincid._document.document import Document, exp
from pyrobincid._document.rows import Row
from pyrobincid._errors import counted
from pyrobincid._labels import NUMBER
from pyrobincid._outcomes.kind import Kind
from pyrobincid._outcomes.kinds import kind_for
from pyrobincid._outcomes.words import NO_FACTS, Stated, Words
from pyrobincid._plan.methods import METHODS


def pair(row: Row) -> str:
    return f"{row['treatment']} vs {row['control']}"


def title(row: Row) -> str:
    return pair(row) + (f", subgroup {row['subgroup']}" if row.get("subgroup") is not None else "")


def arm_name(label: str) -> str:
    """A label that is a number would be misread among other numbers."""
    return f"arm {label}" if NUMBER.fullmatch(label) else label


def by_comparison(rows: Iterable[Row]) -> dict[tuple[str, str, str | None], list[Row]]:
    found: dict[tuple[str, str, str | None], list[Row]] = {}
    for row in rows:
        found.setdefault((row["treatment"], row["control"], row.get("subgroup")), []).append(row)
    return found


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def plan_of(document: Document) -> Row:
    plan: Row = document["provenance"]["plan"]
    return plan


def outcome_of(document: Document) -> Row:
    """The outcome's description. Of a result stored without one, only the name is known. A title stands for it."""
    name = plan_of(document)["formula"].split(" ~ ")[0]
    outcome = {**NO_FACTS, "name": name, "kind": "number"} | (document.get("outcome") or {})
    return outcome | {"name": outcome.get("title") or outcome["name"]}


def kind_of(document: Document) -> Kind:
    return kind_for(plan_of(document) | {"formula": None})


def words_of(document: Document) -> Words:
    """What the result's kind of outcome says of itself."""
    plan = plan_of(document)
    stated = Stated(outcome_of(document), shown_contrast(document), plan["family"])
    return kind_of(document).words(stated)


def rows_are(document: Document) -> str:
    """What a row of the data is."""
    return "episode" if plan_of(document).get("cluster") else "patient"


def exclusions(document: Document) -> str:
    """Each reason for leaving rows out, after a semicolon. A lone column's count would only repeat the total."""
    words = ""
    for each in document["excluded"]:
        reason, total = each["reason"], f" ({counted(each['rows'], 'row')})"
        words += f"; {each['rows']:,} {reason if '), ' in reason else reason.removesuffix(total)}"
    return words


def shown_contrast(document: Document) -> str:
    """The contrast on the scale of the estimates: an exponentiated log_odds_ratio is an odds_ratio."""
    return str(document["effects"][0]["contrast"]).removeprefix("exp(log_").rstrip(")")


def no_effect(document: Document) -> float | None:
    """On the scale of the effects shown. It is unknown for a user's contrast."""
    plan = plan_of(document)
    contrast = kind_of(document).contrasts.get(plan["contrast"])
    value = contrast.no_effect if contrast else None
    return exp(value) if value is not None and plan["exponentiate"] else value


def null_value(document: Document) -> float | None:
    """The null on the scale of the effects shown, if the comparisons share one."""
    first, *others = {test["null"] for test in document["tests"]}
    return None if others else exp(first) if plan_of(document)["exponentiate"] else first


def effect_name(document: Document) -> str:
    """Such as "Difference in restricted means up to 4 days"."""
    effect = words_of(document).effect
    return f"Log {effect}" if shown_contrast(document).startswith("log_") else capitalized(effect)


def estimand(document: Document, treatment: str = "treatment", control: str = "control") -> str:
    """What an effect measures, without its population."""
    contrast, words = shown_contrast(document), words_of(document).estimand(arm_name(treatment), arm_name(control))
    if contrast.startswith("log_"):
        words = f"the logarithm of a ratio: {words}" if contrast.endswith("ratio") else f"the logarithm of {words}"
    return capitalized(words)


def estimands(document: Document) -> list[tuple[str, str]]:
    """Each pair of arms for which some method estimates the ECE effect, and that effect."""
    pairs = {pair(row): row for row in document["effects"] if not METHODS[row["method"]].comparator}
    return [(name, estimand(document, row["treatment"], row["control"]) + ".") for name, row in pairs.items()]


def population_sentences(document: Document) -> list[str]:
    subgroup = plan_of(document)["subgroup"]
    whole = (
        "Each effect refers to the entire concurrently eligible (ECE) population of its two arms: all "
        f"{rows_are(document)}s {'that' if rows_are(document) == 'episode' else 'who'} could have been assigned to "
        "either, whichever arm they received."
    )
    return (
        [whole, f"A subgroup's effect refers to those of them with that level of {subgroup}."] if subgroup else [whole]
    )


def population(document: Document) -> str:
    return " ".join(population_sentences(document))
