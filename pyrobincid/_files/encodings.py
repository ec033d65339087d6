"""From a file's bytes to text: by the encoding that it declares, else the user's, else the likeliest."""

import codecs
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pyrobincid._errors import DataError, Log, PlanError


def codec(name: str | None) -> str | None:
    """Python's own name for a text encoding, if it knows it."""
    try:
        "a".encode(name or "")
        return codecs.lookup(name or "").name
    except (LookupError, ValueError):
        return None


def chosen_codec(name: str | None) -> str | None:
    if name is not None and codec(name) is None:
        raise PlanError(f"Unknown encoding {name!r}. Try utf-8, cp1252 or latin-1.")
    return codec(name)


@dataclass(frozen=True)
class Decoder:
    file: str
    given: str | None
    log: Log

    def all(self, texts: Sequence[bytes], declared: str | None = None) -> list[str]:
        """Decode texts that share an encoding. A declared one gives way only if the bytes cannot be in it."""
        for encoding in filter(None, (declared, self.given or "utf-8")):
            with suppress(UnicodeError):
                return [text.decode(encoding) for text in texts]
        if self.given is None:
            with suppress(UnicodeError):
                decoded = [text.decode("cp1252") for text in texts]
                self.guessed()
                return decoded
        raise self.failure(self.given or "UTF-8 or Windows-1252")

    def one(self, text: bytes, declared: str | None = None) -> str:
        return self.all([text], declared)[0]

    def name(self, text: bytes, declared: str | None = None) -> str:
        """A name, which must not fail: it may be that of something unused."""
        try:
            return self.one(text, declared)
        except DataError:
            return text.decode("ascii", "backslashreplace")

    def title(self, text: bytes, declared: str | None = None) -> str | None:
        """A variable's label. No number depends on it, so it gives neither an error nor a warning."""
        return replace(self, log=Log()).name(text, declared).strip() or None

    def guessed(self) -> None:
        self.log.suspect(
            f"{self.file} is not UTF-8, so it was read as Windows-1252. If accented labels look wrong, "
            "name its code page with `encoding`."
        )

    def failure(self, encoding: str) -> DataError:
        return DataError(f"{self.file} is not {encoding} text. Name its code page with `encoding`.")
