"""The comparisons, the outcome and the estimands, in words."""

from collections.abc import Iterable

from pyrobincid._document.document import Document, exp
from pyrobincid._document.rows import Row
from pyrobincid._errors import counted, listing
from pyrobincid._labels import NUMBER
from pyrobincid._plan.methods import METHODS

# What an arm's mean is: its name, and the phrase for it.
_MEANS = {
    "number": ("mean", "mean of {y}"),
    "binary": ("probability", "probability of {event}"),
    "risk": ("risk", "risk of the event by {horizon}"),
    "survival": ("survival", "probability of remaining free of the event beyond {horizon}"),
    "rmst": ("restricted mean", "mean time free of the event up to {horizon} (the restricted mean)"),
}
_CONTRASTS = {
    "difference": "the {mean} under {t} minus {that} under {c}",
    "risk_ratio": "the {mean} under {t} divided by {that} under {c}",
    "odds_ratio": "the odds of {odds} under {t} divided by the odds under {c}",
    "custom": "the user's contrast of the {mean} under {c} and {that} under {t}",
    "hazard_ratio": "the marginal hazard of the event under {t} divided by that under {c}{until}",
    "win_probability": "the probability that a patient under {t} wins against a patient under {c}",
    "win_odds": "the odds that a patient under {t} wins against a patient under {c}",
}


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
    """The outcome's description. Of a result stored without one, only the name is known."""
    unknown = dict.fromkeys(("unit", "event", "measure", "horizon", "order"))
    name = plan_of(document)["formula"].split(" ~ ")[0]
    return unknown | {"name": name, "kind": "number"} | (document.get("outcome") or {})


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


def null_value(document: Document) -> float | None:
    """The null on the scale of the effects shown, if the comparisons share one."""
    first, *others = {test["null"] for test in document["tests"]}
    return None if others else exp(first) if plan_of(document)["exponentiate"] else first


def horizon_words(outcome: Row) -> str:
    if outcome["horizon"] is None:
        return ""
    return f"{outcome['horizon']:.12g} {outcome['unit']}" if outcome["unit"] else f"time {outcome['horizon']:.12g}"


def mean_name(document: Document) -> str:
    outcome = outcome_of(document)
    return _MEANS.get(outcome["measure"] or outcome["kind"], _MEANS["number"])[0]


def mean_phrase(document: Document) -> str:
    outcome = outcome_of(document)
    phrase = _MEANS.get(outcome["measure"] or outcome["kind"], _MEANS["number"])[1]
    return phrase.format(y=outcome["name"], event=_event(outcome), horizon=horizon_words(outcome))


def _event(outcome: Row) -> str:
    if outcome["kind"] == "time to event":
        return f"{'remaining free of ' * (outcome['measure'] == 'survival')}the event up to {horizon_words(outcome)}"
    named = outcome["event"] is not None and str(outcome["event"]).lower() != "true"
    return f"{outcome['name']} = {outcome['event']}" if named else str(outcome["name"])


def effect_name(document: Document) -> str:
    """Such as "Difference in restricted means up to 4 days"."""
    contrast, outcome, mean = shown_contrast(document), outcome_of(document), mean_name(document)
    plain = contrast.removeprefix("log_")
    names = {
        "difference": f"difference in {mean}{'s' * mean.endswith('mean')}",
        "risk_ratio": "risk ratio" if mean in ("risk", "probability") else f"{mean} ratio",
        "custom": "user's contrast",
    }
    if plain == "risk_ratio" and mean == "mean" and plan_of(document)["family"].startswith("binomial"):
        names[plain] = "risk ratio"
    name = "log " * (plain != contrast) + names.get(plain, plain.replace("_", " "))
    if horizon := horizon_words(outcome):
        name += f" {'at' if mean in ('risk', 'survival') else 'up to'} {horizon}"
    in_unit = contrast == "difference" and outcome["unit"] and not horizon
    return capitalized(name + (f" ({outcome['unit']})" if in_unit else ""))


def outcome_words(document: Document) -> str:
    outcome = outcome_of(document)
    parts = [outcome["name"]]
    if outcome["kind"] in ("time to event", "binary"):
        parts.append(outcome["kind"])
    if outcome["unit"]:
        parts.append(f"in {outcome['unit']}")
    words = ", ".join(parts)
    if outcome["event"] is not None:
        words += f"; the event is {outcome['event']}"
    if outcome["kind"] == "ranked":
        words += ", ranked" + (f" from lowest to highest: {listing(outcome['order'], 12)}" if outcome["order"] else "")
    return words


def estimand(document: Document, treatment: str = "treatment", control: str = "control") -> str:
    """What an effect measures, without its population."""
    contrast, outcome = shown_contrast(document), outcome_of(document)
    plain, horizon = contrast.removeprefix("log_"), horizon_words(outcome)
    words = _CONTRASTS[plain].format(
        mean=mean_phrase(document),
        that="its mean" if mean_name(document) == "mean" else "that",
        odds=f"the {mean_phrase(document)}" if outcome["measure"] == "rmst" else _event(outcome),
        t=arm_name(treatment),
        c=arm_name(control),
        until=f", up to {horizon}" if horizon else "",
    )
    if plain != contrast:
        words = f"the logarithm of {'a ratio: ' * plain.endswith('ratio')}{words}"
    return capitalized(words)


def reading(document: Document) -> str:
    """Which way an effect points, where its name does not say."""
    contrast, outcome = shown_contrast(document), outcome_of(document)
    even = "0" if contrast.startswith("log_") else "0.5" if contrast == "win_probability" else "1"
    if "win_" in contrast:
        order = f" ({outcome['order'][-1]} is highest, {outcome['order'][0]} lowest)" if outcome["order"] else ""
        return (
            f"The patient with the higher {outcome['name']} wins{order}, and a tie counts as half a win. "
            f"Above {even}, treatment tends to give the higher outcome."
        )
    return f"Above {even}, the event tends to come sooner under treatment." if "hazard" in contrast else ""


def estimands(document: Document) -> list[tuple[str, str]]:
    """Each pair of arms for which some method estimates the ECE effect, and that effect."""
    pairs = {pair(row): row for row in document["effects"] if not METHODS[row["method"]].comparator}
    return [(name, estimand(document, row["treatment"], row["control"]) + ".") for name, row in pairs.items()]


def population(document: Document) -> str:
    subgroup = plan_of(document)["subgroup"]
    return (
        "Each effect refers to the entire concurrently eligible (ECE) population of its two arms: all "
        f"{rows_are(document)}s {'that' if rows_are(document) == 'episode' else 'who'} could have been assigned to "
        "either, whichever arm they received."
    ) + (f" A subgroup's effect refers to those of them with that level of {subgroup}." if subgroup else "")
