"""Which value of a status is the event. That is settled on the whole column, so that no filter can change it."""

import re

from pyrobincid._data.stream import Stream
from pyrobincid._errors import DataError, DataWarning, Log, listing, quoted
from pyrobincid._formula.syntax import Call, Constant, Name, Node, deparse
from pyrobincid._formula.values import Coded, Factor, Logical, Ordering, as_factor
from pyrobincid._labels import given_label, lookalikes
from pyrobincid._outcomes.coding import level_counts, level_named, shown_level, whole_counts
from pyrobincid._outcomes.times import CENSORED, EVENT, TimeReader

_NO_EVENT = re.compile(
    r"(still |patient )?(alive|living|surviv)|.*\bcens|(no|not|non|none|without)\b|.*[- ]free\b|lost\b|ongoing", re.I
)
_CENSORING_FLAGS = ("cnsr", "censor", "censored")


def reads_as_no_event(level: str) -> bool:
    return bool(_NO_EVENT.match(level.strip()))


def check_label(status: Node, level: str, ordering: Ordering, key: str, log: Log) -> None:
    """Warn if the level taken as the event does not read as one. `key` is the one that names it."""
    name, code = deparse(status), ordering.codebook.code(level)
    if name.casefold() in _CENSORING_FLAGS and code == "1":
        log.warn(
            DataWarning,
            f"{name} = {shown_level(level, ordering)} is taken as the event. If it means censored, set event=0 or "
            f"write Surv(time, {name} == 0).",
        )
    elif reads_as_no_event(level) and name.casefold() not in _CENSORING_FLAGS:
        log.warn(
            DataWarning,
            f"{name} = {shown_level(level, ordering)} is taken as the event, though it reads as no event. "
            f"If it is not, name the value that is as `{key}`.",
        )


def status_levels(stream: Stream, status: Node, ordering: Ordering) -> list[str]:
    """Those that the whole column declares or holds, in their order."""
    counts = whole_counts(stream, status)
    labelled = ordering.codebook.codes if isinstance(ordering.levels, tuple) else ()
    return list(ordering.known or ordering.sort({*counts, *labelled}, deparse(status)))


def refuse_lookalikes(status: Node, level: str, levels: list[str]) -> None:
    for alike in lookalikes(levels):
        if level in alike:
            raise DataError(
                f"{deparse(status)} has labels that differ only by case or spaces: {quoted(alike)}. Correct the data."
            )


def code_status(stream: Stream, time: Node, status: Node, event: str | None, log: Log) -> tuple[TimeReader, str | None]:
    """The reader, and the event's label if it has one."""
    value, name = stream.peek().evaluate(status), deparse(status)
    ordering = as_factor(value).ordering
    if event is not None:
        level = _named_event(stream, status, event, ordering, log)
        return TimeReader(time, status, {level: EVENT}, CENSORED), level
    if isinstance(value, Factor):
        raise DataError(
            f"The event {name} has levels, which R takes for competing risks. Name the one of interest as `cause`; "
            "or, if all the others are censoring, as `event`."
        )
    if isinstance(value, Logical):
        _check_condition(stream, status, log)
        if name.casefold() in _CENSORING_FLAGS:
            check_label(status, "1", Ordering("number"), "event", log)
        return TimeReader(time, status, {"FALSE": CENSORED, "TRUE": EVENT}), None
    censored, level = (ordering.codebook.shown(code) for code in _codes(stream, time, status, ordering, log))
    if ordering.codebook.code(level) == "2" or ordering.codebook:
        both = f"{shown_level(level, ordering)} is an event, and {shown_level(censored, ordering)} is censored"
        log.note(f"The event {name} is coded as in R: {both}.")
    check_label(status, level, ordering, "event", log)
    labelled = level in ordering.codebook.codes
    return TimeReader(time, status, {censored: CENSORED, level: EVENT}), level if labelled else None


def _named_event(stream: Stream, status: Node, event: str, ordering: Ordering, log: Log) -> str:
    name, levels = deparse(status), status_levels(stream, status, ordering)
    adam = name.casefold() in _CENSORING_FLAGS and ordering.codebook.code(event) == "0"
    if adam and not ordering.codebook and ordering.levels == "number":
        levels = list(dict.fromkeys(["0", *levels]))  # there may be no event yet
    level = level_named(event, levels, ordering, f"The status {name} has no value {{}} to be the event.")
    refuse_lookalikes(status, level, levels)
    others = [shown_level(other, ordering) for other in levels if other != level]
    log.note(f"The event is that {name} is {shown_level(level, ordering)}. Censored: {listing(others) or 'nobody'}.")
    if ordering.codebook.code(level) != "0" and sum(not reads_as_no_event(other) for other in levels) > 2:
        log.warn(
            DataWarning,
            f"Each of {listing(others)} in {name} is taken as censoring. If some are competing events, which "
            "prevent this one, name it as `cause` and not as `event`.",
        )
    check_label(status, level, ordering, "event", log)
    return level


def _codes(stream: Stream, time: Node, status: Node, ordering: Ordering, log: Log) -> tuple[str, str]:
    """The codes of censoring and of the event. As in R, they are 1 and 2 if the column has a 2, and else 0 and 1."""
    name, book = deparse(status), ordering.codebook
    codes = set(map(book.code, whole_counts(stream, status)))
    if {"0", "2"} <= codes:
        timed = Call("ifelse", (Call("is.na", (time,)), Constant(None), Call("as.numeric", (status,))))
        kept = set(level_counts(stream, timed))
        zero, two = (shown_level(book.shown(code), ordering) for code in "02")
        if {"0", "2"} <= kept:
            raise DataError(
                f"The event {name} takes both {zero} and {two}, but its codes must be 0 and 1, or 1 and 2. If all but "
                "one code are censoring, name that one as `event`: for ADaM's CNSR, event=0. Competing risks need "
                "`cause`."
            )
        log.warn(
            DataWarning,
            f"The event {name} takes both {zero} and {two} in the data, so its coding is judged by the rows analysed: "
            f"{'2' if '2' in kept else '1'} is the event. To confirm or change that, set `event` or `cause`.",
        )
        codes = kept
    elif "0" not in codes and "0" not in book.labels and "2" in book.labels:  # its labels show a coding of 1 and 2
        codes.add("2")
    return ("1", "2") if "2" in codes else ("0", "1")


def _check_condition(stream: Stream, status: Node, log: Log) -> None:
    """A condition such as status == 2 names a code too."""
    match status:
        case Call("==", (Name() as column, Constant(float() | str() as named))):
            value = stream.peek().evaluate(column)
            if isinstance(value, Coded | Factor) and (ordering := as_factor(value).ordering).codebook:
                (level,) = ordering.codebook.spell([given_label(named)])
                log.note(f"The event is that {deparse(column)} is {shown_level(level, ordering)}.")
                check_label(column, level, ordering, "event", log)
