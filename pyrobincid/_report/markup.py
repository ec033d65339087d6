"""HTML from plain values. Everything that goes in is escaped, so a label is never markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any

from pyrobincid._results.text import printable, show

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #c8ced8; }
h3 { font-size: 1rem; margin: 1.2rem 0 .3rem; }
h2, h3 { break-after: avoid; }
p, li, dd, h1, h3, pre { overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .87rem; font-variant-numeric: tabular-nums; margin: .5rem 0; }
th, td { padding: .22rem .55rem; text-align: left; border-bottom: 1px solid #e2e6ec; vertical-align: top; }
th { border-bottom: 1.5px solid #1c2430; vertical-align: bottom; }
tbody th { border-bottom: 0; background: #f4f6f9; }
td { overflow-wrap: break-word; max-width: 24rem; }
td.number, th.number { text-align: right; }
td.number { white-space: nowrap; }
tr, img, .keep { break-inside: avoid; }
img { max-width: 100%; height: auto; display: block; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .15rem 1rem; }
dt { font-weight: 600; } dd { margin: 0; }
pre { white-space: pre-wrap; font-size: .8rem; background: #f4f6f9; padding: .6rem; }
.warnings { border-left: 4px solid #b45309; background: #fff7ed; padding: .1rem 1rem; margin: 1rem 0; }
.aside { color: #4b5565; font-size: .87rem; }
@page { margin: 14mm; }
@media print {
  body { margin: 0; max-width: none; font-size: 10pt; }
  table { font-size: 7.5pt; } th, td { padding: .12rem .3rem; }
  .scroll { overflow: visible; } img { max-height: 245mm; object-fit: contain; object-position: left; }
}
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def text(value: object) -> str:
    return escape(printable(str(value)))


def tag(name: str, content: object, css: str = "") -> str:
    return f"<{name}{f' class={css}' if css else ''}>{text(content)}</{name}>"


def table(rows: Sequence[Mapping[str, Any]], numeric: Iterable[str] = (), heading: str | None = None) -> str:
    """With `heading`, that column's values are shown above their runs of rows instead of beside them."""
    if not rows:
        return ""
    keys = [key for key in rows[0] if key != heading]
    right = {*numeric, *(key for row in rows for key in keys if isinstance(row[key], int | float))}
    head, body = "".join(tag("th", key, "number" * (key in right)) for key in keys), []
    for name, run in groupby(rows, key=lambda row: row[heading] if heading else None):
        body.append(f"<tbody class=keep><tr><th colspan={len(keys)}>{text(name)}</th></tr>\n" if heading else "<tbody>")
        for row in run:
            cells = (tag("td", show(key, row[key]), "number" * (key in right)) for key in keys)
            body.append(f"<tr>{''.join(cells)}</tr>\n")
        body.append("</tbody>")
    return f"<div class=scroll><table><thead><tr>{head}</tr></thead>{''.join(body)}</table></div>"


def bullets(items: Sequence[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>" if items else ""


def definitions(items: Mapping[str, object]) -> str:
    return f"<dl>{''.join(tag('dt', name) + tag('dd', value) for name, value in items.items())}</dl>"


def whole_page(title: str, parts: Iterable[str]) -> str:
    """A page whose own policy forbids it to load or run anything."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{STYLE}</style></head>\n<body>{tag('h1', title)}\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
