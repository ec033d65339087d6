"""The error and warning trees, and the wording that messages share."""

import difflib
import importlib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType


class PyRobinCIDError(Exception):
    """Base of every error that pyrobincid raises."""

    __module__ = "pyrobincid"


class PlanError(PyRobinCIDError, ValueError):
    """An option or formula is not valid, whatever the data."""


class DataError(PyRobinCIDError, ValueError):
    """The data or the randomization table cannot be used as given."""


class EstimationError(PyRobinCIDError, ValueError):
    """The data are valid, but the estimate asked for does not exist."""


class SetupError(PyRobinCIDError):
    """Optional software is missing, mismatched or out of reach."""


class PyRobinCIDWarning(UserWarning):
    """Base of every warning that pyrobincid issues."""

    __module__ = "pyrobincid"


class DataWarning(PyRobinCIDWarning):
    """Rows, cells or arms were left out, or the data look unlike the plan."""

    __module__ = "pyrobincid"


class ModelWarning(PyRobinCIDWarning):
    """A working model or contrast needs a second look."""

    __module__ = "pyrobincid"


class UnstableVarianceWarning(PyRobinCIDWarning):
    """The default variance of aipw or saipw is undefined, or far from the influence variance."""

    __module__ = "pyrobincid"


@dataclass
class Log:
    """The warnings and notes of one analysis, each kept once."""

    warnings: dict[str, type[PyRobinCIDWarning]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    suspicions: list[str] = field(default_factory=list)

    def warn(self, category: type[PyRobinCIDWarning], message: str) -> None:
        self.warnings[message] = category

    def suspect(self, message: str) -> None:
        """Warn of something in the data that may also be the cause of a later error."""
        self.warn(DataWarning, message)
        if message not in self.suspicions:
            self.suspicions.append(message)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add the suspicions to an error, which would otherwise hide them."""
        try:
            yield
        except PyRobinCIDError as error:
            error.args = (" Also: ".join([str(error), *self.suspicions]),)
            raise

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def lines(self) -> list[str]:
        return [f"{category.__name__}: {message}" for message, category in self.warnings.items()]

    def issue(self, stacklevel: int = 3) -> None:
        """Hand the warnings to Python, attributed to the caller of the public function."""
        for message, category in self.warnings.items():
            warnings.warn(message, category, stacklevel=stacklevel)


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items with commas, counting those beyond the first `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(items: Iterable[object], most: int = 10) -> str:
    return listing(map(repr, items), most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _is_close(typed: str, choice: str) -> bool:
    """One edit in four letters, a swap counting as one; or one name starts with the other."""
    shorter, longer = sorted((typed, choice), key=len)
    if sorted(typed) == sorted(choice) and sum(a != b for a, b in zip(typed, choice, strict=True)) <= 2:
        return True
    if len(shorter) >= 3 and longer.startswith(shorter):
        return True
    blocks = difflib.SequenceMatcher(None, typed, choice).get_opcodes()
    edits = sum(max(end - start, stop - first) for tag, start, end, first, stop in blocks if tag != "equal")
    return len(longer) >= 3 and edits <= max(1, len(longer) // 4)


def suggestion(name: object, valid: Collection[str]) -> str:
    """The nearest valid name, if a slip of the hand could have made `name` of it, and then the choices."""
    folded, typed = {choice.strip().casefold(): choice for choice in valid}, str(name)[:200].strip().casefold()
    near = [each for each in difflib.get_close_matches(typed, folded, n=5, cutoff=0.5) if _is_close(typed, each)]
    hint = f"Did you mean {folded[near[0]]!r}? " if near else ""
    return f"{hint}Choose from: {listing(valid, 30)}."


def choose(what: str, name: object, valid: Collection[str]) -> str:
    """Return `name` if it is one of `valid`; otherwise say which is nearest."""
    if isinstance(name, str) and name in valid:
        return name
    raise PlanError(f"Unknown {what} {name!r}. {suggestion(name, valid)}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SetupError(
            f"This needs the {extra!r} extra, which is not installed ({error}). "
            f'In a clone of pyrobincid, run: pip install ".[{extra}]"'
        ) from error
