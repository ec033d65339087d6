"""Whose each method is."""

from pyrobincid._document.document import Document
from pyrobincid._plan.choices import SMALL_SAMPLE
from pyrobincid._report import wording
from pyrobincid._report.settings import variances_of

_PAPER = (
    "Qian et al., From Estimands to Robust Inference of Treatment Effects in Master Protocol Trials (arXiv:2411.12944)"
)


def extensions(document: Document) -> list[str]:
    """What the analysis uses that the paper does not have."""
    plan, kind = wording.plan_of(document), wording.kind_of(document)
    used = {
        f"the analysis of {kind.what}": kind.derived,
        "the small-sample variance": SMALL_SAMPLE in variances_of(document),
        "the variance under re-enrollment": plan.get("cluster"),
        "the reweighting of sub-studies": plan["within"],
        "the cross-fitting of a learner": plan["learner"],
        "the boundaries of interim looks": plan.get("interim"),
        "the randomization test": plan.get("permutations"),
    }
    return [name for name, applies in used.items() if applies]


def source_sentence(*documents: Document) -> str:
    sentence = "The ECE estimand and the estimators of its arm means are those of Qian et al."
    if not (own := list(dict.fromkeys(name for document in documents for name in extensions(document)))):
        return sentence
    listed = " and ".join(filter(None, (", ".join(own[:-1]), own[-1])))
    return (
        f"{sentence} Their paper does not have {listed}. As used here, {'these are' if own[1:] else 'this is'} "
        "pyrobincid's own extension of known methods: checked against R and by simulation, but unpublished and not "
        "reviewed."
    )


def reference(*documents: Document) -> str:
    if any(map(extensions, documents)):
        return f"For the estimand and the estimators of arm means only: {_PAPER}. For the rest, see Methods."
    return _PAPER
