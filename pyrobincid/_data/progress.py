"""A progress bar on stderr, shown only on a terminal and only once a run has proved long."""

import sys
import time
from typing import Any, Self

QUIET_SECONDS = 1.0


class Progress:
    def __init__(self, unit: str = "rows") -> None:
        self.unit, self.passes, self.done = unit, 0, 0
        self.total: int | None = None
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self.show_at = time.monotonic() + QUIET_SECONDS if terminal else None
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.stop()

    def begin(self, total: int | None) -> None:
        self.passes, self.done, self.total = self.passes + 1, 0, total

    def advance(self, amount: int) -> None:
        self.done += amount
        if self.show_at is None or time.monotonic() < self.show_at:
            return
        if self.bar is None:
            from rich import console, progress

            columns = (
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
            )
            self.bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self.bar.add_task("", total=None)
            self.bar.start()
        text = f"{self.done:,}{f' of {self.total:,}' if self.total else ''} {self.unit}"
        description = f"Pass {self.passes}: {text}" if self.unit == "rows" else text
        self.bar.update(0, completed=self.done, total=self.total, description=description)
