"""What the page calls each plan key and choice, and the library's messages in those words."""

import re

NO_VARIABLES = "There are none"
LABELS = {
    "name": "Sheet or R object",
    "separator": "Separator",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "derive": "New columns",
    "where": "Filter",
    "records": "Records",
    "records_name": "The records' sheet or R object",
    "records_where": "Which records count",
    "summarize": "Summaries of the records",
    "visit": "Visit column",
    "visits": "Visits used",
    "at": "Visit analysed",
    "replicates": "Several records at a visit",
    "assume": "Assumption",
    "delta": "Delta",
    "title": "Name of the outcome",
    "arm": "Arm column",
    "control": "Control arm",
    "date": "Randomization date",
    "by": "Randomization variables",
    "table": "Randomization table",
    "table_name": "The table's sheet or R object",
    "ratios": "The table holds allocation ratios",
    "estimated_propensity": "Probabilities",
    "substudy": "Sub-study column",
    "within": "Only these sub-studies",
    "event": "Event",
    "cause": "Event of interest",
    "exposure": "Time at risk",
    "formula": "Formula",
    "contrast": "Effect",
    "exponentiate": "Show it as a ratio",
    "measure": "Measure",
    "horizon": "Horizon",
    "censoring_by": "Censoring depends on",
    "method": "Methods",
    "variance": "Variance",
    "missing": "Missing values",
    "alpha": "Confidence level",
    "adjust": "Multiplicity",
    "permutations": "Shuffles for a randomization test",
    "seed": "Seed of the shuffles",
    "subgroup": "Subgroups",
    "cluster": "Id of patients who re-enroll",
    "id": "Patient id",
    "alternative": "Test",
    "null": "Margin",
    "pairs": "Comparisons",
    "treatments": "Only these arms",
    "family": "Working model",
    "stratify_by": "Post-strata",
    "calibrate": "Calibrate the working models",
    "baseline": "More columns for the balance table",
    "epsilon": "Convergence tolerance",
    "maxit": "Most iterations",
}
# The first choice is the default, and "" leaves the key out of the plan.
CHOICES = {
    "separator": {"": "Detect", ",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Space", "|": "Bar"},
    "decimal": {"": "Detect", ".": "Point", ",": "Comma"},
    "estimated_propensity": {"": "The table's, if there is one", "true": "Arm shares", "false": "The table's"},
    "contrast": {
        "difference": "Difference",
        "log_risk_ratio": "Ratio of risks, rates or means",
        "log_odds_ratio": "Odds ratio",
        "log_hazard_ratio": "Hazard ratio",
        "win_probability": "Win probability",
        "log_win_odds": "Win odds",
        "risk_ratio": "Ratio, with a symmetric interval",
        "odds_ratio": "Odds ratio, with a symmetric interval",
    },
    "measure": {
        "": "Choose…",
        "risk": "Risk by the horizon",
        "survival": "Survival at the horizon",
        "rmst": "Restricted mean time",
        "time_lost": "Mean time lost to the event",
        "mean": "Mean over the visits",
        "auc": "Area under the curve over the visits",
        "slope": "Slope over the visits",
    },
    "replicates": {"": "Stop and tell me", "mean": "Take their mean"},
    "method": {
        "aps": "aps: post-stratified, adjusted",
        "saipw": "saipw: weighted, adjusted",
        "ps": "ps: post-stratified",
        "sipw": "sipw: weighted",
        "aipw": "aipw: unstabilized saipw",
        "ipw": "ipw: unstabilized sipw",
        "naive": "naive: ignores the design",
        "anova": "anova: in one sub-study",
        "ancova": "ancova: in one sub-study, adjusted",
    },
    "variance": {
        "robincid": "RobinCID's, where it has one",
        "small-sample": "Small-sample",
        "influence": "Influence function",
    },
    "missing": {
        "error": "Stop and tell me",
        "drop": "Leave those rows out",
        "weight": "Weight for missing outcomes",
        "impute": "Impute missing outcomes",
    },
    "adjust": {"": "No adjustment", "max-t": "Max-t", "holm": "Holm", "bonferroni": "Bonferroni"},
    "alternative": {"two-sided": "Two-sided", "less": "One-sided: lower", "greater": "One-sided: higher"},
    "pairs": {"control": "Each arm with control", "all": "All pairs of arms"},
    "family": {
        "gaussian": "Linear",
        "binomial": "Logistic",
        'binomial(link = "probit")': "Probit",
        "poisson": "Poisson",
        "negative.binomial(NA)": "Negative binomial",
        "quasibinomial": "Quasi-binomial",
        "quasipoisson": "Quasi-Poisson",
        "Gamma": "Gamma",
        "inverse.gaussian": "Inverse Gaussian",
    },
}

# What only a program can use, and the margin, which the page takes on the scale shown.
_PHRASES = {
    r"\bwhere filter\b": "filter",
    r", or robin_wt\b": "",
    r" and `learner` change (.*), so they need": r" changes \1, so it needs",
    r"`null` is on the log scale .* against a ratio of (\S+)\. For a .*": r"The margin is a ratio of \1. Check `null`.",
}
_KEY = "|".join(sorted(LABELS, key=len, reverse=True))
_COMPOUND = "|".join(name for name in (*LABELS, *CHOICES["contrast"]) if "_" in name)
_MENTION = re.compile(
    rf"""(?P<quoted>(?<!\w)'[^']*'(?!\w))  # the user's own text
    |\ \(--[a-z][^()]*\)  # a flag that repeats a keyword
    |(?P<none>(?:with\ )?`?by=\[\]`?)
    |(?:\b(?P<verb>[Ss]et|[Uu]se|[Gg]ive|[Aa]dd)\ )?`?\b(?P<set>{_KEY})="(?P<value>[^"]*)"`?
    |`(?P<named>{_KEY})`
    |(?<![\w-])--(?P<flag>{_KEY.replace("_", "-")})\b
    |^(?P<first>{_KEY})(?=\ (?:must\ be|is\ empty|names\ the\ same))
    |(?<![\w(])`?(?P<compound>{_COMPOUND})(?![\w=])`?
    |(?P<listed>(?<=\ in\ )by(?=,)|(?<=stratify_by\ or\ )subgroup|(?<=stratify_by,\ )subgroup\ or\ substudy)""",
    re.VERBOSE,
)


def _label(key: str) -> str:
    return f"“{LABELS[key]}”"


def _choice(key: str, value: str) -> str:
    return f"“{CHOICES.get(key, {}).get(value, value)}” under {_label(key)}"


def _control(found: re.Match[str]) -> str:
    if found["none"]:
        return f"by ticking “{NO_VARIABLES}”" if found["none"].startswith("with") else f"“{NO_VARIABLES}”"
    if found["set"]:
        verb = found["verb"] and ("Choose " if found["verb"].istitle() else "choose ")
        return (verb or "") + _choice(found["set"], found["value"])
    if found["listed"]:
        return " or ".join(map(_label, found["listed"].split(" or ")))
    if key := found["named"] or found["first"] or found["compound"] or (found["flag"] or "").replace("-", "_"):
        return _label(key) if key in LABELS else f"“{CHOICES['contrast'][key]}”"
    return found["quoted"] or ""


def in_page_words(message: str) -> str:
    """Name the page's controls where a message names keywords and flags.

    >>> in_page_words('Fill them in, or set missing="drop" (--missing drop).')
    'Fill them in, or choose “Leave those rows out” under “Missing values”.'
    """
    for phrase, ours in _PHRASES.items():
        message = re.sub(phrase, ours, message)
    return _MENTION.sub(_control, message)
