"""Run tasks through a Dask scheduler, a few at a time and in order."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from pyrobincid._classes import frozen
from pyrobincid._errors import PlanError, PyRobinCIDError, SetupError, import_extra


@frozen
class _Task:
    """Carries its own input, so the scheduler can run it again if a worker dies."""

    work: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self) -> Any:
        try:
            return self.work(*self.arguments)
        except PyRobinCIDError as error:  # returned, so that workers do not log it and Dask does not retry
            return error


@frozen
class Scheduler:
    client: Any

    def map(self, work: Callable[..., Any], inputs: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        ahead = 2 * max(sum(self.client.nthreads().values()), 1)
        pending: deque[Any] = deque()
        for arguments in inputs:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(self.client.submit(_Task(work, arguments).run, pure=False, retries=2))
            if len(pending) > ahead:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())


def _result(future: Any) -> Any:
    try:
        result = future.result()
    except (Exception, CancelledError) as error:
        raise SetupError(
            f"A task failed on the Dask cluster ({type(error).__name__}: {error}). Every worker needs this "
            "version of pyrobincid and, for Parquet, the same path to the files."
        ) from error
    if isinstance(result, PyRobinCIDError):
        raise result
    return result


@contextmanager
def connect(client: Any) -> Iterator[Scheduler | None]:
    """For a Dask client or an address. Only a client opened here is closed here."""
    if client is None or hasattr(client, "submit"):
        yield None if client is None else Scheduler(client)
        return
    if not isinstance(client, str):
        raise PlanError(f"client must be a Dask client or a scheduler's address, not {type(client).__name__}.")
    try:
        opened = import_extra("distributed", "dask").Client(client, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(f"Cannot reach a Dask scheduler at {client}: {error}") from error
    with opened:
        yield Scheduler(opened)
