"""What the server asks of a worker."""

import re
from dataclasses import dataclass, field
from typing import Any

from pyrobincid._service.controls import in_page_words

MEDIA_TYPES = {"json": "application/json", "html": "text/html", "csv": "text/csv", "rtf": "application/rtf"}
STUDY_MEDIA_TYPES = MEDIA_TYPES | {"toml": "application/toml"}


@dataclass
class Parts:
    """`files` are paths that the server made up. `names` are what the client called them."""

    texts: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Order:
    task: str
    format: str
    for_page: bool
    parts: Parts

    def worded(self, message: str) -> str:
        """A message for the client: with its names for the files and, for the page, the page's for the keys."""
        if self.for_page:
            message = in_page_words(message)
        for part, path in self.parts.files.items():
            stored = re.split(r"[/\\]", path)[-1]
            message = message.replace(path, stored).replace(stored, self.parts.names[part])
        return message

    def reworded(self, document: dict[str, Any]) -> dict[str, Any]:
        changed = {key: [self.worded(line) for line in document[key]] for key in ("warnings", "notes")}
        skipped = [row | {"reason": self.worded(row["reason"])} for row in document.get("skipped", ())]
        return document | changed | ({"skipped": skipped} if skipped else {})
