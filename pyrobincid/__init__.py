"""Robust treatment effects in platform trials: the Python counterpart of the R package RobinCID.

Only the names listed here are public.
"""

import importlib as _importlib
import typing as _typing

from pyrobincid._analyze import analyze
from pyrobincid._design.prospective import ece_populations, two_stage_table
from pyrobincid._errors import (
    DataWarning,
    ModelWarning,
    PyRobinCIDError,
    PyRobinCIDWarning,
    UnstableVarianceWarning,
)
from pyrobincid._examples import example_path
from pyrobincid._files.reading import read_data
from pyrobincid._planning import read_plan
from pyrobincid._result import Result
from pyrobincid._version import __version__

# These are imported when first used, since most programs need few of them.
_LATER = {
    "_describe.describe": "describe_design",
    "_migrate.migration": "migrate",
    "_parity.check": "parity",
    "_robin.contrasts": "h_diff h_jac_diff h_jac_odds_ratio h_jac_ratio h_odds_ratio h_ratio",
    "_robin.estimates": "robin_ps robin_wt",
    "_robin.probabilities": "assign_prob_and_strata",
    "_robin.steps": "estimate_effect predict_counterfactual treatment_effect",
    "_simulation.simulate": "simulate",
    "_simulation.sizes": "sample_size",
    "_study.study": "Study run_study",
}
if _typing.TYPE_CHECKING:
    from pyrobincid._describe.describe import describe_design
    from pyrobincid._migrate.migration import migrate
    from pyrobincid._parity.check import parity
    from pyrobincid._robin.contrasts import (
        h_diff,
        h_jac_diff,
        h_jac_odds_ratio,
        h_jac_ratio,
        h_odds_ratio,
        h_ratio,
    )
    from pyrobincid._robin.estimates import robin_ps, robin_wt
    from pyrobincid._robin.probabilities import assign_prob_and_strata
    from pyrobincid._robin.steps import (
        estimate_effect,
        predict_counterfactual,
        treatment_effect,
    )
    from pyrobincid._simulation.simulate import simulate
    from pyrobincid._simulation.sizes import sample_size
    from pyrobincid._study.study import Study, run_study
else:

    def __getattr__(name: str) -> object:
        for module, names in _LATER.items():
            if name in names.split():
                globals()[name] = getattr(_importlib.import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "DataWarning",
    "ModelWarning",
    "PyRobinCIDError",
    "PyRobinCIDWarning",
    "Result",
    "Study",
    "UnstableVarianceWarning",
    "__version__",
    "analyze",
    "assign_prob_and_strata",
    "describe_design",
    "ece_populations",
    "estimate_effect",
    "example_path",
    "h_diff",
    "h_jac_diff",
    "h_jac_odds_ratio",
    "h_jac_ratio",
    "h_odds_ratio",
    "h_ratio",
    "migrate",
    "parity",
    "predict_counterfactual",
    "read_data",
    "read_plan",
    "robin_ps",
    "robin_wt",
    "run_study",
    "sample_size",
    "simulate",
    "treatment_effect",
    "two_stage_table",
]
