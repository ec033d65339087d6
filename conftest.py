"""The parity tiers: which can run here, and which did."""

import os
from collections import Counter

import pytest

from pyrobincid import PyRobinCIDError
from pyrobincid._bridge.session import session

TIERS = {
    "recorded": ("a", "recorded RobinCID outputs"),
    "base_r": ("b", "live base R and r_reference"),
    "robincid": ("c", "live RobinCID"),
}
collect_ignore = ["parity/__main__.py", "pyrobincid/__main__.py"]


def pytest_addoption(parser):
    parser.addoption(
        "--require-tiers",
        default=os.environ.get("PYROBINCID_REQUIRE_TIERS", ""),
        help="parity tiers that must run, such as bc: their skips become failures",
    )


def pytest_configure(config):
    if set(config.getoption("--require-tiers")) - set("abc,"):
        raise pytest.UsageError("--require-tiers takes the letters a, b and c")


def pytest_runtest_setup(item):
    for marker in ("base_r", "robincid"):
        if item.get_closest_marker(marker):
            try:
                r = session()
                if marker == "robincid":
                    r.require_robincid()
            except PyRobinCIDError as error:
                skip_or_fail(item.config, marker, str(error))


def skip_or_fail(config, marker, reason):
    letter = TIERS[marker][0]
    if letter in config.getoption("--require-tiers"):
        pytest.fail(f"Tier ({letter}) is required, but cannot run: {reason}", pytrace=False)
    pytest.skip(reason)


@pytest.fixture
def r_package(request):
    """Skip, or fail, a tier (b) test that needs an R package which is absent."""

    def need(name):
        if session().package_version(name) is None:
            skip_or_fail(request.config, "base_r", f"the R package {name} is not installed")

    return need


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("parity tiers")
    for marker, (letter, name) in TIERS.items():
        counts = Counter(
            outcome
            for outcome in ("passed", "failed", "error", "skipped")
            for report in terminalreporter.stats.get(outcome, ())
            if [tier for tier in TIERS if tier in getattr(report, "keywords", ())][-1:] == [marker]
        )
        state = "ran" if counts["passed"] or counts["failed"] else "DID NOT RUN"
        detail = ", ".join(f"{outcome} {count}" for outcome, count in counts.items()) or "not selected"
        terminalreporter.line(f"tier ({letter}), {name}: {state} ({detail})")
