"""HTML from Jinja2 templates. Every value is escaped, so a label is never markup."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pyrobincid._document.text import printable
from pyrobincid._report.tables import table_of

if TYPE_CHECKING:
    from jinja2 import Environment

_FOLDERS = [Path(__file__).parents[1] / package / "templates" for package in ("_report", "_parity", "_migrate")]


def _without_controls(value: object) -> object:
    return value if hasattr(value, "__html__") else printable(str(value))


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
    return environment


def render(template: str, /, **values: object) -> str:
    """Fill a template. A whole page extends base.html; macros.html draws tables and lists."""
    return _environment().get_template(template).render(values)
