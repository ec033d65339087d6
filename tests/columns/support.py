"""An input that states its columns' meanings and comes in small frames, and the values that expressions take on it."""

import polars as pl

from pyrobincid._data.progress import Progress
from pyrobincid._data.recipes import Request, make_stream
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input, Origin
from pyrobincid._files.reading import open_input
from pyrobincid._formula.terms import parse_expression
from pyrobincid._meaning import PLAIN


class Stated(Input):
    def __init__(self, frame, size=7, /, **meanings):
        self.frame, self.size, self.meanings = pl.DataFrame(frame), size, meanings
        self.names, self.origin = self.frame.columns, Origin()

    def frames(self, columns, numbers=()):
        yield from self.frame[list(columns)].iter_slices(self.size)

    def meaning(self, column):
        return self.meanings.get(column, PLAIN)


def in_small_frames(path):
    source = open_input(path, None, None, None, Log())
    meanings = {name: source.meaning(name) for name in source.names}
    return Stated(pl.concat(source.frames(source.names)), **meanings)


def derived(source, expression, log=None):
    """The expression's value on every row, and its meaning."""
    request = Request(columns=source.names, derive=[("value", parse_expression(expression, "expression"))])
    with Progress() as progress:
        stream = make_stream(source, request, None, progress, log or Log())
        return stream.collect()[0]["value"], stream.meanings["value"]
