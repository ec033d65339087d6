"""A figure as SVG. The settings that this needs belong to the whole process, so reports take turns.

Each is put back by itself. `rc_context` and `catch_warnings` would put back all, and undo another thread's changes.
"""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import matplotlib
from matplotlib.figure import Figure

_SETTINGS: dict[Any, str] = {"svg.hashsalt": "pyrobincid", "svg.fonttype": "none"}  # fixed ids, and text as text
_ONE_AT_A_TIME = threading.Lock()


def svg_of(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with _ONE_AT_A_TIME, _our_settings(), any_glyphs():
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return buffer.getvalue()


@contextmanager
def _our_settings() -> Iterator[None]:
    before = {key: matplotlib.rcParams[key] for key in _SETTINGS}
    matplotlib.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


@contextmanager
def any_glyphs() -> Iterator[None]:
    """Matplotlib's fonts may lack a letter. A browser draws an SVG's text itself, and a PNG shows a box."""
    ours = ("ignore", re.compile("Glyph .* missing"), UserWarning, re.compile(re.escape(__package__)), 0)
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, ours)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(ours)
