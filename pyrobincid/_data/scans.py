"""Scans, and jobs that ask for them.

A scan turns each chunk into a small summary and merges summaries. A job is a generator that yields scans and
is sent each one's merged summary, so an iterative fit reads like its textbook loop. Jobs run `together`
share each pass over the data. Where the chunks are (memory, disk, Dask) is no concern of theirs.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Generic, Protocol, TypeVar, cast

from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._errors import EstimationError

T = TypeVar("T")
Merge = Callable[[Any, Any], Any]


@frozen
class Scan(Generic[T]):
    """`summarize` returns None for a chunk with nothing to add. Both functions must pickle.

    `width` is the number of values that `summarize` holds for each row; chunks shrink to make room.
    """

    summarize: Callable[[Chunk], T | None]
    merge: Callable[[T, T], T]
    width: int = 1


Job = Generator[Scan[Any], Any, T]


class Scanner(Protocol):
    def scan(self, scan: Scan[T]) -> T: ...


def merged(merge: Merge, left: Any, right: Any) -> Any:
    return right if left is None else left if right is None else merge(left, right)


@dataclass
class Total:
    """Summaries, merged as they come."""

    merge: Merge
    value: Any = None

    def add(self, summary: Any) -> None:
        self.value = merged(self.merge, self.value, summary)


def fold(merge: Merge, summaries: Iterable[Any]) -> Any:
    return reduce(partial(merged, merge), summaries, None)


def answer(scan: Scan[T]) -> Job[T]:
    """The job of one scan."""
    summary: T = yield scan
    return summary


def run(job: Job[T], scanner: Scanner) -> T:
    summary = None
    while True:
        try:
            scan = job.send(summary)
        except StopIteration as finished:
            result: T = finished.value
            return result
        summary = scanner.scan(scan)


def _summarize_each(scans: Sequence[Scan[Any]], chunk: Chunk) -> list[Any]:
    return [scan.summarize(chunk) for scan in scans]


def _merge_each(scans: Sequence[Scan[Any]], left: list[Any], right: list[Any]) -> list[Any]:
    return [merged(scan.merge, a, b) for scan, a, b in zip(scans, left, right, strict=True)]


def combined(scans: Sequence[Scan[Any]]) -> Scan[list[Any]]:
    """One scan that gives the summaries of several."""
    return Scan(partial(_summarize_each, scans), partial(_merge_each, scans), max(scan.width for scan in scans))


def together(jobs: Sequence[Job[T]]) -> Job[list[T]]:
    """Run jobs in step, one pass over the data for each round of their scans."""
    results: list[Any] = [None] * len(jobs)
    summaries: dict[int, Any] = dict.fromkeys(range(len(jobs)))
    while True:
        asked = {}
        for at, summary in summaries.items():
            try:
                asked[at] = jobs[at].send(summary)
            except StopIteration as finished:
                results[at] = finished.value
        if not asked:
            return results
        answers = yield combined(list(asked.values()))
        summaries = dict(zip(asked, answers, strict=True))


def attempt(job: Job[T], caught: tuple[type[EstimationError], ...] = (EstimationError,)) -> Job[T | EstimationError]:
    """Return a job's failure to estimate, so that the jobs beside it go on."""
    try:
        return (yield from job)
    except caught as error:
        return error


@frozen
class OneChunk:
    """A scanner over rows that are arrays already."""

    chunk: Chunk

    def scan(self, scan: Scan[T]) -> T:
        return cast(T, scan.summarize(self.chunk))
