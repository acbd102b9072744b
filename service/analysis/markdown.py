"""Tables as GitHub-flavoured Markdown."""

import re
from collections.abc import Sequence

from service.analysis.tables import Table, printable

# An underscore inside a word is never markup. Colons, at signs and "www." would become links.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def _table(table: Table) -> str:
    lines = [
        [escape(column.header) for column in table.columns],
        [":--" if column.align == "left" else "--:" for column in table.columns],
        *([escape(cell) for cell in row] for row in table.rows),
    ]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([f"### {escape(table.title)}", grid, *map(escape, table.notes)])


def to_markdown(tables: Sequence[Table], warnings: Sequence[str] = ()) -> str:
    return "\n\n".join([*map(_table, tables), *(f"**Warning.** {escape(each)}" for each in warnings)]) + "\n"
