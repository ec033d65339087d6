"""The Python script that repeats the calls."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from pyrobincid._document.rows import Row
from pyrobincid._migrate.translation import source_of

_HEADING = '''"""The RobinCID calls of an R script, repeated with pyrobincid.

The R code that prepared the data is NOT translated. Each call reads the data frame that R passed, as saved
when the script was migrated, so a later change to the source data does not reach it.
"""
'''


def call_source(function: str, keywords: Mapping[str, Any]) -> str:
    lines = [f"    {name}={source_of(value)}," for name, value in keywords.items()]
    return "\n".join([f"pyrobincid.{function}(", *lines, ")"])


def _comment(text: str) -> list[str]:
    """Nothing in the text can end the comment."""
    visible = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(visible, 110)]


def _block(call: Row) -> str:
    title = f"Call {call['call']}, {call['place']}"
    lines = _comment(f"{title}: {call['status']}. {call['reason'] or ''}")
    for note in call["departures"]:
        lines += _comment(note)
    if call["python"] is None or call["source"] is None:
        lines += [f"# {line}" for line in (call["source"] or "").split("\n") if line]
        message = f"{title} is not repeated. {call['reason']}\n"
        return "\n".join([*lines, f"print({message!r})"])
    name, title = f"fit_{call['call']}", f"{title} (beside R: {call['status']})"
    return "\n".join([*lines, f"{name} = {call['source']}", f"print({title!r}, {name}, '', sep='\\n')"])


def python_script(calls: Sequence[Row], data_folder: str, stopped: bool) -> str:
    """A call whose data was not kept is counted. So are all but the first that a place could not mirror."""
    first = {(call["place"], call["reason"]): call for call in reversed(calls)}
    shown = [
        call
        for call in calls
        if call["source"] or (call["python"] is None and call is first[call["place"], call["reason"]])
    ]
    sources = "".join(call["source"] or "" for call in shown)
    modules = {"np.": "import numpy as np", "scipy.special.": "import scipy.special"}
    imports = [line for prefix, line in modules.items() if prefix in sources]
    parts = [
        f"{_HEADING}\nfrom pathlib import Path",
        "\n".join([*imports, "import pyrobincid"]),
        f"DATA = Path(__file__).resolve().parent / {data_folder!r}",
        *map(_block, shown),
    ]
    if left := len(calls) - len(shown):
        parts.append(f"print('The data of {left:,} more calls was not kept. The record has their results.')")
    if stopped:
        parts.append("print('The R script stopped with an error, so any later calls are missing here.')")
    return "\n\n".join(parts) + "\n"
