"""Build a stream's recipe. Whatever depends on a whole column is settled here, in passes of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from pyrobincid._classes import cached, frozen
from pyrobincid._data.columns import has_unlabelled, meaning_of
from pyrobincid._data.parsed import ParsedOnce
from pyrobincid._data.pieces import Derived, Growing, Piece, Recipe, Stage
from pyrobincid._data.progress import Progress
from pyrobincid._data.scheduler import Scheduler
from pyrobincid._data.steady import steadied
from pyrobincid._data.stream import CHUNK_ROWS, Stream
from pyrobincid._errors import DataError, Log, suggestion
from pyrobincid._files.inputs import Input
from pyrobincid._files.types import Seen, evidence, merge_evidence
from pyrobincid._formula.syntax import Name, Node, columns_of
from pyrobincid._formula.values import Column, Factor
from pyrobincid._formula.whole import Fact, Need, Unsettled, all_levels, survey

Derivations = Sequence[tuple[str, Node]]


@frozen
class Request:
    """The columns and rows that a stream is to give."""

    columns: Sequence[str]
    derive: Derivations = ()
    where: Node | None = None
    keep: tuple[str, Mapping[str, bool]] | None = None
    filter_key: str = "where"  # what messages call the filter

    @property
    def filter_columns(self) -> tuple[str, ...]:
        return (*(columns_of(self.where) if self.where else ()), *(self.keep[:1] if self.keep else ()))


def inputs_of(wanted: Sequence[str], derive: Derivations) -> list[str]:
    """The data's own columns that these columns and derivations use."""
    made: set[str] = set()
    used: list[str] = []
    for name, node in derive:
        used += [each for each in columns_of(node) if each not in made]
        made.add(name)
    return list(dict.fromkeys([*(name for name in wanted if name not in made), *used]))


def make_stream(source: Input, request: Request, scheduler: Scheduler | None, progress: Progress, log: Log) -> Stream:
    derived = [name for name, _ in request.derive]
    inputs = inputs_of([*request.columns, *request.filter_columns], request.derive)
    for name in inputs if derived else ():
        if source.find(name) is None:
            hint = "A derived column must come before its use." if name in derived else ""
            raise DataError(f"The data has no column {name!r}. {hint or suggestion(name, [*source.names, *derived])}")
    sources = source.resolve(inputs, "data", log)
    if not sources:
        raise DataError("The plan uses no column of the data.")
    meanings = {name: source.meaning(own) for name, own in sources.items()}
    columns = list(dict.fromkeys(sources.values()))
    streamed_text = source.origin.text is not None and not source.in_memory
    source = ParsedOnce(source, columns) if streamed_text else steadied(source, columns, log)
    stream = Stream(source, Recipe(sources, meanings), scheduler, progress, log)
    if coded := [name for name in sources if meanings[name].labels]:
        scores = stream.fold(partial(_scores, coded), set.union, 16 * CHUNK_ROWS)
        stream.recipe = Recipe(sources, meanings | {name: replace(meanings[name], score=True) for name in scores})
    if not (derived or request.where or request.keep or source.origin.text):
        return stream
    bare = stream.recipe
    needed = max((at + 1 for at, name in enumerate(derived) if name in request.filter_columns), default=0)
    try:
        _build(stream, request, needed, log)
    except Unsettled:  # a column that was to be derived after the filters needs the rows that they remove
        stream.recipe = bare
        _build(stream, request, len(derived), log)
    return stream


def _scores(columns: Sequence[str], piece: Piece) -> set[str]:
    return {name for name in columns if has_unlabelled(piece.frame.get_column(name), piece.meanings[name])}


def _build(stream: Stream, request: Request, count: int, log: Log) -> None:
    """The first `count` derivations come before the filters. Text takes its type from the rows that reach it."""
    early = inputs_of(request.filter_columns, request.derive[:count])
    stream.recipe = replace(stream.recipe, early=Stage(_kinds(stream, early)))
    for column in _Deriver(stream, log, whole=True).columns(request.derive[:count]):
        stage = stream.recipe.early
        stream.recipe = replace(stream.recipe, early=replace(stage, derived=(*stage.derived, column)))
    where = request.where and settle(stream, request.where, log)
    stream.recipe = replace(stream.recipe, where=where, keep=request.keep, filter_key=request.filter_key)
    done = {*early, *(name for name, _ in request.derive[:count])}
    late = [name for name in stream.recipe.sources if name not in done]
    stream.recipe = replace(stream.recipe, late=Stage(_kinds(stream, late)))
    for column in _Deriver(stream, log, whole=not request.filter_columns).columns(request.derive[count:]):
        stage = stream.recipe.late
        stream.recipe = replace(stream.recipe, late=replace(stage, derived=(*stage.derived, column)))


def _evidence(columns: Sequence[str], piece: Piece) -> dict[str, Seen]:
    return evidence(piece.frame, columns)


def _kinds(stream: Stream, columns: list[str]) -> dict[str, str]:
    rules = stream.source.origin.text
    if rules is None or not columns:
        return {}
    seen = stream.fold(partial(_evidence, columns), merge_evidence, 16 * CHUNK_ROWS)
    kinds = {name: rules.kind(found) for name, found in seen.items()}
    if isinstance(stream.source, ParsedOnce):
        stream.source.keep_spelling([stream.recipe.sources[name] for name, kind in kinds.items() if kind == "text"])
    return kinds


class _Deriver:
    """Works out each new column's kind and levels from those before it, which it does not make again.

    `whole` says that the stream still has every row, so that facts may be learned from it.
    """

    def __init__(self, stream: Stream, log: Log, whole: bool) -> None:
        self.stream, self.log, self.whole = stream, log, whole
        self.held: Growing | None = None  # all the rows, if they are few and facts about them keep being needed

    @cached
    def empty(self) -> Growing:
        return Growing(self.stream.peek())

    def columns(self, derivations: Derivations) -> Iterator[Derived]:
        """Each must be added to the stream's recipe before the next is asked for."""
        for name, node in derivations:
            column = self._column(name, node)
            self.empty.add(column)
            if self.held:
                self.held.add(column)
            yield column

    def _column(self, name: str, node: Node) -> Derived:
        if isinstance(node, Name):
            return Derived(name, node, self.empty.meanings[node.name])
        while True:
            try:
                value = _rehearse(self.stream, self.empty.part(node), node, self.log)
                levels = all_levels(node, value) if isinstance(value, Factor) and value.ordering.declared else None
                return Derived(name, node, meaning_of(value), levels)
            except Unsettled as asked:
                if not self.whole:
                    raise
                node = self._answered(node, asked)

    def _answered(self, node: Node, asked: Unsettled) -> Node:
        if self.held is None and self.stream.rows is not None and self.stream.rows <= CHUNK_ROWS:
            frame, rows = self.stream.collect()
            self.held = Growing(Piece(frame, self.empty.meanings, rows, len(rows)))
        if self.held is None:
            return _answered(self.stream, node, asked)
        return asked.settled(node, _survey(asked.surveyed, asked.need, self.held.part(asked.surveyed)))


def settle(stream: Stream, node: Node, log: Log) -> Node:
    """An expression that gives every chunk of the stream the values that R gives the whole."""
    while not isinstance(node, Name):
        try:
            _rehearse(stream, stream.peek(), node, log)
            break
        except Unsettled as asked:
            node = _answered(stream, node, asked)
    return node


def _survey(node: Node, need: Need, piece: Piece) -> Fact:
    """Part of an expression is not watched, since the whole of it will be."""
    return survey(replace(piece, watch=None).evaluate(node), need)


def _answered(stream: Stream, node: Node, asked: Unsettled) -> Node:
    return asked.settled(node, stream.fold(partial(_survey, asked.surveyed, asked.need), Fact.merge))


def _rehearse(stream: Stream, empty: Piece, node: Node, log: Log) -> Column:
    """The value on no rows. A refusal is tried again on some that hold words, so that it can quote them."""
    try:
        return empty.evaluate(node, log)
    except Unsettled:
        raise
    except DataError:
        texts = [name for name in columns_of(node) if empty.frame.schema[name] == pl.String]
        if texts and (sample := stream.fold(partial(_with_words, texts), _first)) is not None:
            sample.evaluate(node)
        raise


def _with_words(columns: list[str], piece: Piece) -> Piece | None:
    texts = (pl.col(str(at)) for at in range(len(columns)))
    words = pl.any_horizontal(text.is_not_null() & text.cast(pl.Float64, strict=False).is_null() for text in texts)
    named = pl.DataFrame({str(at): piece.frame.get_column(name) for at, name in enumerate(columns)})
    frame = piece.frame.filter(named.select(words).to_series()).head(1_000)
    return replace(piece, frame=frame) if frame.height else None


def _first(left: Piece, _: Piece) -> Piece:
    return left
