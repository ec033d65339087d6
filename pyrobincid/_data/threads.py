"""Work on every core, received in order, so that no result depends on the number of threads."""

import itertools
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

T = TypeVar("T")
Task = tuple[int, Callable[[], T]]  # the number of rows, and the work on them
_FEW_ROWS = 5_000  # BLAS leaves so few to one thread


class _OneBlasThread:
    """BLAS's own threads would fight ours, and their number changes a sum's last digits.

    Analyses may overlap, so the last to finish need not be in the thread of the first. But a limit can be lifted only
    by the thread that set it. So a thread of its own does both.
    """

    def __init__(self) -> None:
        self.lock, self.users, self.held = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                keeper, limit = self.held.enter_context(ThreadPoolExecutor(1)), ExitStack()
                self.held.callback(lambda: keeper.submit(limit.close).result())
                keeper.submit(_limit_blas, limit).result()
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.held.close()


def _limit_blas(limit: ExitStack) -> None:
    """A library that is at one thread is left alone: that may be someone else's limit, which we must not restore."""
    libraries = _blas_libraries(len(sys.modules))
    threaded = [library["filepath"] for library in libraries.info() if (library["num_threads"] or 1) > 1]
    limit.enter_context(libraries.select(filepath=threaded).limit(limits=1))


@lru_cache(maxsize=1)
def _blas_libraries(modules: int) -> Any:
    """The search is slow, so it is repeated only when the count of `modules` shows an import, which may bring one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


ONE_BLAS_THREAD = _OneBlasThread()


def _quietly(work: Callable[[], T]) -> T:
    with np.errstate(all="ignore"):  # each thread has its own setting
        return work()


def run_in_order(tasks: Iterable[Task[T]], receive: Callable[[int, T], None]) -> None:
    """There are as many threads as Polars has, which POLARS_MAX_THREADS sets."""
    tasks = iter(tasks)
    first = list(itertools.islice(tasks, 2))
    if len(first) == 1 and first[0][0] < _FEW_ROWS:
        receive(first[0][0], first[0][1]())
        return
    threads, pending = pl.thread_pool_size(), deque[tuple[int, Future[T]]]()
    with ONE_BLAS_THREAD, ThreadPoolExecutor(threads) as pool:
        for rows, work in itertools.chain(first, tasks):
            pending.append((rows, pool.submit(_quietly, work)))
            if len(pending) > 2 * threads:
                rows, future = pending.popleft()
                receive(rows, future.result())
        for rows, future in pending:
            receive(rows, future.result())


def in_background(work: Callable[[], T]) -> Callable[[], T]:
    """Start some work, and return the way to wait for it. If nobody does, it holds nothing up."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result


def read_ahead(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Each frame is read while the one before it is used."""
    with ThreadPoolExecutor(1) as reader:
        read = partial(reader.submit, next, frames, None)
        coming = read()
        while (frame := coming.result()) is not None:
            coming = read()
            yield frame
