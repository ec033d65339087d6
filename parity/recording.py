"""What RobinCID returned for every case, kept so that it can be checked without R."""

import json
from functools import cache
from pathlib import Path

from parity.catalogue import SCENARIOS
from parity.departures import DEPARTURES
from parity.exports import EXPORTS, REVERSED_PAIR
from pyrobincid._bridge.session import session
from pyrobincid._files.writing import write_text

PATH = Path(__file__).parent / "recorded" / "robincid.jsonl"
CASES = [*SCENARIOS, *DEPARTURES.values(), *EXPORTS, REVERSED_PAIR]


def record():
    """Run the real package on every case, and rewrite the file: versions first, then a case a line."""
    session().require_robincid()
    lines = [session().versions(), *({"name": c.name, "input": c.input_hash()} | c.in_r() for c in CASES)]
    write_text(PATH, "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines))


@cache
def load():
    versions, *cases = map(json.loads, PATH.read_text(encoding="utf-8").splitlines())
    return versions, {case["name"]: case for case in cases}


def recorded(case):
    found = load()[1].get(case.name)
    assert found and found["input"] == case.input_hash(), (
        f"{case.name} has no recording for this input. With RobinCID installed, run: python -m parity record"
    )
    return found
