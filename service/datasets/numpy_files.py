"""NumPy's NPY and NPZ files, and SciPy's sparse NPZ. Nothing is unpickled."""

import math
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from service.datasets.arrays import from_arrays
from service.datasets.source import Content, Source, quoted
from service.errors import Invalid

_SPARSE_PARTS = {
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
    "_is_array",
}


def read_npy(source: Source) -> Content:
    source.note("Read as a NumPy array.")
    with source.path.open("rb") as file:
        source.check_size(_declared_size(file, "the array", source.path.stat().st_size), "the array")
    return from_arrays({"": np.load(source.path, allow_pickle=False)}, source)


def read_npz(source: Source) -> Content:
    size = 0
    with zipfile.ZipFile(source.path) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                called = f"the array {quoted(member.filename.removesuffix('.npy'))}"
                size += _declared_size(file, called, member.file_size)
    source.check_size(size, "the arrays")
    with np.load(source.path, allow_pickle=False) as stored:
        if {"format", "shape", "data"} <= set(stored) <= _SPARSE_PARTS:
            source.note("Read as a SciPy sparse matrix.")
            arrays = {"": sparse.load_npz(source.path)}
        else:
            source.note("Read as NumPy arrays.")
            arrays = dict(stored)
    return from_arrays(arrays, source)


def _declared_size(file: IO[bytes], called: str, available: int) -> int:
    """The bytes that an array will take, from its header alone."""
    version = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise Invalid(
            f"{called} holds pickled Python objects, which are never loaded; save it as an array of floats, "
            "or a sparse matrix with scipy.sparse.save_npz"
        )
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > available:
        raise Invalid(
            f"{called} declares the shape {shape}, which is more than the file holds; it is cut short"
        )
    return math.prod(shape) * max(dtype.itemsize, 8)
