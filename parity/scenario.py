"""A scenario: one call, made alike in Python and in R."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import pyrobincid
from parity.trials import BY, generate
from pyrobincid._bridge.language import Symbol, call, formula_call
from pyrobincid._bridge.references import FIELDS, ask, robincid_call
from pyrobincid._bridge.session import session
from pyrobincid._parity.differences import differences
from pyrobincid._parity.inputs import digest
from pyrobincid._planning import make_plan

# The five rows of RobinCID's choices of probabilities and strata, as a plan's keys.
CALLS = {
    "wt_known": {"method": "saipw", "estimated_propensity": False},
    "wt_estimated": {"method": "saipw", "estimated_propensity": True},
    "ps_table": {"method": "aps"},
    "ps_estimated": {"method": "aps", "table": None},
    "ps_stratify_by": {"method": "aps", "stratify_by": "pattern"},
}
# docs/parity.md explains the looser class.
TOLERANCES = {"standard": 1e-8, "large outcomes": 1e-5}


@lru_cache(maxsize=32)
def _inputs(trial, change):
    data, table = generate(*trial)
    data, table = change(data, table) if change else (data, table)
    return data, table, digest(data) + digest(table)


@dataclass(frozen=True)
class Scenario:
    """`change` alters the generated data and table; `edit` alters the R call; `keys` are more plan keys."""

    name: str
    call: str = "wt_known"
    formula: str = "y ~ x + b"
    pair: tuple = ("A", "B")
    trial: tuple = ("substudies", 600, 1)
    keys: dict = field(default_factory=dict)
    change: Callable | None = None
    edit: Callable | None = None
    tolerance: str = "standard"
    refused: str | None = None  # both sides must refuse it, and our message must say this

    @property
    def data(self):
        return _inputs(self.trial, self.change)[0]

    @property
    def settings(self):
        table = _inputs(self.trial, self.change)[1]
        return {"formula": self.formula, "arm": "arm", "by": BY, "table": table} | CALLS[self.call] | self.keys

    def input_hash(self):
        keys = {key: getattr(value, "__name__", value) for key, value in self.keys.items()}
        text = repr((_inputs(self.trial, self.change)[2], self.call, self.formula, self.pair, keys))
        return hashlib.sha256(text.encode()).hexdigest()

    def in_python(self, **more):
        keys = self.settings
        lists = {
            "estimand": {"tx_colname": keys["arm"], "tx_to_compare": list(self.pair)},
            "design": {"randomization_var_colnames": keys["by"], "randomization_table": keys["table"]},
            "outcome_model": {name: keys[name] for name in ("formula", "family") if name in keys},
            "contrast_specs": {name: keys[name] for name in ("contrast", "contrast_jac") if name in keys},
        }
        direct = {k: keys[k] for k in ("estimated_propensity", "stratify_by", "alpha", "maxit", "epsilon") if k in keys}
        function = pyrobincid.robin_wt if keys["method"] == "saipw" else pyrobincid.robin_ps
        return function(self.data, **lists, **direct, **more)

    def in_r(self):
        """What RobinCID does: its numbers and printed tables, or its error; and its warnings."""
        keys = self.settings
        plan = replace(make_plan(keys | {"control": "any", "table": True}), table=keys["table"])
        expression = robincid_call(plan, keys["method"], self.pair, formula_call(plan.formula, self.data.columns))
        answer = ask(self.edit(expression) if self.edit else expression, plan, self.data, keys["table"])
        observed = {
            "numbers": answer.numbers,
            "error": answer.error,
            "warnings": sorted(set(answer.warnings)),
        }
        if answer.error is None:
            shown = call("{", call("options", width=200), call("utils::capture.output", Symbol("fit")))
            printed = session().evaluate(shown, fit=answer.raw)
            observed["tables"] = None if printed.error else printed_tables(printed.value)
        return observed


def printed_tables(lines):
    """The tables of probabilities, means and the effect, out of a printed result."""
    kept, inside = [], False
    for line in lines:
        inside = (
            inside and bool(line.strip()) and not line.startswith(("---", "Null", "Note")) and "Warning: " not in line
        )
        kept += [line.rstrip()] * inside
        inside = inside or any(mark in line for mark in ("Probabilities (", "Marginal Mean:", "Contrast:"))
    return kept


def numbers_of(fit):
    return {name: fit[name] for name in FIELDS}


def largest_difference(ours, theirs):
    return max(difference.relative for difference in differences(ours, theirs))


def assert_agree(ours, theirs, tolerance=TOLERANCES["standard"]):
    apart = [d for d in differences(ours, theirs) if not d.within(tolerance)]
    assert not apart, "; ".join(f"{d.quantity}: {d.python!r} against R's {d.r!r} ({d.relative:.1e})" for d in apart)
