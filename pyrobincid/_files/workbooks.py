"""A workbook's bytes, mended where fastexcel would misread them. The user's file is not touched."""

import io
import re
import struct
import zipfile
from collections.abc import Callable
from functools import partial

_WORKBOOK, _STYLES = "xl/workbook.xml", "xl/styles.xml"
_LATER_PROPERTIES = re.compile(rb"<x\d+:workbookPr\b[^>]*/>")
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*\bt="e"[^>]*(?<!/)>(?:(?!c>).)*?<(?:\w+:)?v>)[^<]*', re.DOTALL)

# A built-in format is stored as a number alone. fastexcel does not know those of the dates and times of Chinese,
# Japanese and Korean Excel (27-36, 50-58) and of Thai (71-81). 22 is the Western date and time, and 46 is [h]:mm:ss.
_WESTERN = dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], 22) | {79: 46}
_XML_STYLE = re.compile(rb"""(<(?:\w+:)?xf\s[^>]*?\bnumFmtId\s*=\s*["'])(\d+)""")
_XML_FORMAT = re.compile(rb"""<(?:\w+:)?numFmt\s[^>]*?\bnumFmtId\s*=\s*["'](\d+)""")
_XML_CONDITIONAL = re.compile(rb"<(?:\w+:)?dxfs\b.*dxfs>", re.DOTALL)  # formats in here are no cell's own
# In xls, a style is a record of 24 bytes with its format's number at the seventh. They stand in one run.
_XLS_STYLES = re.compile(rb"(?:\xe0\x00\x14\x00.{20}){3,}", re.DOTALL)
_XLS_FORMAT = re.compile(rb"\x1e\x04.[\x00-\x02](.)\x00.\x00[\x00\x01]", re.DOTALL)


def is_zipped(content: bytes) -> bool:
    return content.startswith(b"PK")


def with_dates_mended(content: bytes) -> bytes:
    if not is_zipped(content):
        return _western_xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        from_1904 = re.search(rb'date1904="(1|true)"', archive.read(_WORKBOOK))
        styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b""
    if from_1904:  # fastexcel forgets that at Excel's later properties
        content = _mended(content, _WORKBOOK, partial(_LATER_PROPERTIES.sub, b""))
    return content if _western_xml(styles) == styles else _mended(content, _STYLES, _western_xml)


def with_errors_mended(content: bytes) -> bytes:
    """Every error cell as #N/A, since fastexcel stops at newer ones such as #SPILL!."""
    return _mended(content, "xl/worksheets/", partial(_ERROR_CELL.sub, rb"\1#N/A"))


def _mended(content: bytes, parts: str, mend: Callable[[bytes], bytes]) -> bytes:
    """A copy of an xlsx workbook, changed in the parts whose names start so."""
    mended = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(mended, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, mend(part) if name.startswith(parts) else part)
    return mended.getvalue()


def _western(number: int, defined: set[int]) -> int:
    """A number that the workbook defines for itself is not the built-in format."""
    return number if number in defined else _WESTERN.get(number, number)


def _western_xml(styles: bytes) -> bytes:
    defined = set(map(int, _XML_FORMAT.findall(_XML_CONDITIONAL.sub(b"", styles))))
    return _XML_STYLE.sub(lambda style: b"%b%d" % (style[1], _western(int(style[2]), defined)), styles)


def _western_xls(content: bytes) -> bytes:
    runs = list(_XLS_STYLES.finditer(content))
    if not runs:
        return content
    defined = set(map(ord, _XLS_FORMAT.findall(content, 0, runs[0].start())))
    mended = bytearray(content)
    for run in runs:
        for at in range(run.start() + 6, run.end(), 24):
            (number,) = struct.unpack_from("<H", content, at)
            struct.pack_into("<H", mended, at, _western(number, defined))
    return bytes(mended)
