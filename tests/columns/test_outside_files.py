"""Files as R, SAS, Stata, SPSS, Excel and pandas save them, each with its right answer."""

import json

import numpy as np
import pytest

import pyrobincid
from tests.helpers import ROOT

INPUTS = ROOT.parent / "shared" / "inputs"


@pytest.mark.skipif(not INPUTS.is_dir(), reason="the folder of outside files, ../shared/inputs, is absent")
def test_ordinary_files_give_robincid_s_answers():
    for case in json.loads((INPUTS / "cases.json").read_text()):
        result = pyrobincid.analyze(
            INPUTS / case["data"], arm="arm", control="A", by=[], method="saipw", **case["plan"]
        )
        keys = ["estimate", "std_error", "n_ece"]
        np.testing.assert_allclose(result.tidy()[keys].row(0), [case[key] for key in keys], 1e-10, err_msg=case["why"])
