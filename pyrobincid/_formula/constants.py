"""Arguments that must be the same for every row: literals, `c()`, `from:to`, `seq()` and dates."""

import datetime
import math

from pyrobincid._classes import frozen
from pyrobincid._errors import PlanError
from pyrobincid._formula.syntax import Call, Constant, Name, Node, columns_of, deparse
from pyrobincid._formula.times import EPOCH, read_day

Plain = float | str | bool | datetime.date | None
_LONGEST = 10_000


def constants(node: Node) -> list[Plain]:
    match node:
        case Constant(value):
            return [value]
        case Name("T" | "F" as flag):
            return [flag == "T"]
        case Call("c", args, ()):
            return [value for arg in args for value in constants(arg)]
        case Call("(" | "+", (inner,)):
            return constants(inner)
        case Call("-", (inner,)):
            return [-value for value in numbers(inner)]
        case Call("as.Date", (inner,), ()):
            return [_date(value, node) for value in constants(inner)]
        case Call(":", (start, stop)) | Call("seq", (start, stop), ()) if run := _sequence(start, stop, None):
            return run
        case Call("seq", (start, stop, by), ()) | Call("seq", (start, stop), (("by", by),)) if run := _sequence(
            start, stop, by
        ):
            return run
    kind = "refers to a column" if columns_of(node) else "is not a plain value"
    raise PlanError(f'{deparse(node)} {kind}. Only constants are allowed there, such as 2, "a" or c(1, 2).')


def _date(value: Plain, node: Node) -> datetime.date:
    if not isinstance(value, str) or math.isnan(days := read_day(value)):
        raise PlanError(f'In {deparse(node)}, {value!r} is not a date such as "2021-05-01".')
    return EPOCH.date() + datetime.timedelta(days)


def _sequence(start: Node, stop: Node, by: Node | None) -> list[Plain]:
    """Empty if the arguments make none, or too long a one."""
    parts = [numbers(node) for node in (start, stop, *([by] if by else []))]
    if any(len(part) != 1 or not math.isfinite(part[0]) for part in parts):
        return []
    first, last = parts[0][0], parts[1][0]
    step = parts[2][0] if by else math.copysign(1, last - first)
    if not step or not 0 <= (steps := (last - first) / step) <= _LONGEST:
        return []
    return [(min if step > 0 else max)(first + at * step, last) for at in range(int(steps + 1e-10) + 1)]


def numbers(node: Node) -> list[float]:
    found = []
    for value in constants(node):
        if not isinstance(value, float | bool):
            kind = "NA" if value is None else "text" if isinstance(value, str) else "a date"
            raise PlanError(f"{deparse(node)} is {kind} where a number is needed.")
        found.append(float(value))
    return found


@frozen
class Options:
    """A call's arguments by name, read as constants."""

    call: Call
    bound: dict[str, Node]

    def wrong(self, name: str, needed: str) -> PlanError:
        return PlanError(f"In {deparse(self.call)}, {name} must be {needed}.")

    def values(self, name: str) -> list[Plain] | None:
        return constants(self.bound[name]) if name in self.bound else None

    def vector(self, name: str) -> tuple[float, ...] | None:
        if name not in self.bound:
            return None
        values = numbers(self.bound[name])
        if not all(map(math.isfinite, values)):
            raise self.wrong(name, "finite")
        return tuple(sorted(values))

    def count(self, name: str, default: int, most: int, least: int = 1) -> int:
        values = self.vector(name)
        if values is None:
            return default
        if len(values) != 1 or not values[0].is_integer() or not least <= values[0] <= most:
            raise self.wrong(name, f"a whole number from {least} to the limit of {most:,}")
        return int(values[0])

    def flag(self, name: str, default: bool = False) -> bool:
        values = self.vector(name)
        if values not in (None, (0.0,), (1.0,)):
            raise self.wrong(name, "TRUE or FALSE")
        return default if values is None else values == (1.0,)

    def text(self, name: str) -> str | None:
        values = self.values(name)
        if values is None:
            return None
        if len(values) != 1 or not isinstance(values[0], str):
            raise self.wrong(name, "one piece of text, in quotes")
        return values[0]
