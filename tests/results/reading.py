"""Read a report back: the text and tables of its HTML, and the text of its RTF. And a trial with times."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from tests.helpers import TRIAL

_RANDOM = np.random.default_rng(3)
_EVENT, _CENSORING = _RANDOM.exponential(3, TRIAL.height), _RANDOM.uniform(1, 7, TRIAL.height)
TIMED = TRIAL.with_columns(time=np.minimum(_EVENT, _CENSORING), event=_EVENT < _CENSORING)


class Page(HTMLParser):
    """`tables` maps each caption to rows of cell texts, the header first."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.tables = set(), [], "", {}
        self._rows, self._within = [], None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href") and value[0] != "#"]
        self._within = self._within if tag == "span" else tag
        if tag == "table":
            self._rows = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._within = self._within if tag == "span" else None

    def handle_data(self, data):
        self.text += data
        if self._within == "caption":
            self.tables[data] = self._rows
        elif self._within in ("td", "th"):
            self._rows[-1][-1] += data

    def table(self, words):
        """The one table with these words in its caption, as a dict for each row that is not a heading."""
        ((header, *rows),) = [rows for caption, rows in self.tables.items() if words in caption]
        return [dict(zip(header[-len(row) :], row, strict=True)) for row in rows if len(row) > 1]

    def pictures(self):
        """The texts in each picture."""
        return [list(ElementTree.fromstring(base64.b64decode(link.split(",")[1])).itertext()) for link in self.links]


def rtf_text(rtf):
    """The text that a word processor shows, with "|" after each cell. The groups must balance."""
    assert rtf.isascii()
    text, depth = "", 0
    tokens = r"\\u(-?\d+).|\\([\\{}])|\\([a-z]+)-?\d* ?|([{}])|\n|(.)"
    for code, literal, word, brace, character in re.findall(tokens, rtf.strip()):
        assert depth > 0 or not text
        depth += {"{": 1, "}": -1, "": 0}[brace]
        text += chr(int(code) % 65536) if code else {"cell": "|", "line": "\n"}.get(word, literal + character)
    assert depth == 0
    return text.encode("utf-16", "surrogatepass").decode("utf-16")


def every_form(result):
    """The words of the text, the notebook's view, the report and the RTF."""
    return [str(result), Page(result._repr_html_()).text, Page(result.to_html()).text, rtf_text(result.to_rtf())]


def number(text):
    return float(text.replace("−", "-").replace(",", ""))
