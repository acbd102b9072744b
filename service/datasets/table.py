"""A table, from text or from a workbook: which columns are A, and which is b."""

from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, takewhile

import numpy as np

from service.datasets.cells import Row, as_text, is_blank, is_formatted, is_number, is_text
from service.datasets.layout import Layout, find_layout, index_columns, row_labels
from service.datasets.source import Content, Source, counted, find, listing, matches, quoted, wants_no_target
from service.datasets.values import Converter
from service.errors import Invalid

_HEAD_ROWS = 200
_HEAD_CELLS = 200_000
_TARGET_NAMES = ("y", "target", "response", "outcome", "label")


def read_table(all_rows: Callable[[], Iterator[Row]], source: Source) -> Content:
    """Read a table whose rows `all_rows` yields, from the start each time that it is called."""
    last = source.option("last_row")

    def rows(first: int = 1) -> Iterator[Row]:
        found = dropwhile(lambda row: row.number < first, all_rows())
        return found if last is None else takewhile(lambda row: row.number <= last, found)

    head = _head(rows(), source.options.header or 0)
    if not head:
        raise Invalid("the table is empty")
    layout = find_layout(head, source)
    if last is not None:
        source.note(f"Nothing below row {last} was read.")
    columns, target = _select(layout, source)
    wanted = sorted({*columns, *([] if target is None else [target])})
    _refuse_text(layout, wanted, source)
    converter = Converter(lambda: rows(layout.data[0].number), layout, wanted, source)
    values = converter.convert()

    if source.role == "b":
        return Content(b=values.ravel(), row_numbers=converter.row_numbers if len(wanted) == 1 else None)
    names = [layout.names[c] or f"column {c + 1}" for c in columns] if layout.has_header else None
    if target is None:
        return Content(values, names=names, row_numbers=converter.row_numbers)
    at = wanted.index(target)
    return Content(np.delete(values, at, 1), values[:, at].copy(), names, row_numbers=converter.row_numbers)


def _head(rows: Iterable[Row], header: int) -> list[Row]:
    """Enough of the first rows to tell the layout."""
    head: list[Row] = []
    size = 0
    for row in rows:
        if is_blank(row.cells) or (row.number < header and len(head) > 5):
            continue
        head.append(row)
        size += len(row.cells)
        if len(head) >= _HEAD_ROWS or (size > _HEAD_CELLS and len(head) > 8):
            break
    return head


def _select(layout: Layout, source: Source) -> tuple[list[int], int | None]:
    """A's columns and b's. For b's own file the former are empty, unless b is written as one row."""
    wanted = None if source.role == "A" else source.option("target")
    without_b = source.role == "A" or (source.role == "both" and wants_no_target(wanted, layout.names))
    target = None if wanted is None or without_b else _column(wanted, layout, "target")
    if source.role == "b" and target is not None:
        return [], _report_target(target, layout, source, "")
    dropped = {
        _column(name, layout, "drop")
        for entry in source.option("drop")
        for name in ([entry] if matches(entry, layout.names) else entry.split(","))
    }
    if target in dropped:
        raise Invalid(f"{layout.label(target or 0)} is the target, so it cannot be left out", field="drop")
    if dropped:
        source.note(f"Left out, as asked: {listing(map(layout.label, sorted(dropped)))}.")
    first = layout.columns[0]
    index = [] if first == target or first in dropped else index_columns(layout, source)
    for column in index:
        if column != target:
            source.note(f"Left out {layout.label(column)}, which labels the rows; index=false keeps it.")
            dropped.add(column)
    source.labels = row_labels(layout, first) if index else None
    if empty := sorted(set(range(len(layout.names))).difference(layout.columns)):
        source.note(f"Skipped as empty: {listing(map(layout.label, empty))}.")
    source.facts["dropped"] = [layout.names[column] or column + 1 for column in sorted(dropped)]
    columns = [column for column in layout.columns if column not in dropped and column != target]

    if source.role == "b" and len(columns) > 1:
        if len(layout.data) == 1:
            return columns, None
        raise Invalid(
            f"the table has {listing(map(layout.label, columns))}; say which is b with target=COLUMN"
        )
    if target is not None:
        _report_target(target, layout, source, "")
    elif columns and not without_b:
        remark = ", the last; target=COLUMN chooses another" if source.role == "both" else ""
        target = _report_target(columns.pop(), layout, source, remark)
        named = [c for c in (target, *columns) if layout.names[c].casefold() in _TARGET_NAMES]
        if named and named[0] != target:
            source.note(
                f"If b is meant to be {layout.label(named[0])}, give target={layout.names[named[0]]}."
            )
    if not columns and (source.role != "b" or target is None):
        raise Invalid(
            f"the table has {counted(len(layout.columns), 'column')}, which leaves none for A; if its cells "
            "are not told apart, give delimiter=comma, semicolon, tab, pipe or space"
        )
    return columns, target


def _column(wanted: str, layout: Layout, option: str) -> int:
    return find(wanted, layout.names, noun="column", option=option, count=len(layout.names))


def _report_target(target: int, layout: Layout, source: Source, remark: str) -> int:
    source.facts["target"] = layout.names[target] or target + 1
    source.note(f"b is {layout.label(target)}{remark}.")
    return target


def _refuse_text(layout: Layout, columns: list[int], source: Source) -> None:
    """Name all the columns of text at once, so that one more attempt is enough."""
    rows = layout.data
    texts = [
        c
        for c in columns
        if is_text(cell := rows[0].cell(c))
        and not is_formatted(str(cell))
        and not any(is_number(row.cell(c)) for row in rows)
    ]
    if not texts:
        return
    example = quoted(as_text(rows[0].cell(texts[0])))
    cause = f"row {rows[0].number}, {layout.label(texts[0])} holds {example}: the column is text, not numbers"
    if source.role == "b":
        raise Invalid(f"{cause}; code it as numbers, or choose another with target=COLUMN")
    usable = all(
        layout.names[c] and "," not in layout.names[c] and layout.names.count(layout.names[c]) == 1
        for c in texts[:50]
    )
    drop = ",".join(layout.names[c] if usable else str(c + 1) for c in texts[:50])
    others = f", as {'is' if len(texts) == 2 else 'are'} {listing(map(layout.label, texts[1:]))}" * (
        len(texts) > 1
    )
    raise Invalid(f"{cause}{others}; code it as numbers, or leave it out with drop={drop}")
