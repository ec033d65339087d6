"""Take the analyses' p-values through the testing order."""

import math
from collections.abc import Iterator, Mapping

from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._errors import DataWarning, Log, ModelWarning, suggestion
from pyrobincid._labels import match
from pyrobincid._report import wording
from pyrobincid._study.order import Hypothesis, Order

Documents = Mapping[str, Document | None]  # None for an analysis that failed
FAILED, NOT_ESTIMATED, NOT_TESTED = "failed", "not estimated", "not tested"


def main_effects(document: Document) -> list[Row]:
    """One for each pair of arms: by the first method, and over all subgroups."""
    plan = wording.plan_of(document)
    return [row for row in document["overall" if plan["subgroup"] else "effects"] if row["method"] == plan["method"][0]]


def has_looks(document: Document) -> bool:
    return bool(wording.plan_of(document).get("interim"))


def _treatments(document: Document | None) -> list[str]:
    rows = document["effects"] + document["skipped"] if document else []
    return list(dict.fromkeys(row["treatment"] for row in rows))


def verdicts(order: Order, documents: Documents, log: Log) -> list[Row]:
    """A row for each hypothesis, in the order given; for each treatment in turn, unless they are joined."""
    tested = {each.analysis: documents[each.analysis] for each in order.hypotheses}
    for name, document in tested.items():
        if document and wording.plan_of(document)["adjust"]:
            log.warn(
                ModelWarning,
                f"The testing order takes the p-values of {name!r} before its `adjust`. To share the level among "
                'treatments, name the hypotheses as "analysis: arm".',
            )
    if order.joined:
        named = [_arm_named(each, tested[each.analysis], log) for each in order.hypotheses]
        return list(_through(order, named, tested))
    arms: list[str] = []
    for document in tested.values():
        own = _treatments(document)
        arms += [arm for arm in own if arm not in match(own, arms)]
    return [row for arm in arms for row in _through(order, [arm] * len(order.hypotheses), tested)]


def _arm_named(hypothesis: Hypothesis, document: Document | None, log: Log) -> str:
    arm, known = hypothesis.arm or "", _treatments(document)
    if document and not match([arm], known):
        log.warn(
            DataWarning,
            f"The hypothesis {str(hypothesis)!r} names no treatment of its analysis, so it enters the testing order "
            f"with p = 1. {suggestion(arm, known)}",
        )
    return arm


def _entry(document: Document | None, arm: str) -> tuple[Row | None, float | None]:
    """The arm's effect, and the p-value with which it enters."""
    if document is None:
        return None, None
    effect = next((row for row in main_effects(document) if row["treatment"] == arm), None)
    p_value = effect.get("p_sequential" if has_looks(document) else "p_value") if effect else None
    return effect, None if p_value is None or math.isnan(p_value) else p_value


def _through(order: Order, arms: list[str], documents: Documents) -> Iterator[Row]:
    own = [documents[each.analysis] for each in order.hypotheses]
    arms = [match([arm], _treatments(document)).get(arm, arm) for arm, document in zip(arms, own, strict=True)]
    entries = list(map(_entry, own, arms))
    adjusted = order.graph.adjusted([1.0 if p_value is None else p_value for _, p_value in entries])
    rejected = adjusted <= order.alpha
    reached = order.graph.weighted_after(rejected)
    for at, (document, (effect, p_value)) in enumerate(zip(own, entries, strict=True)):
        if document is None or effect is None or p_value is None:
            verdict = FAILED if document is None else NOT_ESTIMATED
        elif rejected[at]:
            verdict = f"significant: {_direction(document, effect)}"
        elif reached[at]:
            going_on = any(look["verdict"] == "continue" for look in _looks(document, effect)[-1:])
            verdict = "not significant so far" if going_on else "not significant"
        else:
            verdict = NOT_TESTED
        yield {
            "analysis": order.hypotheses[at].analysis,
            "treatment": arms[at],
            "p_entered": 1.0 if p_value is None else p_value,
            "p_hierarchy": float(adjusted[at]),
            "significant": bool(rejected[at]),
            "verdict": verdict,
        }


def _looks(document: Document, effect: Row) -> list[Row]:
    return [
        look for look in document.get("looks", ()) if all(look[key] == effect[key] for key in ("treatment", "method"))
    ]


def _direction(document: Document, effect: Row) -> str:
    """Such as "hazard ratio above 1". A two-sided test also rejects for harm, and perhaps at an earlier look."""
    crossings = [look["z"] for look in _looks(document, effect) if look["z"] and abs(look["z"]) >= look["boundary"]]
    name, null = wording.effect_name(document), wording.null_value(document)
    side = {"less": "below", "greater": "above"}.get(wording.plan_of(document)["alternative"])
    side = side or ("above" if (crossings[0] if crossings else effect["statistic"]) > 0 else "below")
    value = "its null value" if null is None else f"{null:g}".replace("-", "−")
    return f"{name[0].lower()}{name[1:]} {side} {value}"
