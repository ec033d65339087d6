"""A long report as a list of parts, which HTML and RTF both draw."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pyrobincid._report.pictures import Picture
from pyrobincid._report.tables import ShownTable


@dataclass(frozen=True)
class Heading:
    """Level 1 is a section."""

    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Definitions:
    lines: Mapping[str, str]


@dataclass(frozen=True)
class Remarks:
    """A list under a title. Warnings are `urgent`."""

    title: str
    lines: list[str]
    urgent: bool = False


@dataclass(frozen=True)
class Listing:
    """Text whose lines and spaces are kept."""

    text: str


Part = Heading | Paragraph | Definitions | Remarks | Listing | ShownTable | Picture


@dataclass(frozen=True)
class Report:
    """`mark` goes on every page, if there is one."""

    title: str
    date: str
    mark: str
    parts: list[Part]


def numbered(parts: Iterable[Part | None]) -> Iterator[Part]:
    """With a number in the title of each section, table and figure, and without those that are empty."""
    sections = tables = figures = 0
    for part in parts:
        match part:
            case None | Remarks(lines=[]) | Paragraph(text=""):
                continue
            case Heading(level=1):
                sections += 1
                yield replace(part, text=f"{sections}. {part.text}")
            case ShownTable():
                tables += 1
                yield replace(part, title=f"Table {tables}. {part.title}")
            case Picture():
                figures += 1
                yield replace(part, caption=f"Figure {figures}. {part.caption}")
            case _:
                yield part
