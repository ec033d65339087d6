"""Each comparison's estimand, in words."""

from collections.abc import Iterator

from pyrobincid._errors import counted, listing
from pyrobincid._plan.methods import METHODS
from pyrobincid._results.document import Document
from pyrobincid._results.rows import Row

_CONTRASTS = {
    "difference": "The mean of {y} under {t} minus its mean under {c}",
    "risk_ratio": "The mean of {y} under {t} divided by its mean under {c}",
    "odds_ratio": "The odds of {y} under {t} divided by its odds under {c}",
    "log_risk_ratio": "The logarithm of the ratio of the means of {y} under {t} and under {c}",
    "log_odds_ratio": "The logarithm of the ratio of the odds of {y} under {t} and under {c}",
    "hazard_ratio": "The hazard of the event under {t} divided by its hazard under {c}",
    "log_hazard_ratio": "The logarithm of the ratio of the hazards of the event under {t} and under {c}",
    "win_probability": "The probability that {y} is higher under {t} than under {c}, ties counting half",
    "win_odds": "The odds that {y} is higher under {t} than under {c}, ties counting half",
    "log_win_odds": "The logarithm of the odds that {y} is higher under {t} than under {c}, ties counting half",
    "custom": "The user's contrast of the means of {y} under {c} and under {t}",
}


def title(row: Row) -> str:
    return f"{row['treatment']} vs {row['control']}" + (f", subgroup {row['subgroup']}" if "subgroup" in row else "")


def by_comparison(rows: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    found: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        found.setdefault((row["treatment"], row["control"], row.get("subgroup", "")), []).append(row)
    return found


def estimands(document: Document) -> Iterator[tuple[str, str]]:
    plan, cells = document["provenance"]["plan"], by_comparison(document["cells"])
    outcome = plan["formula"].split(" ~ ")[0]
    for key, rows in by_comparison(document["effects"]).items():
        row = next((row for row in rows if not METHODS[row["method"]].comparator), None)
        others = [row["method"] for row in rows if METHODS[row["method"]].comparator]
        caveat = f" Not estimates of the ECE effect: {', '.join(others)}." * bool(others)
        if row is None:
            yield title(rows[0]), caveat.strip()
            continue
        name = row["contrast"].removeprefix("exp(log_").rstrip(")")
        words = _CONTRASTS[name].format(y=outcome, t=row["treatment"], c=row["control"])
        among = f" with {plan['subgroup']} = {row['subgroup']}" if "subgroup" in row else ""
        eligible = [
            cell["cell"] for cell in cells[key] if cell["in_ece"] and row["method"] in cell["methods"].split(", ")
        ]
        where = listing(eligible) if len(eligible) <= 3 else f"{len(eligible):,} cells"
        yield title(row), (
            f"{words}, over all patients{among} who could have been assigned to either, whichever arm they "
            f"received. The sample is {counted(row['n_ece'], 'patient')} ({row['n_treatment']:,} on treatment, "
            f"{row['n_control']:,} on control) in {where}.{caveat}"
        )  # fmt: skip
