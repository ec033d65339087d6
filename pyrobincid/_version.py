"""Which pyrobincid this is."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.3.0"


@cache
def source_digest() -> str:
    """SHA-256 of the package's Python files: in path order, each one's path, a line end, and its text."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update(f"{name}\n".encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
