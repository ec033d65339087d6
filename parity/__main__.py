"""python -m parity summary [--live] | record"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

from parity import recording
from parity.catalogue import AGREEING, OLD_KNOTS, SCENARIOS
from parity.departures import DEPARTURES
from parity.exports import EXPORTS
from parity.scenario import TOLERANCES, largest_difference, numbers_of
from pyrobincid import PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._bridge.session import session


def summary(live):
    if live:
        session().require_robincid()
    observe = (lambda case: case.in_r()) if live else recording.recorded
    versions = session().versions() if live else recording.load()[0]
    print(f"Reference: RobinCID {versions['RobinCID']} on R {versions['R']}, {'live' if live else 'as recorded'}")
    found = defaultdict(list)
    for case in AGREEING:
        found[case.tolerance].append(largest_difference(numbers_of(case.in_python()), observe(case)["numbers"]))
    for case in EXPORTS:
        theirs = np.array(observe(case)["numbers"])
        found["exports"].append((abs(np.ravel(case.in_python()) - theirs) / np.maximum(abs(theirs), 1e-300)).max())
    for name, sizes in found.items():
        tolerance = TOLERANCES.get(name, TOLERANCES["standard"])
        print(f"{name:15} {len(sizes):4} scenarios   tolerance {tolerance:.0e}   largest difference {max(sizes):.1e}")
    print(f"{'refused by both':15} {sum(bool(case.refused) for case in SCENARIOS):4} scenarios")
    print(f"{'departures':15} {len(DEPARTURES) + len(OLD_KNOTS) + 1:4} scenarios")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Summarize the parity scenarios, or record RobinCID anew.")
    parser.add_argument("command", choices=("summary", "record"))
    parser.add_argument("--live", action="store_true", help="summarize against the installed RobinCID")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PyRobinCIDWarning)
    try:
        recording.record() if arguments.command == "record" else summary(arguments.live)
    except PyRobinCIDError as error:
        parser.exit(2, f"{error}\n")
