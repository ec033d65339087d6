"""The ways of writing a date or a time that need no format, because they can mean only one thing."""

import re

NOT_WHOLE_DATES = "They cannot be read as whole dates. Complete or correct them, or say what they mean with ifelse()."

_MONTHS = "january|february|march|april|may|june|july|august|september|october|november|december"
_MONTH_NUMBERS = {name[:size]: at for at, name in enumerate(_MONTHS.split("|"), 1) for size in (3, 9)} | {"sept": 9}
_MONTH = f"(?P<month>{'|'.join(sorted(_MONTH_NUMBERS, key=len, reverse=True))})"
_DAY, _YEAR, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4})", r"[-/., ]{0,2}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FLAGS = re.ASCII | re.IGNORECASE
_DATES = [
    re.compile(pattern, _FLAGS)
    for pattern in (
        rf"{_YEAR}[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=T\d)",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}(?!\d)",
        rf"{_WEEKDAY}{_MONTH}{_GAP}{_DAY}[-/., ]{{1,2}}{_YEAR}(?!\d)",
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}(?!\d)",
    )
]
_OFFSET = r" ?(?P<offset>Z|[-+]\d\d(?::?\d\d)?)?"
_SECONDS = r"(?P<second>\d\d(?:[.,]\d+)?)"
_TIMES = [
    re.compile(pattern + _OFFSET, re.ASCII)
    for pattern in (
        rf"[T :](?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::{_SECONDS})?)?",
        rf"T(?P<hour>\d\d)(?P<minute>\d\d){_SECONDS}?",
    )
]
_UNKNOWN = r"(?:-{1,2}|unk?|uk|nk|xx)"
_PARTIAL = re.compile(
    rf"""\d{{4}}(?:-\d\d)?-*
    |\d{{4}}-(?:\d\d-{_UNKNOWN}|{_UNKNOWN}-(?:\d\d|{_UNKNOWN}))(?:T.*)?
    |--\d\d-\d\d(?:T.*)?
    |(?:{_UNKNOWN}{_GAP})?(?:{_MONTH}|unk){_GAP}\d{{4}}""",
    _FLAGS | re.VERBOSE,
)


def split_date(text: str) -> tuple[int, int, int, str] | None:
    """The year, month and day with which text starts, and the rest of it. Months are named in English."""
    for pattern in _DATES:
        if found := pattern.match(text):
            month = _MONTH_NUMBERS.get(found["month"].lower()) or int(found["month"])
            return int(found["year"]), month, int(found["day"]), text[found.end() :]
    return None


def split_time(text: str) -> tuple[int, int, float, str | None] | None:
    """The hour, minute, second and offset from UTC in what follows a date. Parts that are left off are 0."""
    if not text:
        return 0, 0, 0.0, None
    for pattern in _TIMES:
        if found := pattern.fullmatch(text):
            second = float((found["second"] or "0").replace(",", "."))
            return int(found["hour"]), int(found["minute"] or 0), second, found["offset"]
    return None


def is_partial_date(text: str) -> bool:
    """Whether the day, month or year is unknown, as in 2021-05, 2021---14 or UNAPR2021."""
    return bool(_PARTIAL.fullmatch(text.strip()))
