"""A small table in the forms that people save it in."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from openpyxl import Workbook

from service.datasets.options import ReadOptions
from service.datasets.reading import read_dataset

NAMES = ["age", "Größe", "income", "y"]
VALUES = np.array(
    [
        [59, 32.1, 1234567.5, 151],
        [48, -21.625, 2500, 75],
        [72, 0.125, 31000.25, -141],
        [24, 25.3, 980, 206],
        [50, 23, 45000, 135.5],
        [23, 22.6, 1000, 97],
    ]
)


def rows(number="{:.15g}".format):
    return [[number(value) for value in row] for row in VALUES.tolist()]


def text(table=None, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in table or [NAMES, *rows()])


def saved(save, *args, **kwargs):
    """What a function that takes a file first writes to it."""
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return saved(book.save)


def read(content, b=None, limit=2**24, **options):
    """The dataset and the report for a file's content, and b's if it is apart."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder, "file"), None if b is None else Path(folder, "b")]
        for path, data in zip(paths, (content, b), strict=True):
            if path:
                path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_dataset(*paths, ReadOptions(**options), limit)


def assert_is_sample(dataset):
    A = dataset.A.toarray() if hasattr(dataset.A, "toarray") else dataset.A
    np.testing.assert_array_equal(A, VALUES[:, :-1], strict=True)
    np.testing.assert_array_equal(dataset.b, VALUES[:, -1], strict=True)


def notes(report):
    return "\n".join(report["notes"])
