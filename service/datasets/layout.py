"""Where a table's parts are: a title, the header, the first row of data, a column of row labels."""

import re
from dataclasses import dataclass
from itertools import pairwise

from service.datasets.cells import Row, as_text, integer, is_missing, is_number, is_remark, is_text
from service.datasets.source import Source, listing, matches, quoted, tidy
from service.errors import Invalid

_INDEX_NAME = re.compile(
    r"unnamed: ?0|\.\.\.1|(row[ _.]?)?(id|idx|index|no\.?|nr\.?|num|number|names?)|row|obs|n°|№|#",
    re.IGNORECASE,
)
_EVIDENT_COUNT = 5
"""From this many rows on, a column that counts them is unlikely to do so by chance."""


@dataclass(frozen=True)
class Layout:
    data: list[Row]
    """The first rows of data."""
    names: list[str]
    """One for every column; empty where there is none."""
    has_header: bool
    columns: list[int]
    """The columns that have a name or a value."""

    def label(self, column: int) -> str:
        name = self.names[column] if column < len(self.names) else ""
        return f"column {column + 1}" + (f" ({quoted(name)})" if name else "")


def find_layout(head: list[Row], source: Source) -> Layout:
    """The layout of a table that begins with these rows, none of them blank."""
    header, data = _divide(head, source)
    if not data:
        raise Invalid("the table has no rows of numbers")
    above = [row for row in head if row.number < data[0].number and row is not header]
    if above:
        shown = listing((f"{row.number} ({quoted(_content(row))})" for row in above), most=5)
        source.note(f"Skipped above the data: row{'s' * (len(above) > 1)} {shown}.")
    source.facts["header"] = header.number if header else 0
    source.note(f"Row {header.number} holds the column names." if header else "There is no header row.")

    widths = sorted(_width(row) for row in data)
    names = _names(header) if header else []
    if header and len(header.cells) == widths[0] - 1 == widths[-1] - 1 and _labels_rows(data, source):
        names.insert(0, "")  # R writes no cell above the row names
    # Without a header the usual row sets the width, so that a longer one is refused.
    width = max(len(names), widths[(len(widths) - 1) // 2] if header else _usual_length(data))
    names += [""] * (width - len(names))
    columns = [c for c in range(width) if names[c] or any(row.cell(c) != "" for row in data)]
    unnamed = [c for c in columns[1:] if not names[c]]
    if header and unnamed and unnamed[-1] >= len(header.cells):
        raise Invalid(
            f"row {header.number} names {len(header.cells)} columns, but the rows below have {width}; if a "
            f"number holds the delimiter, put it in quotes, or give {source.spelling('header')}=ROW"
        )
    return Layout(data, names, header is not None, columns)


def has_index(layout: Layout, source: Source) -> bool:
    """Whether the first column only labels the rows."""
    if (stated := source.option("index")) is not None:
        return stated
    first, name = layout.columns[0], layout.names[layout.columns[0]]
    cells = [row.cell(first) for row in layout.data]
    numbers = [integer(cell) for cell in cells]
    counts = _counts(numbers)
    labels = len(set(cells)) == len(cells) and (None not in numbers or all(map(is_text, cells)))
    if len(layout.columns) < (3 if source.role == "both" else 2):
        return False
    if layout.has_header and (not name or _INDEX_NAME.fullmatch(name)):
        if counts or (labels and (not name or None in numbers or name.lower().startswith("unnamed"))):
            return True
        doubtful = labels or not name
    else:
        evident = counts and len(cells) >= _EVIDENT_COUNT
        doubtful = evident and not layout.has_header
        if evident and layout.has_header:
            source.note(f"The {layout.label(first)} counts the rows and was kept; index=true leaves it out.")
    if doubtful and source.role != "b":
        raise Invalid(
            f"{layout.label(first)}, from row {layout.data[0].number} on ({listing(map(_shown, cells), 3)}), "
            "may only label the rows; give index=true to leave it out, or index=false to keep it"
        )
    return doubtful


def _divide(head: list[Row], source: Source) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data."""
    body = [row for row in head if not is_remark(row.cells) and any(map(is_number, row.cells))]
    if not body:
        return None, []
    body = body[len(body) // 2 :][-12:]
    numeric = [
        column
        for column in range(min(max(map(_width, body)), 2000))
        if 2 * sum(is_number(row.cell(column)) for row in body) >= len(body)
    ]

    def kinds(row: Row) -> tuple[int, int]:
        cells = [row.cell(column) for column in numeric]
        return sum(map(is_number, cells)), sum(map(is_text, cells))

    def is_wide(row: Row) -> bool:
        return 2 * sum(row.cell(column) != "" for column in numeric) > len(numeric)

    def is_label(row: Row) -> bool:
        """A title, a remark or a row of units, rather than data."""
        numbers, texts = kinds(row)
        first = next(cell for cell in map(row.cell, range(len(row.cells))) if cell != "")
        worded = is_text(first) and (not is_wide(row) or not (numbers or all(map(is_missing, row.cells[1:]))))
        return is_remark(row.cells) or worded or (texts > 0 and not numbers)

    def data_after(number: int) -> list[Row]:
        rows = [row for row in head if row.number > number]
        start = next((at for at, row in enumerate(rows) if not is_label(row)), len(rows))
        # A row with a label and too few values is a title above the header, but data below it.
        start = next(
            (at for at in range(start) if number and _is_short_data(rows[at], kinds(rows[at]))), start
        )
        return [row for row in rows[start:] if not is_remark(row.cells)]

    option = source.spelling("header")
    if (stated := source.option("header")) is not None:
        header = next((row for row in head if row.number == stated), None)
        if stated and header is None:
            raise Invalid(f"row {stated} is empty, or is not in the table", field=option)
        return header, data_after(stated)

    start = next((row for row in head if is_wide(row) and not is_label(row)), body[0])
    above = [row for row in head if row.number < start.number and _may_name(row, numeric) and kinds(row)[1]]
    if above:
        header = _choose(above, source)
        return header, data_after(header.number)
    numbers, texts = kinds(start)
    values = [integer(start.cell(column)) for column in range(_width(start))]
    if texts > numbers or (start.cell(0) == "" and values[1:] == list(range(len(values) - 1))):
        return start, data_after(start.number)
    fractions = any(integer(row.cell(c)) is None for row in body for c in numeric if row.cell(c) != "")
    if texts or (len(values) > 2 and values == list(range(len(values))) and fractions):
        odd = next((c for c in numeric if is_text(start.cell(c))), 0)
        raise Invalid(
            f"row {start.number} may be column names or data (column {odd + 1} is {_shown(start.cell(odd))}); "
            f"give {option}={start.number} if it is names, or {option}=0 if it is data"
        )
    return None, data_after(0)


def _is_short_data(row: Row, kinds: tuple[int, int]) -> bool:
    return kinds[0] > 0 and not is_remark(row.cells)


def _may_name(row: Row, numeric: list[int]) -> bool:
    names = _names(row)
    filled = sum(bool(name) for name in names)
    if is_remark(row.cells):
        return len(names) == numeric[-1] + 1 == filled and "```" not in names[0]
    return 2 * filled > len(numeric) and len(names) >= numeric[-1]


def _choose(rows: list[Row], source: Source) -> Row:
    """The header among rows of text, which may also hold a title, group names or units."""
    while len(rows) > 1 and (
        is_remark(rows[0].cells) or any(b.number > a.number + 1 for a, b in pairwise(rows))
    ):
        rows = rows[1:]
    distinct = [len(set(_names(row)) - {""}) for row in rows]
    fullest = [row for row, count in zip(rows, distinct, strict=True) if count == max(distinct)]
    plain = [row for row in fullest if not all(name[:1] in "([" for name in _names(row))]
    targeted = [row for row in rows if matches(source.options.target or "", _names(row))]
    for candidates in (rows, targeted, plain):
        if len(candidates) == 1:
            return candidates[0]
    options = " or ".join(
        f"{source.spelling('header')}={row.number} ({quoted(_content(row))})" for row in rows[-3:]
    )
    raise Invalid(f"more than one row could hold the column names; give {options}")


def _names(header: Row) -> list[str]:
    names = [tidy(as_text(header.cell(column))) for column in range(_width(header))]
    if names[0].startswith(("# ", "% ")):  # NumPy writes the header as a comment
        names[0] = names[0][2:]
    return names


def _labels_rows(data: list[Row], source: Source) -> bool:
    cells = [row.cell(0) for row in data]
    counts = len(cells) > 2 and _counts([integer(cell) for cell in cells])
    return bool(source.options.index) or counts or all(map(is_text, cells))


def _counts(numbers: list[int | None]) -> bool:
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _usual_length(rows: list[Row]) -> int:
    return sorted(len(row.cells) for row in rows)[(len(rows) - 1) // 2]


def _width(row: Row) -> int:
    return next((column + 1 for column in reversed(range(len(row.cells))) if row.cell(column) != ""), 0)


def _content(row: Row) -> str:
    return " ".join(map(as_text, row.cells[:40]))


def _shown(cell: str | float) -> str:
    return quoted(as_text(cell))
