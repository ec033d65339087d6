"""Worker processes, so that an analysis can be stopped, or crash, without harm to the server."""

import asyncio
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass

import polars as pl

from pyrobincid._service.limits import OUT_OF_MEMORY, Limits, Refusal
from pyrobincid._service.order import Order

JOBS_PER_WORKER = 200  # then it is replaced, which returns whatever memory it has gathered
_KILLED = -9
_THREAD_SETTINGS = (
    "POLARS_MAX_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _environment(workers: int) -> dict[str, str]:
    """Give each worker its share of the cores. Polars' count heeds a container's quota and POLARS_MAX_THREADS."""
    share = max(pl.thread_pool_size() // workers, 1)
    return dict(os.environ) | dict.fromkeys(_THREAD_SETTINGS, str(share))


@dataclass
class _Worker:
    process: asyncio.subprocess.Process
    jobs: int = 0

    async def ask(self, order: Order) -> tuple[int, bytes]:
        stdin, stdout = self.process.stdin, self.process.stdout
        assert stdin is not None and stdout is not None
        stdin.write(json.dumps(asdict(order)).encode() + b"\n")
        await stdin.drain()
        status, length = map(int, (await stdout.readuntil()).split())
        self.jobs += 1
        return status, await stdout.readexactly(length)

    async def stop(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.process.communicate()


class Pool:
    def __init__(self, limits: Limits) -> None:
        self.limits, self.busy = limits, 0
        self.idle: list[_Worker] = []
        self.environment = _environment(limits.concurrent)

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Held from before an upload is read until it is deleted, so that disk use is bounded too."""
        if self.busy >= self.limits.concurrent:
            raise Refusal(429, f"The server is at its limit of {self.limits.concurrent} analyses at once. Try again.")
        self.busy += 1
        try:
            yield
        finally:
            self.busy -= 1

    async def _worker(self) -> _Worker:
        while self.idle:
            if (worker := self.idle.pop()).process.returncode is None:
                return worker
        command = sys.executable, "-P", "-m", "pyrobincid._service.worker", json.dumps(asdict(self.limits))
        pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
        started = asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, stderr=nowhere, env=self.environment
        )
        return _Worker(await started)

    async def run(self, order: Order) -> tuple[int, bytes]:
        worker, reusable = await self._worker(), False
        try:
            async with asyncio.timeout(self.limits.seconds):
                try:
                    reply = await worker.ask(order)
                except (asyncio.IncompleteReadError, ConnectionError):
                    raise self._death(await worker.process.wait()) from None
            reusable = worker.jobs < JOBS_PER_WORKER
            return reply
        except TimeoutError:
            raise Refusal(504, f"The analysis was stopped at the limit of {self.limits.seconds:g} seconds.") from None
        finally:
            if reusable:
                self.idle.append(worker)
            else:
                await worker.stop()

    def _death(self, status: int) -> Refusal:
        if status == OUT_OF_MEMORY:
            return Refusal(413, f"The analysis needs more than the limit of {self.limits.memory_mb:g} MB of memory.")
        if status == _KILLED:
            return Refusal(503, "The analysis was stopped from outside the server. Try again.")
        return Refusal(422, "The analysis crashed on this input. A file may be damaged.")

    async def close(self) -> None:
        """The server cancels its last requests without waiting for them. Each has yet to end its worker."""
        while self.busy:
            await asyncio.sleep(0.01)
        while self.idle:
            await self.idle.pop().stop()
