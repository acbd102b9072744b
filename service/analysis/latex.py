"""Tables as booktabs LaTeX, in ASCII, so that any engine and font encoding compiles them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from service.analysis.tables import Table, printable

_FLOAT_ROWS = 40  # a longer table must break across pages
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\pagestyle{empty}
\begin{document}"""
_SHRINK = r"""\providecommand{\resizebox}[3]{#3}% with graphicx, a table that is too wide shrinks
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"""

_LETTERS = dict(zip("ßøØłŁıæÆœŒ", ["ss", "o", "O", "l", "L", "i", "ae", "AE", "oe", "OE"], strict=True))
_TEXT = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    **{char: f"\\{name}{{}}" for char, name in _LETTERS.items()},
}
_SYMBOLS = {
    "×": r"\times",
    "±": r"\pm",
    "≥": r"\geq",
    "≤": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "−": "-",
    "·": r"\cdot",
    "∞": r"\infty",
    "→": r"\to",
    "‖": r"\|",
    "∇": r"\nabla",
    "∂": r"\partial",
    "∈": r"\in",
    "√": r"\surd",
    "ℓ": r"\ell",
    "°": r"^\circ",
    "⁄": "/",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _greek(char: str) -> str:
    name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
    return "\\" + (name.title() if char.isupper() else name)


_MATH = {**{char: _greek(char) for char in _GREEK}, "ε": r"\varepsilon", "ς": r"\varsigma", **_SYMBOLS}


@cache
def _character(char: str) -> str:
    if char in _TEXT or char.isascii():
        return _TEXT.get(char, char)
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    if char in _GREEK_AS_LATIN:
        return _GREEK_AS_LATIN[char]
    parts = unicodedata.normalize("NFKD", char)
    if parts == char:
        return f"(U+{ord(char):04X})"
    if len(parts) == 2 and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{_character(parts[0])}}}"
    plain = "".join(map(_character, parts))
    position = unicodedata.decomposition(char).partition(" ")[0]
    return rf"\text{position[1:-1]}script{{{plain}}}" if position in ("<super>", "<sub>") else plain


def escape(text: str) -> str:
    """Text that prints as it reads. A character that LaTeX's own fonts lack prints as its code point."""
    unligated = re.sub(r"-(?=-)", "-\0", printable(unicodedata.normalize("NFC", text)))
    return "".join(map(_character, unligated)).replace("\0", "{}")


def _body(table: Table) -> list[str]:
    """The rows. Where the first column repeats, it is printed once, and heads a group."""
    first = [row[0] for row in table.rows]
    grouped = len(set(first)) < len(first) and table.columns[0].key == "problem"
    lines = []
    for index, row in enumerate(table.rows):
        continues = grouped and index > 0 and first[index - 1] == row[0]
        if grouped and index > 0 and not continues:
            lines.append(r"\addlinespace")
        lines.append(" & ".join(["" if continues else escape(row[0]), *map(escape, row[1:])]) + r" \\")
    return lines


def _table(table: Table, remarks: Sequence[str]) -> list[str]:
    alignment = "".join(column.align[0] for column in table.columns)
    header = [
        r"\toprule",
        " & ".join(escape(column.header) for column in table.columns) + r" \\",
        r"\midrule",
    ]
    caption = rf"\caption{{{escape(table.title)}}}"
    notes = [rf"\par\smallskip{{\footnotesize\raggedright\noindent {escape(each)}\par}}" for each in remarks]
    if len(table.rows) > _FLOAT_ROWS:
        start = [rf"{{\scriptsize\begin{{longtable}}{{{alignment}}}", caption + r" \\"]
        heads = [*header, r"\endfirsthead", *header, r"\endhead"]
        return [*start, *heads, *_body(table), r"\bottomrule", r"\end{longtable}}", *notes]
    grid = [rf"\begin{{tabular}}{{{alignment}}}", *header, *_body(table), r"\bottomrule", r"\end{tabular}"]
    return [
        r"\begin{table}[htbp]",
        r"\centering\small",
        caption,
        r"\smallskip",
        _SHRINK,
        *grid,
        "}",
        *notes,
        r"\end{table}",
    ]


def to_latex(tables: Sequence[Table], warnings: Sequence[str] = (), standalone: bool = False) -> str:
    """A fragment to \\input, or with `standalone` a whole document."""
    long = any(len(table.rows) > _FLOAT_ROWS for table in tables)
    lines = [_PREAMBLE if standalone else rf"% Needs \usepackage{{booktabs{',longtable' if long else ''}}}"]
    for table in tables:
        lines += _table(table, [*table.notes, *(warnings if table is tables[0] else ())])
    return "\n".join([*lines, *[r"\end{document}"] * standalone]) + "\n"
