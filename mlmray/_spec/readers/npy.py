"""An array from NumPy's .npy format. The header is checked before any data is touched."""

import io
import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib import format as npy

from mlmray._errors import InputError
from mlmray._spec.messages import ONLY_REAL

NPY_MAGIC = b"\x93NUMPY"


def parse_npy(data: bytes, check_shape: Callable[[tuple[int, ...]], None]) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            shape, fortran_order, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                stream
            )
    # NumPy parses the header as Python source, so damage surfaces as almost any exception.
    except Exception:
        raise InputError("the .npy header is damaged; write the file again with numpy.save") from None
    check_real(dtype)
    check_shape(shape)
    expected, found = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if found != expected:
        raise InputError(
            f"the file holds {found:,} bytes of data where its header promises {expected:,}; "
            "write it again, with one call of numpy.save"
        )
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(
        shape, order="F" if fortran_order else "C"
    )


def check_real(dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never unpickled; use array.astype(float)")
    if dtype.kind == "c":
        raise InputError(f"the array is complex; {ONLY_REAL}")
    if dtype.kind not in "fiu":
        raise InputError(f"the array holds {dtype.name} values; save it as real numbers")
