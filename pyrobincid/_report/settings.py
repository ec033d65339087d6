"""What was done: a line for each aspect, and a sentence for each method and variance."""

from pyrobincid._document.blinding import blind_mark
from pyrobincid._document.document import Document
from pyrobincid._document.rows import Row
from pyrobincid._document.text import level_text
from pyrobincid._plan.choices import INFLUENCE, ROBINCID, SMALL_SAMPLE
from pyrobincid._plan.methods import METHODS
from pyrobincid._report import wording
from pyrobincid._report.wording import plan_of

_WEIGHTS = "each outcome by the inverse of its arm's probability"
_PREDICTIONS = "averages each arm's working-model predictions over the ECE sample, and adds"
_METHODS = {
    "ipw": ("inverse probability weighting", f"weights {_WEIGHTS}, and divides by the size of the ECE sample"),
    "sipw": ("stabilized inverse probability weighting", f"weights {_WEIGHTS}, and divides by the sum of the weights"),
    "aipw": (
        "augmented inverse probability weighting",
        f"{_PREDICTIONS} that arm's residuals, weighted by the inverse of its probability",
    ),
    "saipw": (
        "stabilized augmented inverse probability weighting",
        f"{_PREDICTIONS} that arm's mean residual, weighted by the inverse of its probability",
    ),
    "ps": ("post-stratification", "averages each arm's means within post-strata, in proportion to their sizes"),
    "aps": (
        "augmented post-stratification",
        f"{_PREDICTIONS} that arm's mean residual within each post-stratum, in proportion to its size",
    ),
    "naive": ("the plain comparison", "compares the arms' means with no regard to cells"),
    "anova": ("analysis of variance", "compares the arms' means within one sub-study"),
    "ancova": ("analysis of covariance", "compares the arms within one sub-study, adjusting for covariates"),
}
_VARIANCES = {
    ROBINCID: "The robust variance of Qian et al., as in the R package RobinCID (robincid), gives normal intervals.",
    INFLUENCE: "The influence variance, from the squares of the influence values, gives normal intervals.",
    SMALL_SAMPLE: "The small-sample variance corrects each influence value for its leverage, and gives t intervals "
    "with the degrees of freedom (df) shown.",
}
_RANDOMIZATION = (
    "The randomization test shuffles the two arms within cells, and tests that the treatment changed no patient's "
    "outcome. It is exact, if the chances of the arms did not follow earlier outcomes."
)
_LOOKS = (
    "Each interim look is the whole analysis of the data as it then stood. Boundaries spend the error by a Lan–DeMets "
    "function, under the looks' correlation as estimated from the patients' influence values."
)
_TESTS = {
    "two-sided": "two-sided, against",
    "less": "one-sided, that the effect is below",
    "greater": "one-sided, that the effect is above",
}


def methods_of(document: Document) -> list[str]:
    return list(dict.fromkeys(row["method"] for row in document["effects"]))


def named_variances(document: Document) -> list[Row]:
    """The overall effects and then the others, each with the name of its variance."""
    plan, tests = plan_of(document), zip(document["effects"], document["tests"], strict=True)
    effects = [row | {"variance": test["variance"]} for row, test in tests]
    usual = {row["method"]: row["variance"] for row in effects if row["variance"] != SMALL_SAMPLE}
    overall = [
        {"variance": SMALL_SAMPLE if "df" in row else usual.get(row["method"], plan["variance"] or ROBINCID)} | row
        for row in document.get("overall", [])
    ]
    return overall + effects


def variances_of(document: Document) -> list[str]:
    used = {row["variance"] for row in named_variances(document)}
    return [name for name in _VARIANCES if name in used]


def method_name(method: str) -> str:
    return f"{_METHODS[method][0]} ({method})"


def level(document: Document) -> str:
    return level_text(plan_of(document)["alpha"])


def hypothesis(document: Document) -> str:
    null = wording.null_value(document)
    return f"{_TESTS[plan_of(document)['alternative']]} {'equal means' if null is None else f'{null:g}'}"


def _looks_line(interim: Row) -> str:
    spending = {"obrien-fleming": "O'Brien–Fleming", "pocock": "Pocock"}[interim["spending"]]
    which = "the final one" if interim["final"] else "the current one"
    return f"{len(interim['looks'])} before {which}; error spent as in {spending}"


def _records(document: Document) -> dict[str, str | None]:
    plan, records = plan_of(document), document["provenance"].get("records")
    if not records:
        return {}
    kept = f", where {plan['records_where']}" if plan["records_where"] else ""
    visits = wording.outcome_of(document).get("visits")
    averaged = "; several records at one visit are averaged" if plan["replicates"] else ""
    return {
        "Records": f"{records['rows_kept']:,} kept of {records['rows']:,}, by {plan['id']}{kept}",
        "Summaries": "; ".join(f"{name} = {text}" for name, text in plan["summarize"].items()),
        "Visits": visits and f"{', '.join(visits)} of {plan['visit']}{averaged}",
    }


def settings(document: Document) -> dict[str, str]:
    plan, data, design = plan_of(document), document["provenance"]["data"], document["design"]
    cells = f"each cell of {', '.join(design['by'])}" if design["by"] else "one cell of all rows"
    source = "arm shares in" if design["estimated"] else "known, from the table, for"
    strata = f"; for ps and aps, arm shares in each level of {plan['stratify_by']}" if plan["stratify_by"] else ""
    words, calibrated = wording.words_of(document), ", calibrated" if plan["calibrate"] else ""
    logged = "; standard errors are on the log scale" if plan["exponentiate"] else ""
    modelled = wording.kind_of(document).always_fits or any(METHODS[name].adjusted for name in plan["method"])
    controls = {row["control"] for row in document["effects"]}
    lines = {
        "Blinded": blind_mark(document),
        "Outcome": words.outcome,
        "Model": modelled and f"{plan['formula']} ({plan['learner'] or words.model}{calibrated})",
        "Rows": f"{data['rows_analysed']:,} analysed of {data['rows']:,}{wording.exclusions(document)}",
        **_records(document),
        "Derived": "; ".join(f"{name} = {text}" for name, text in (plan.get("derive") or {}).items()),
        "Filter": plan["where"],
        "Re-enrollment": plan.get("cluster") and f"each row is an episode of the patient in {plan['cluster']}",
        **words.settings,
        "Sub-studies": plan["within"] and ", ".join(plan["within"]),
        "Subgroups": plan["subgroup"],
        "Control": len(controls) == 1 and controls.pop(),
        "Population": f"for each pair of arms, the entire concurrently eligible (ECE) {wording.rows_are(document)}s",
        "Probabilities": f"{source} {cells}{strata}",
        "Method": "; ".join(map(method_name, methods_of(document))),
        "Contrast": wording.effect_name(document) + logged,
        "Variance": ", ".join(variances_of(document)),
        "Tests": f"{hypothesis(document)}; {level(document)} intervals",
        "Looks": plan.get("interim") and _looks_line(plan["interim"]),
        "Shuffles": plan.get("permutations") and f"{plan['permutations']:,} within cells, from seed {plan['seed']}",
        "Multiplicity": plan["adjust"] and f"{plan['adjust']}, across each method's comparisons",
    }
    return {name: line for name, line in lines.items() if line}


def method_sentences(document: Document) -> list[str]:
    sentences = []
    for name in methods_of(document):
        caveat = ", so it does not estimate the ECE effect" if METHODS[name].comparator else ""
        sentences.append(f"{wording.capitalized(method_name(name))} {_METHODS[name][1]}{caveat}.")
    return [*sentences, *wording.words_of(document).methods]


def variance_sentences(document: Document) -> list[str]:
    cluster = plan_of(document).get("cluster")
    summed = [f"Influence values are summed over the episodes of each patient ({cluster})."] if cluster else []
    repeated = [_LOOKS] if plan_of(document).get("interim") else []
    shuffled = [_RANDOMIZATION] if plan_of(document).get("permutations") else []
    return [_VARIANCES[name] for name in variances_of(document)] + summed + shuffled + repeated
