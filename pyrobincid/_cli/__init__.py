"""The command line. Results go to stdout; exit 0 on success, 1 when parity fails, 2 on bad input."""

import io
import sys
import warnings

from pyrobincid._errors import PyRobinCIDError, PyRobinCIDWarning
from pyrobincid._results.text import printable


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    print(printable(f"{category.__name__}: {message}"), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    from pyrobincid._cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PyRobinCIDWarning)
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            app(arguments, prog_name="pyrobincid")
        except PyRobinCIDError as error:
            print(printable(f"Error: {error}"), file=sys.stderr)
            sys.exit(2)
