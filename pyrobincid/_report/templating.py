"""HTML from Jinja2 templates. Every value is escaped, so a label is never markup."""

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pyrobincid._document.text import NUMBERED, printable
from pyrobincid._report.tables import table_of

if TYPE_CHECKING:
    from jinja2 import Environment

_PACKAGES = ("_report", "_study", "_parity", "_migrate")
_FOLDERS = [Path(__file__).parents[1] / package / "templates" for package in _PACKAGES]


def _without_controls(value: object) -> object:
    return value if hasattr(value, "__html__") else printable(str(value))


def _unbroken(text: str) -> str:
    from markupsafe import Markup

    text = printable(text)
    labels = (Markup('<span class="word">{}</span>').format(label) for label in NUMBERED.findall(text))
    first, *others = NUMBERED.split(text)
    return Markup().join([first, *(part for pair in zip(labels, others, strict=True) for part in pair)])


def _css_string(text: str) -> str:
    """Text that can end neither its string nor the style sheet."""
    from markupsafe import Markup

    plain = " ".join(printable(text).split())
    return Markup('"' + re.sub(r"[^A-Za-z0-9 ]", lambda found: f"\\{ord(found[0]):x} ", plain) + '"')


@cache
def _environment() -> "Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDERS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_without_controls,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["table_of"] = table_of
    environment.filters |= {"unbroken": _unbroken, "css_string": _css_string}
    return environment


def render(template: str, /, **values: object) -> str:
    """Fill a template. A whole page extends base.html; macros.html draws tables and lists."""
    return _environment().get_template(template).render(values)
