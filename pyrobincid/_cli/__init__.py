"""The command line. Results go to stdout; exit 0 on success, 1 when parity fails, 2 on bad input."""

import gc
import importlib
import io
import sys
import warnings

import click

from pyrobincid._document.text import printable
from pyrobincid._errors import PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._version import __version__

_COMMANDS = ("analyze", "study", "design", "simulate", "parity", "migrate", "example", "serve")


class _Commands(click.Group):
    """A command's module is imported only when it is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name) if cmd_name in _COMMANDS else None


@click.group(cls=_Commands, context_settings={"show_default": True})
@click.version_option(__version__, message="pyrobincid %(version)s", help="Print the version.")
def _app() -> None:
    """Robust treatment effects in platform trials."""


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    print(printable(f"{category.__name__}: {message}"), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        gc.freeze()  # what the imports made lasts to the end, so it need not be searched for garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PyRobinCIDWarning)
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            _app(arguments, prog_name="pyrobincid", windows_expand_args=False)  # y~a*b is no pattern for files
        except PyRobinCIDError as error:
            print(printable(f"Error: {error}"), file=sys.stderr)
            sys.exit(2)
