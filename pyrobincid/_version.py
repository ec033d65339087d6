"""Which pyrobincid this is."""

import hashlib
import os
from functools import cache

__version__ = "0.3.0"


@cache
def source_digest() -> str:
    """SHA-256 of the package's Python files: in path order, each one's path, a line end, and its text."""
    root, digest = os.path.join(os.path.dirname(__file__), ""), hashlib.sha256()  # pathlib takes nearly twice as long
    paths = (os.path.join(folder, name) for folder, _, names in os.walk(root) for name in names if name.endswith(".py"))
    for name in sorted(path.removeprefix(root).replace(os.sep, "/") for path in paths):
        with open(root + name, "rb") as file:
            digest.update(f"{name}\n".encode() + file.read().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
