"""The examples in the README and docs/ run. The R ones of from-r.md run in parity/test_from_r.py."""

import re
import shlex
from pathlib import Path

import pytest

import pyrobincid
from pyrobincid._bridge.language import call
from pyrobincid._bridge.session import session
from pyrobincid._planning import KEYS
from tests.helpers import ROOT, cli, code_blocks

PAGES = ["../README.md", *sorted(path.name for path in (ROOT / "docs").glob("*.md"))]


def needing_r(value, needs):
    return pytest.param(value, marks=[pytest.mark.robincid] * needs)


COMMANDS = [
    needing_r(line, line.startswith("pyrobincid parity"))
    for page in PAGES
    for block in code_blocks(page, "sh")
    for line in block.splitlines()
    if not line.startswith(("make ", "pyrobincid serve", "pyrobincid example"))
]


@pytest.fixture(autouse=True)
def beside_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("example", "--copy-to", ".")[0] == 0


def write_files(page):
    """A block that is headed by a file's name is that file."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"(?ms)^```\w+ (\S+)\n(.*?)^```", text):
        Path(name).write_text(content)


@pytest.mark.parametrize(
    "block",
    [pytest.param(b, marks=[pytest.mark.base_r] * ("parity" in b)) for b in code_blocks("tutorial.md", "console")],
    ids=lambda block: block[2:40],
)
def test_the_tutorial_prints_what_it_shows(block):
    write_files("tutorial.md")
    command, *shown = block.splitlines()
    status, out, err = cli(*shlex.split(command)[2:])
    assert status == 0 and "\n".join(line for line in shown if line != "...") in out, err


def run_python(page):
    write_files(page)
    namespace = {}
    exec("\n".join(code_blocks(page, "python")), namespace)
    return namespace


@pytest.mark.parametrize("page", [needing_r(p, p == "parity.md") for p in PAGES if code_blocks(p, "python")])
def test_python_examples(page):
    assert run_python(page)["pyrobincid"] is pyrobincid


@pytest.mark.parametrize("line", COMMANDS)
def test_commands(line):
    program, *arguments = shlex.split(re.sub(r"--runs \d+", "--runs 5", line), comments=True)
    status, out, err = cli(*arguments)
    assert (program, status) == ("pyrobincid", 0) and ("Drug A" if "study.toml" in line else "trt.2") in out, err


@pytest.mark.robincid
def test_the_migration_guide_s_two_languages_agree():
    in_r = session().evaluate(call("eval", call("parse", text=code_blocks("migration.md", "r")[0])))
    assert in_r.value[0] == pytest.approx(run_python("migration.md")["fit"].trt_effect, rel=1e-10)


def test_the_reference_lists_every_key_and_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in (*KEYS, *pyrobincid.__all__) if f"`{name}" not in text] == ["__version__"]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    path = ROOT / "docs" / page
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        assert (path.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (path.parent / target).read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
