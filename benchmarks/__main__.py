"""python -m benchmarks [speed] [scale] [paper] [coverage] [outcomes] [load]; with no name, speed and scale."""

import os
import platform
import sys
import warnings

from benchmarks import coverage, load, outcomes, paper, scale, speed
from pyrobincid import PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._bridge.session import session
from pyrobincid._errors import choose
from pyrobincid._results.document import versions

PARTS = {
    "speed": [lambda: session().require_robincid(), speed.all_comparisons, speed.simulation, speed.against_r],
    "scale": [scale.growth],
    "paper": [paper.main],
    "coverage": [coverage.main],
    "outcomes": [outcomes.main],
    "load": [load.main],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", PyRobinCIDWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores; {versions()}")
    try:
        for name in [choose("benchmark", name, PARTS) for name in sys.argv[1:] or ("speed", "scale")]:
            for step in PARTS[name]:
                step()
    except PyRobinCIDError as error:
        sys.exit(str(error))
