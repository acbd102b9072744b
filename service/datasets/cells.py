"""What a table's cell holds: a number in either decimal style, a missing value, or text."""

import re
from typing import NamedTuple

from service.datasets.options import Decimal

Cell = str | float
"""A workbook's numbers arrive as floats; everything else is text."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        cell = self.cells[column] if column < len(self.cells) else ""
        return cell.strip() if isinstance(cell, str) else cell

    @property
    def width(self) -> int:
        """The cells up to the last that is not empty."""
        return next((column + 1 for column in reversed(range(len(self.cells))) if self.cell(column) != ""), 0)


def _grammar(point: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separators}])(?:\d{{3}}(?P=gap))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in separators else ""
    return re.compile(rf"[+-]?(?:(?:\d++|{grouped}{indian})(?:{point}\d*+)?|{point}\d++)(?:[eEdD][+-]?\d++)?")


_GRAMMARS = {"point": _grammar(r"\.", ", '"), "comma": _grammar(",", ". '")}
_TO_PYTHON = {"point": str.maketrans("dD", "ee", ", '"), "comma": str.maketrans("dD,", "ee.", ". '")}
_TYPOGRAPHY = str.maketrans("−–－＋．，’\u00a0\u202f\u2009", "---+.,'   ", "\u200b\u200e\u200f\ufeff")
_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "?", "-", "--", "—", "–", "."}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)

TRUTH = {"true": 1.0, "false": 0.0}


def number(text: str, decimal: Decimal) -> float | None:
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    text = text.strip()
    return float(text.translate(_TO_PYTHON[decimal])) if _GRAMMARS[decimal].fullmatch(text) else None


def for_float(texts: list[str], decimal: Decimal | None) -> tuple[list[str], bool] | None:
    """Many cells as float() must get them, and whether thousands were separated. None if they need more care."""
    text = "\0".join(texts)
    if "_" in text or (decimal is None and "." in text):
        return None
    if decimal is None or (decimal == "point" and not any(sign in text for sign in ",'")):
        return texts, False
    if decimal == "comma" and not any(sign in text for sign in ".' ") and text.isascii():
        return text.replace(",", ".").split("\0"), False
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if not all(map(_GRAMMARS[decimal].fullmatch, text.split("\0"))):
        return None
    bare = text.translate(_TO_PYTHON[decimal])
    return bare.split("\0"), len(bare) < len(text)


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, finite or not, in either style."""
    if not isinstance(cell, str):
        return True
    if number(cell, "point") is not None or number(cell, "comma") is not None:
        return True
    return cell.strip().lower() in TRUTH or is_infinite(cell)


def is_formatted(text: str) -> bool:
    """Whether text is a number as a spreadsheet may display it: 12%, $5, (38), 38-."""
    bare = text.strip("()%-$€£¥ \u00a0")
    return bare != text and any(map(str.isdigit, bare)) and is_number(bare)


def is_infinite(text: str) -> bool:
    return bool(_INFINITE.fullmatch(text.strip()))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (
        cell.strip().lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))
    )


def is_text(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_blank(cells: list[Cell]) -> bool:
    return not any(not isinstance(cell, str) or cell.strip() for cell in cells)


def is_remark(cells: list[Cell]) -> bool:
    """A comment line, or the fence of a table copied from Markdown."""
    first = cells[0]
    return isinstance(first, str) and first.lstrip().startswith(("# ", "% ", "```"))


def integer(cell: Cell) -> int | None:
    if isinstance(cell, str):
        whole = re.fullmatch(r"(\d{1,18})(?:[.,]0{1,2})?", cell)
        return int(whole[1]) if whole else None
    return int(cell) if cell.is_integer() else None


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_grouped(text: str, decimal: Decimal) -> bool:
    """Whether a number's thousands are separated."""
    return len(text.translate(_TYPOGRAPHY).translate(_TO_PYTHON[decimal])) < len(text)
