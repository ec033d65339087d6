"""What one server accepts, and how it says no."""

from dataclasses import dataclass

from pyrobincid._errors import PyRobinCIDError

MB = 1_000_000
PLAN_BYTES = MB
STUDY_FILES = 50
OUT_OF_MEMORY = 70  # a worker's exit status


@dataclass(frozen=True)
class Limits:
    upload_mb: float = 50
    unpacked_mb: float = 250
    memory_mb: float = 2000
    seconds: float = 60
    concurrent: int = 4


class Refusal(PyRobinCIDError):
    """One of our own errors, so that a reader lets it pass."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status, self.detail = status, detail
