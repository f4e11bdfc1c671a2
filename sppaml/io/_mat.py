"""The variables of MATLAB files, levels 4, 5 and 7.3.

SciPy's reader is not used: one damaged byte can crash the interpreter, and it unpacks without a limit.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sppaml.errors import SppamlError
from sppaml.io import _limits

# Numbers have two axes; text is one string per row or cell.
Variables = dict[str, NDArray[Any]]
_Named = Iterator[tuple[str, NDArray[Any]]]
_LEVEL4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_MATRIX, _COMPRESSED, _UTF8, _UTF32 = 14, 15, 16, 18
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_MAX_DEPTH = 3


def is_mat(start: bytes) -> bool:
    is_later_level = start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")
    return is_later_level or _level4_order(start) is not None


def mat_variables(data: bytes) -> Variables:
    """Numbers and text by name. A structure's fields count as variables; other classes are passed over."""
    if not data.startswith(b"MATLAB"):
        named = _level4(data, _level4_order(data) or "<")
    elif data[512:516] == b"\x89HDF":
        named = _level7(data)
    else:
        named = _level5(data, "<" if data[126:128] == b"IM" else ">")
    variables: Variables = {}
    for name, values in named:
        variables[name if name not in variables else f"{name} ({len(variables) + 1})"] = values
        _limits.check(len(variables), _limits.COLUMNS, "variables")
    return variables


def _level4_order(start: bytes) -> str | None:
    """Level 4 has no signature, so its first header must be plausible."""
    for machine, order in enumerate("<>"):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", start.ljust(20, b"\xff"))
        name = start[20 : 20 + length]
        # The thousands of `kind` give the byte order, its tens the type, and its last digit marks text.
        is_known_kind = (kind - 1000 * machine) // 10 in range(len(_LEVEL4_TYPES)) and kind % 10 < 2
        if is_known_kind and imaginary < 2 and rows * columns:
            return order if name[:-1].decode("latin-1").isidentifier() and name.endswith(b"\0") else None
    return None


def _level4(data: bytes, order: str) -> _Named:
    place = 0
    while place < len(data):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", data, place)
        # The name follows the header of 20 bytes, and ends in a zero.
        name = data[place + 20 : place + 19 + length].decode("latin-1")
        place += 20 + length
        values = np.frombuffer(data, order + _LEVEL4_TYPES[kind // 10 % 10], rows * columns, place)
        place += values.nbytes * (1 + imaginary)
        if values.size:
            matrix = values.reshape(columns, rows).T
            yield name, _strings(matrix) if kind % 10 else matrix


def _level5(data: bytes, order: str) -> _Named:
    unpacked = 0
    for kind, content in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}2I", zlib.decompressobj().decompress(content, 8))
            unpacked += size
            _limits.check_unpacked(unpacked)
            element = zlib.decompressobj().decompress(content, 8 + size)
            kind, content = next(_elements(memoryview(element), order))
        if kind == _MATRIX:
            yield from _matrix(content, order, "", 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    for _ in range(_limits.BEATS):
        if place + 8 > len(data):
            return
        kind, size = struct.unpack_from(f"{order}2I", data, place)
        if kind >> 16:  # A small element has its size beside its type, and its data in the second word.
            yield kind & 0xFFFF, data[place + 4 : place + 4 + (kind >> 16)]
            place += 8
        else:
            yield kind, data[place + 8 : place + 8 + size]
            place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    raise ValueError("too many elements")


def _matrix(content: memoryview, order: str, name: str, depth: int) -> _Named:
    if not len(content) or depth > _MAX_DEPTH:
        return
    parts = _elements(content, order)
    kind = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return
    shape = np.frombuffer(next(parts)[1], f"{order}i4").tolist()
    own_name = bytes(next(parts)[1]).decode("latin-1")
    name = name or own_name
    # A variable without a name is MATLAB's store for its objects.
    if len(shape) != 2 or min(shape) <= 0 or not name:
        return
    if kind == _CELL:
        yield from _cell_text(name, [dict(_matrix(part, order, name, depth + 1)) for _, part in parts])
    elif kind == _STRUCT and shape == [1, 1]:
        # The names of the fields are padded with zeros to one width.
        (width,) = struct.unpack(f"{order}i", next(parts)[1])
        names = bytes(next(parts)[1])
        for start, (_, part) in zip(range(0, len(names), width), parts, strict=True):
            field = names[start : start + width].partition(b"\0")[0].decode("latin-1")
            yield from _matrix(part, order, field, depth + 1)
    elif kind != _STRUCT:
        stored, values = next(parts)
        if stored == _UTF8:
            stored = _UTF32
            values = memoryview(bytes(values).decode(errors="replace").encode("utf-32-le"))
            order = "<"
        matrix = np.frombuffer(values, order + _TYPES[stored]).reshape(shape[::-1]).T
        yield name, _strings(matrix) if kind == _CHAR else matrix


def _level7(data: bytes) -> _Named:
    try:
        import h5py
    except ImportError:
        raise SppamlError(
            "It is a MATLAB file of version 7.3, which needs the package h5py.",
            "Install that with: pip install h5py. Or save the file again in MATLAB with the option -v7.",
        ) from None

    unpacked = 0

    def read(node: Any, name: str, depth: int) -> _Named:
        nonlocal unpacked
        kind = node.attrs.get("MATLAB_class", b"struct")
        if isinstance(node, h5py.Group):
            for key in node if kind == b"struct" and depth < _MAX_DEPTH else ():
                # Other links, and the storage refused below, could lead to any file on this machine.
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from read(node[key], key, depth + 1)
            return
        if (
            node.external
            or node.is_virtual
            or node.ndim != 2
            or node.attrs.keys() & {"MATLAB_empty", "MATLAB_object_decode"}
        ):
            return
        unpacked += 1000 + max(node.nbytes, math.prod(node.chunks or ()) * node.dtype.itemsize)
        _limits.check_unpacked(unpacked)
        if kind == b"cell" and depth < _MAX_DEPTH:
            yield from _cell_text(name, [dict(read(file[one], name, depth + 1)) for one in node[()].ravel()])
        elif node.dtype.kind in "iuf":
            yield name, _strings(node[()].T) if kind == b"char" else node[()].T

    with h5py.File(io.BytesIO(data), "r") as file:
        yield from read(file, "", 0)


def _cell_text(name: str, cells: list[Variables]) -> _Named:
    """A cell array, if each cell is empty or holds one string or number."""
    if all(cell.keys() <= {name} and all(values.size == 1 for values in cell.values()) for cell in cells):
        yield name, np.array([str(cell[name].item()) if cell else "" for cell in cells], dtype=object)


def _strings(codes: NDArray[Any]) -> NDArray[Any]:
    _limits.check(codes.size, _limits.WORKBOOK_CELLS, "characters in a variable")
    rows = (row.astype("<u4").tobytes().decode("utf-32-le", errors="replace") for row in codes)
    return np.array([row.strip("\0 ") for row in rows], dtype=object)
