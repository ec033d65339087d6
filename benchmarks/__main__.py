"""python -m benchmarks [PART ...], for the names in PARTS; with no name, the first three."""

import os
import platform
import sys
import warnings

from benchmarks import coverage, dropout, files, load, looks, outcomes, paper, records, scale, skewed, speed
from pyrobincid import PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._bridge.session import session
from pyrobincid._document.document import versions
from pyrobincid._errors import choose

PARTS = {
    "speed": [
        lambda: session().require_robincid(),
        speed.all_comparisons,
        speed.simulation,
        speed.against_r,
        skewed.speed,
        looks.sizes,
    ],
    "files": [files.against_the_limit, files.start_up],
    "scale": [scale.growth, scale.one_row_group, scale.times_to_event],
    "records": [records.summaries, records.imputing],
    "billion": [scale.a_billion],
    "paper": [paper.main],
    "coverage": [coverage.main],
    "outcomes": [outcomes.main],
    "dropout": [dropout.main],
    "skewed": [skewed.main],
    "looks": [looks.main],
    "load": [load.main],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", PyRobinCIDWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores; {versions()}")
    try:
        for name in [choose("benchmark", name, PARTS) for name in sys.argv[1:] or ("speed", "files", "scale")]:
            for step in PARTS[name]:
                step()
    except PyRobinCIDError as error:
        sys.exit(str(error))
