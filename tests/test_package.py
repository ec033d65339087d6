"""The package as others get it: its names, its layers, and its wheel."""

import ast
import subprocess
import sys
import zipfile

import pyrobincid
from tests.helpers import ROOT

# Released names. This list only grows.
PUBLIC = """
DataWarning ModelWarning PyRobinCIDError PyRobinCIDWarning Result Study UnstableVarianceWarning __version__
analyze assign_prob_and_strata describe_design ece_populations estimate_effect example_path h_diff h_jac_diff
h_jac_odds_ratio h_jac_ratio h_odds_ratio h_ratio migrate parity predict_counterfactual read_data read_plan
robin_ps robin_wt run_study sample_size simulate treatment_effect two_stage_table
"""
LAYERS = """
_version _classes _arrays _limits _errors _labels _meaning _examples _formula _plan _files _data _design _models
_moments _estimators _inference _outcomes _planning _engine _patients _looks _document _report _result _analyze _study
_describe _robin _simulation _bridge _parity _migrate _reticulate _service _cli
"""


def test_only_these_names_are_public():
    assert sorted(pyrobincid.__all__) == PUBLIC.split()
    assert {name for name in dir(pyrobincid) if name[0] != "_"} <= set(PUBLIC.split())


def test_no_module_imports_from_a_later_stage():
    order = [*LAYERS.split(), "__init__", "__main__"]
    for path in (ROOT / "pyrobincid").rglob("*.py"):
        own = path.relative_to(ROOT / "pyrobincid").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pyrobincid."):
                assert order.index(node.module.split(".")[1]) <= order.index(own), f"{path} imports {node.module}"


def test_the_wheel_runs_the_example_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    for name in (
        "py.typed",
        "_bridge/r_reference/estimate.R",
        "_service/static/page.js",
        "_migrate/watcher/watch.R",
        "_migrate/templates/migration.html",
    ):
        assert (tmp_path / "pyrobincid" / name).is_file()
    assert list(tmp_path.glob("*.dist-info/licenses/LICENSE"))
    code = "import pyrobincid._cli as c; print(c.__file__); c.main(['example'])"
    out = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert out.startswith(str(tmp_path)) and "trt.4" in out
