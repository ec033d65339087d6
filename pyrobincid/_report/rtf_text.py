"""What both RTF reports are made of: the page, text that stays text, and figures."""

import io
import re
from functools import cache

from pyrobincid._document.text import printable
from pyrobincid._errors import import_extra
from pyrobincid._report import paging
from pyrobincid._report.pictures import Picture

# In inches. The page is as wide as Letter and as high as A4, so that it prints on either.
PAGE_WIDTH, PAGE_HEIGHT, MARGINS = 11, 8.27, [0.75, 0.75, 1, 0.8, 0.5, 0.5]
PAGE_NUMBER = r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
_FIGURE_HEIGHT, _FIGURE_SCALE, _DOTS = 5.4, 0.85, 150


def escaped(text: str) -> str:
    """Text that RTF reads as itself. rtflite leaves braces, backslashes and Latin-1 as they are."""

    def code(found: re.Match[str]) -> str:
        pairs = found[0].encode("utf-16-be", "surrogatepass")
        units = (int.from_bytes(pairs[at : at + 2], signed=True) for at in range(0, len(pairs), 2))
        return "".join(f"\\uc1\\u{unit}?" for unit in units)

    plain = re.sub(r"[\\{}]", r"\\\g<0>", printable(text)).replace("\n", r"\line ")
    return re.sub(r"[^\x00-\x7f]", code, plain)


def measurer() -> paging.Measure:
    rtflite = import_extra("rtflite", "rtf")

    @cache
    def measure(text: str) -> float:
        """With room for the wider type that stands in where Times New Roman is not installed."""
        return 1.3 * float(rtflite.get_string_width(" ".join(printable(text).split()), font_size=paging.POINTS))

    return measure


def picture(shown: Picture) -> str:
    """The caption, the figure as a PNG that fits the page, and its footnote."""
    from pyrobincid._report.svg import any_glyphs

    figure, image = shown.draw(), io.BytesIO()
    with any_glyphs():
        figure.savefig(image, format="png", dpi=_DOTS, metadata={"Software": None})
    width, height = figure.get_size_inches()
    twips = 1440 * min(_FIGURE_SCALE, paging.TEXT_WIDTH / width, _FIGURE_HEIGHT / height)
    size = (
        rf"\picw{_DOTS * width:.0f}\pich{_DOTS * height:.0f}\picwgoal{twips * width:.0f}\pichgoal{twips * height:.0f}"
    )
    digits = image.getvalue().hex("\n", -64)
    keep = r"\keepn" if shown.footnote else ""
    lines = [
        rf"{{\pard\plain\keepn\sb220\sa60\b\fs20 {escaped(shown.caption)}\par}}",
        rf"{{\pard\plain{keep}{{\pict\pngblip{size} {digits}}}\par}}",
        rf"{{\pard\plain\sa100\fs16 {escaped(shown.footnote)}\par}}",
    ]
    return "\n".join(lines)
