"""A worker process: an order a line on stdin, and a status, a length and a body on stdout."""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from pyrobincid._errors import PyRobinCIDError
from pyrobincid._service.limits import MB, OUT_OF_MEMORY, Limits, Refusal
from pyrobincid._service.order import Order, Parts
from pyrobincid._service.tasks import TASKS


def _resident_bytes() -> int:
    """Memory in use, where the system tells it without a library."""
    try:
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def _delete(uploads: list[str]) -> None:
    for path in map(Path, uploads):
        with suppress(OSError):
            path.unlink()
            path.parent.rmdir()  # which succeeds once the last file has gone


def _watch(server: int, limits: Limits, uploads: list[str]) -> None:
    """End this process if it outgrows its memory, or outlives a server that was killed and left its uploads."""
    while os.getppid() == server or os.name == "nt":
        if _resident_bytes() > limits.memory_mb * MB:
            os._exit(OUT_OF_MEMORY)
        time.sleep(0.05)
    _delete(uploads)
    os._exit(1)


def answer(order: Order, limits: Limits) -> tuple[int, str]:
    try:
        return 200, TASKS[order.task](order, limits)
    except Refusal as refusal:
        return refusal.status, order.worded(refusal.detail)
    except PyRobinCIDError as error:
        return 422, order.worded(str(error))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    except Exception as error:  # its text might quote the data, so only its type is told
        return (
            422,
            f"This input could not be analysed ({type(error).__name__}). The command line may say more.",
        )


def main() -> None:
    limits = Limits(**json.loads(sys.argv[1]))
    uploads: list[str] = []  # of the latest order
    threading.Thread(target=_watch, args=(os.getppid(), limits, uploads), daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not reach the replies
    with suppress(BrokenPipeError):
        for line in sys.stdin.buffer:
            fields = json.loads(line)
            parts = Parts(**fields["parts"])
            uploads[:] = parts.files.values()
            status, text = answer(Order(**fields | {"parts": parts}), limits)
            body = text.encode(errors="backslashreplace")
            replies.write(b"%d %d\n%b" % (status, len(body), body))
            replies.flush()
    _delete(uploads)  # a pipe has closed, so the server is gone


if __name__ == "__main__":
    main()
