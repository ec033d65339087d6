"""A watched call's arguments as Python's, each both as a value and as source."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.special

import pyrobincid
from pyrobincid._errors import PlanError
from pyrobincid._plan.family import NEGATIVE_BINOMIAL, FamilySpec

Tree: TypeAlias = float | str | list[Any]  # a number, "x" for the two means, or a function's name and its arguments
_OPERATORS = {"+": "+", "-": "-", "*": "*", "/": "/", "^": "**"}
_UNCHANGED = ("(", "return", "unname", "as.numeric", "as.vector", "matrix", "rbind", "t")
_OF_MEANS = ("h_diff", "h_ratio", "h_odds_ratio", "h_jac_diff", "h_jac_ratio", "h_jac_odds_ratio")
_FUNCTIONS = {
    **{name: f"np.{name}" for name in ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "diff", "sum")},
    **{name: f"pyrobincid.{name}" for name in _OF_MEANS},
    "mean": "np.mean",
    "qlogis": "scipy.special.logit",
    "plogis": "scipy.special.expit",
    "qnorm": "scipy.special.ndtri",
    "pnorm": "scipy.special.ndtr",
}


@dataclass(frozen=True)
class Function:
    """A contrast or its Jacobian. The source holds only numbers and the names above, and none of the user's text."""

    source: str

    def compiled(self) -> Callable[..., Any]:
        function: Callable[..., Any] = eval(self.source, {"np": np, "scipy": scipy, "pyrobincid": pyrobincid})
        return function


def _operand(tree: Tree) -> str:
    text = _expression(tree)
    return text if re.fullmatch(r"[\w.]+(\[\d\]|\([^()]*\))?", text) else f"({text})"


def _expression(tree: Tree) -> str:
    if not isinstance(tree, list):
        return "x" if isinstance(tree, str) else source_of(float(tree))
    name, *parts = tree
    if name in _OPERATORS:
        operands = [_operand(part) for part in parts]
        return f" {_OPERATORS[name]} ".join(operands) if len(operands) == 2 else f"{name}{operands[0]}"
    if name in ("[", "[[") and parts[1:] in ([1], [2]):
        return f"x[{parts[1] - 1}]" if parts[0] == "x" else f"np.ravel({_expression(parts[0])})[{parts[1] - 1}]"
    if name in ("c", "cbind"):
        return f"np.hstack([{', '.join(map(_expression, parts))}])"
    if name in _UNCHANGED and len(parts) == 1:
        return _expression(parts[0])
    if name in _FUNCTIONS and len(parts) == 1:
        return f"{_FUNCTIONS[name]}({_expression(parts[0])})"
    raise PlanError(f"the contrast's use of `{name}` is not translated. Write that function in Python")


def _contrast(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    tree = given["tree"]
    if isinstance(tree, list) and tree[0] in _OF_MEANS and tree[1:] == ["x"]:
        return Function(_FUNCTIONS[tree[0]])
    return Function(f"lambda x: {_expression(tree)}")


def _family(fields: Mapping[str, Any] | None) -> str | None:
    if fields is None or "link" not in fields:
        return None if fields is None else str(fields["name"])
    if (theta := fields["theta"]) is not None:
        return str(FamilySpec(NEGATIVE_BINOMIAL, fields["link"], None if math.isnan(theta) else float(theta)))
    try:
        return str(FamilySpec(fields["name"], fields["link"]))
    except KeyError:
        raise PlanError(f"pyrobincid does not have the family {fields['name']}") from None


def _stated(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def keywords_of(arguments: Mapping[str, Any], files: Mapping[str, Path]) -> dict[str, Any]:
    """The keywords of robin_wt or robin_ps, from what arguments.R wrote down."""
    options = dict(arguments["options"] or {})
    if isinstance(control := options.get("control"), dict):  # glm.control() adds `trace`, which only prints
        options["control"] = {name: value for name, value in control.items() if name != "trace"}
    contrast = _stated(contrast=_contrast(arguments["contrast"]), contrast_jac=_contrast(arguments["contrast_jac"]))
    return _stated(
        data=files["data"],
        estimand=arguments["estimand"],
        design=_stated(randomization_var_colnames=arguments["by"], randomization_table=files.get("table")),
        outcome_model=_stated(formula=arguments["formula"], family=_family(arguments["family"])),
        contrast_specs=contrast or None,
        **options,
    )


def value_of(keyword: Any) -> Any:
    if isinstance(keyword, dict):
        return {name: value_of(item) for name, item in keyword.items()}
    return keyword.compiled() if isinstance(keyword, Function) else keyword


def source_of(keyword: Any) -> str:
    """Text is always a string literal. A file is named within the written script's DATA folder."""
    if isinstance(keyword, dict):
        return "{" + ", ".join(f"{name!r}: {source_of(item)}" for name, item in keyword.items()) + "}"
    if isinstance(keyword, list):
        return f"[{', '.join(map(source_of, keyword))}]"
    if isinstance(keyword, Path):
        return f"DATA / {keyword.name!r}"
    if isinstance(keyword, float) and not math.isfinite(keyword):
        return f"float('{keyword}')"
    return keyword.source if isinstance(keyword, Function) else repr(keyword)
