"""One current R for all the checks. It has r_reference's functions, and the test trial as `trial`."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from parity.test_base_r import DATA
from pyrobincid._bridge.session import reference_files


def literal(series):
    """A column as R code. Hexadecimal keeps every bit of a double."""
    if series.dtype == pl.Float64:
        return f"c({', '.join(value.hex() for value in series)})"
    if series.dtype == pl.Boolean:
        return f"as.logical({literal(series.cast(pl.Int8))})"
    values = f"c({', '.join(map(json.dumps, series))})"
    return f"factor({values}, {literal(series.dtype.categories)})" if series.dtype == pl.Enum else values


class CurrentR:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder

    def texts(self, code):
        print(json.dumps(f"as.character(suppressWarnings({{{code}}}))"), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, "Node ended. Run these checks with `make current-r`, which installs webr."
        reply = json.loads(line)
        assert "error" not in reply, reply["error"]
        return reply["value"]

    def run(self, code):
        self.texts(f"{code}; NULL")

    def numbers(self, code):
        joined = self.texts(f'paste(sprintf("%.17g", as.double({{{code}}})), collapse = " ")')[0]
        return np.array(joined.replace("NA", "nan").split(), dtype=float)

    def assign(self, name, frame):
        columns = ", ".join(f"`{series.name}` = {literal(series)}" for series in frame.get_columns())
        self.run(f"{name} <- data.frame({columns}, check.names = FALSE)")


@pytest.fixture(scope="session")
def r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("current_r")
    command = ["node", Path(__file__).with_name("evaluate.mjs"), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as process:
        current = CurrentR(process, folder)
        assert current.texts('getRversion() >= "4.6"') == ["TRUE"]
        current.run("compiler::enableJIT(0); library(splines)")
        for path in reference_files():
            shutil.copy(path, folder)
            current.run(f'source("{path.name}")')
        current.assign("trial", DATA)
        # webr sorts text by its bytes. An English locale, which pyrobincid follows, ignores case first.
        current.run("trial$g <- factor(trial$g, unique(trial$g)[order(tolower(unique(trial$g)))])")
        yield current
