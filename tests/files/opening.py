"""A file's columns as a reader states them, and R as the writer of test files."""

import subprocess

import polars as pl

from pyrobincid._errors import Log
from pyrobincid._files.reading import open_input


class Opened:
    def __init__(self, data, name=None, encoding=None):
        self.log = Log()
        self.source = open_input(data, name, encoding, None, self.log)
        self.meaning = self.source.meaning

    def series(self, column):
        return pl.concat(self.source.frames([column]))[column]

    def __getitem__(self, column):
        return self.series(column).to_list()


def run_r(folder, code):
    (folder / "write.R").write_text(code, encoding="utf-8")
    done = subprocess.run(["Rscript", "--vanilla", "write.R"], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return folder
