"""Tiers (a) and (c): the catalogue and the lower-level exports."""

import numpy as np
import pytest

import pyrobincid
from parity import recording
from parity.catalogue import AGREEING, OLD_KNOTS, SCENARIOS
from parity.exports import EXPORTS
from parity.scenario import TOLERANCES, assert_agree, largest_difference, numbers_of, printed_tables
from pyrobincid._bridge.session import ROBINCID_VERSION

_R_WARNINGS = {
    "did not converge": "did not converge",
    "0 or 1": "separation",
    "rank-deficient": "collinear",
    "truncated": "shorten",
}


def _name(case):
    return case.name


@pytest.mark.parametrize("case", AGREEING, ids=_name)
def test_agrees(case, observe):
    theirs, fit = observe(case), case.in_python(null=0)
    assert theirs["error"] is None
    assert_agree(numbers_of(fit), theirs["numbers"], TOLERANCES[case.tolerance])
    if case.tolerance == "standard":
        assert printed_tables(str(fit).split("\n")) == theirs["tables"]
    for r_words, our_words in _R_WARNINGS.items():
        if r_words in str(theirs["warnings"]):
            assert our_words in str(fit.warnings)


@pytest.mark.parametrize("case", [case for case in SCENARIOS if case.refused], ids=_name)
def test_both_refuse(case, observe):
    assert observe(case)["error"]
    with pytest.raises(pyrobincid.PyRobinCIDError, match=case.refused):
        case.in_python()


@pytest.mark.recorded
@pytest.mark.parametrize("case", OLD_KNOTS, ids=_name)
def test_moved_knots_depart_from_old_r(case):
    """test_base_r.py checks these bases against the knots of a later R."""
    with pytest.warns(pyrobincid.ModelWarning, match="knots were moved"):
        assert largest_difference(numbers_of(case.in_python()), recording.recorded(case)["numbers"]) > 1e-6


@pytest.mark.parametrize("case", EXPORTS, ids=_name)
def test_export_agrees(case, observe):
    np.testing.assert_allclose(np.ravel(case.in_python()), observe(case)["numbers"], rtol=TOLERANCES["standard"])


@pytest.mark.recorded
def test_recording_is_whole_and_stamped():
    versions, cases = recording.load()
    assert versions["RobinCID"] == ROBINCID_VERSION and versions["R"]
    assert list(cases) == [case.name for case in recording.CASES]
    assert len(SCENARIOS) >= 300
