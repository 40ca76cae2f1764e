"""The plain numeric arrays of a MATLAB file, versions 4 to 7.

scipy.io.loadmat is not used: its compiled reader trusts the file, and a damaged one can end the process.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.messages import ONLY_REAL

_Variable = tuple[str, tuple[int, ...], Callable[[], np.ndarray]]

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_NUMERIC_CLASSES = range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEADER_BYTES = 1024  # Room for a variable's flags, shape and name.


def is_mat(path: Path, data: bytes) -> bool:
    """The oldest files have no mark, and those from save -ascii are text."""
    return data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (
        path.suffix.lower() == ".mat" and b"\0\0\0" in data[:8]
    )


def parse_mat(
    data: bytes,
    check_shape: Callable[[tuple[int, ...]], None],
    suits: Callable[[tuple[int, ...]], bool] = lambda _: True,
) -> tuple[list[str], list[np.ndarray]]:
    """The names of the arrays, and the first two arrays themselves.

    Single numbers, and then shapes that do not suit, are skipped unless the file has nothing else.
    """
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 is not read; write the file with save(..., '-v7')")
    try:
        found = list((_version_5 if data.startswith(b"MATLAB") else _version_4)(memoryview(data)))
        for wanted in (lambda shape: math.prod(shape) > 1, suits):
            found = [variable for variable in found if wanted(variable[1])] or found
        for _, shape, _ in found:
            check_shape(shape)
        arrays = [load().reshape(shape, order="F") for _, shape, load in found[:2]]
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error):
        raise InputError("the .mat file is damaged or cut off; save it again") from None
    return [name for name, _, _ in found], arrays


def _version_5(data: memoryview) -> Iterator[_Variable]:
    order, rest = {b"IM": "<", b"MI": ">"}[bytes(data[126:128])], data[128:]
    while rest:
        kind, size = struct.unpack_from(order + "II", rest)
        if kind not in (_MATRIX, _COMPRESSED) or size > len(rest) - 8:
            raise ValueError
        yield from _variable(rest[8 : 8 + size], kind == _COMPRESSED, order)
        rest = rest[8 + size :]


def _variable(body: memoryview, compressed: bool, order: str) -> Iterator[_Variable]:
    head = _elements(zlib.decompressobj().decompress(body, _HEADER_BYTES)[8:] if compressed else body, order)
    flags = int(next(head)[0]) if body else 0
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _LOGICAL:
        return

    def load() -> np.ndarray:
        if flags & _COMPLEX:
            raise InputError(f"the array is complex; {ONLY_REAL}")
        whole: bytes | memoryview = body
        if compressed:
            stream = zlib.decompressobj()
            whole = stream.decompress(body, _HEADER_BYTES + 8 * math.prod(shape))[8:]
            if not stream.eof:  # Only the end has the checksum.
                raise ValueError
        return next(islice(_elements(whole, order), 3, None))

    sizes, name = islice(head, 2)
    if sizes.dtype.kind == "f" or sizes.min() < 0:
        raise ValueError
    shape = tuple(sizes.tolist())
    if name.size:  # MATLAB keeps its own data under no name.
        yield name.tobytes().decode("latin-1"), shape, load


def _elements(data: bytes | memoryview, order: str) -> Iterator[np.ndarray]:
    start = 0
    while True:
        kind, size = struct.unpack_from(order + "II", data, start)
        # Up to four bytes of data share eight with their tag.
        kind, size, tag = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        dtype = np.dtype(order + _TYPES[kind])
        yield np.frombuffer(data, dtype, size // dtype.itemsize, start + tag)
        start += (tag + size + 7) // 8 * 8


def _version_4(data: memoryview) -> Iterator[_Variable]:
    while data:
        order = "<" if struct.unpack_from("<I", data)[0] < 1000 else ">"
        kind, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data)
        dtype, start = np.dtype(order + _VERSION_4_TYPES[kind // 10 % 10]), 20 + length
        values = np.frombuffer(data, dtype, min(rows * columns * (2 if imaginary else 1), len(data)), start)
        if kind % 10 == 0:
            array = np.zeros(len(values) // 2, complex) if imaginary else values
            yield bytes(data[20 : start - 1]).decode("latin-1"), (rows, columns), array.copy
        data = data[start + values.nbytes :]
