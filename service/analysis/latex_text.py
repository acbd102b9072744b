"""Any text as ASCII LaTeX, so that any engine and font encoding compiles it."""

import re
import unicodedata
from functools import cache

from service.analysis.tables import printable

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
