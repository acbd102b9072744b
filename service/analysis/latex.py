"""Tables as booktabs LaTeX that fits a portrait page."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from service.analysis.latex_text import escape
from service.analysis.tables import Column, Table, printable

_PAGE_LINES = 30  # they leave room for a caption and notes; a longer table continues on further pages
_CELL_WIDTH = 32
_HEADING_WIDTH = 80
_QUALIFIED = re.compile(r"(.+?) ((?:± |\[|\().*)")
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\pagestyle{empty}
\begin{document}"""
_SHRINK = r"""\providecommand{\resizebox}[3]{#3}% with graphicx, a table that is too wide shrinks
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"""


def _wrapped(text: str, width: int) -> list[str]:
    return [escape(line) for line in textwrap.wrap(printable(text), width, break_on_hyphens=False)]


def _cell(text: str, column: Column) -> list[str]:
    """A cell's lines. A number's spread, interval or cause goes below it, which halves a table's width."""
    is_number = column.align == "right" or column.key in ("solved", "rate")
    if is_number and (parts := _QUALIFIED.fullmatch(text)):
        return [escape(parts[1]), *(rf"{{\scriptsize {line}}}" for line in _wrapped(parts[2], _CELL_WIDTH))]
    return _wrapped(text, _CELL_WIDTH)


def _pages(table: Table, first: int) -> Iterator[list[str]]:
    """Each page's lines, of the columns from `first` on. A column before those heads groups of rows."""
    columns = table.columns[first:]
    page: list[str] = []
    above = None
    for row in table.rows:
        cells = map(_cell, row[first:], columns)
        lines = [" & ".join(line) + r" \\" for line in zip_longest(*cells, fillvalue="")]
        names = _wrapped(row[0], _HEADING_WIDTH) if first else []
        heading = [rf"\multicolumn{{{len(columns)}}}{{l}}{{\itshape {name}}} \\" for name in names]
        if page and len(page) + len(lines) + len(heading) * (row[0] != above) > _PAGE_LINES:
            yield page
            page = []
        if not page:
            page += heading
        elif heading and row[0] != above:
            page += [r"\addlinespace", *heading]
        page += lines
        above = row[0]
    yield page


def _table(table: Table, remarks: Sequence[str]) -> Iterator[str]:
    first = int(table.columns[0].key == "problem" and len(table.columns) > 1)
    columns, title = table.columns[first:], escape(table.title)
    pages = list(_pages(table, first))
    for page in pages:
        if page is not pages[0]:
            yield r"\clearpage\addtocounter{table}{-1}"
        yield r"\begin{table}[htbp]"
        yield r"\centering\small\setlength{\tabcolsep}{4pt}"
        yield rf"\caption{{{title}}}" if page is pages[0] else rf"\caption[]{{{title} (continued)}}"
        yield from (r"\smallskip", _SHRINK)
        yield rf"\begin{{tabular}}{{{''.join(column.align[0] for column in columns)}}}"
        yield from (
            r"\toprule",
            " & ".join(escape(column.header) for column in columns) + r" \\",
            r"\midrule",
        )
        yield from (*page, r"\bottomrule", r"\end{tabular}}")
        for remark in remarks if page is pages[-1] else ():
            yield rf"\par\smallskip{{\footnotesize\raggedright\noindent {escape(remark)}\par}}"
        yield r"\end{table}"


def to_latex(tables: Sequence[Table], warnings: Sequence[str] = (), standalone: bool = False) -> str:
    """A fragment to \\input, or with `standalone` a whole document."""
    lines = [_PREAMBLE if standalone else r"% Needs \usepackage{booktabs,graphicx}"]
    for table in tables:
        lines += _table(table, [*table.notes, *(warnings if table is tables[0] else ())])
    return "\n".join([*lines, *[r"\end{document}"] * standalone]) + "\n"
