"""A covariance matrix, inline or from a file, and the checks that it is one."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mlmray._errors import InputError
from mlmray._model.noise import CovarianceMatrix
from mlmray._spec import limits
from mlmray._spec.lists import is_list, items
from mlmray._spec.messages import listing, refusal, show
from mlmray._spec.readers.files import decode, read_bytes
from mlmray._spec.readers.mat import is_mat, parse_mat
from mlmray._spec.readers.matrix_csv import parse_csv
from mlmray._spec.readers.npy import NPY_MAGIC, check_real, parse_npy
from mlmray._spec.values import number, plain, text
from mlmray._text import printable

# The largest relative error of a number written with six significant digits.
_ROUNDING = 5e-6


def read_covariance(value: Any, first_time: int, where: str, folder: Path) -> CovarianceMatrix:
    value = plain(value)
    source: str | Path | None = None
    if isinstance(value, str) and re.fullmatch(r"\s*\[[^]]*\d.*\][\s;]*", value, re.DOTALL):
        source = value
    if isinstance(value, str | os.PathLike) and (not source or os.path.isfile(folder / source)):
        source = folder / os.path.expanduser(text(value, where))
        where = f"{where}: {printable(str(source))}"
    elif not source and not isinstance(value, np.ndarray):
        value = _from_rows(value, where)
    try:
        if source:
            value = _from_file(source) if isinstance(source, Path) else parse_csv(source)
        return _checked(value, first_time)
    except InputError as error:
        raise refusal(where, str(error)) from None


def rounding_allowance(row_sum: float, rows: int) -> float:
    """How far six digits may move an eigenvalue of a covariance whose largest entry is 1.

    The first term is for significant digits, and the second for a fixed number of decimals.
    """
    return _ROUNDING * (row_sum + math.sqrt(rows))


def is_positive_semidefinite(matrix: np.ndarray, tolerance: float) -> bool:
    """Whether no eigenvalue is below -tolerance. Cholesky tells that several times faster than they do."""
    try:
        np.linalg.cholesky(matrix + tolerance * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _from_file(path: Path) -> np.ndarray:
    data = read_bytes(path, limits.MAX_COVARIANCE_BYTES)
    if data.startswith(NPY_MAGIC):
        return parse_npy(data, _check_shape)
    if is_mat(path, data):
        return _from_mat(data)
    # Only the numbers matter, so a title in some code page does no harm.
    return parse_csv(decode(data, "CSV, .npy or .mat", strict=False))


def _from_mat(data: bytes) -> np.ndarray:
    names, arrays = parse_mat(data, _check_shape, lambda shape: len(set(shape)) == 1)
    if len(names) != 1:
        held = f"the matrix could be {listing(names)}" if names else "the file has no full array of numbers"
        raise InputError(f"{held}; save it alone, as with save('noise.mat', 'C')")
    return arrays[0]


def _from_rows(value: Any, where: str) -> np.ndarray:
    if not is_list(value) or isinstance(value, Mapping):
        raise refusal(where, f"must be a file name or a list of rows, not {show(value)}")
    rows = items(value, where, limits.MAX_COVARIANCE_ROWS, "rows")
    matrix = np.empty((len(rows), len(rows)))
    # The first row tells a lower triangle from the whole.
    triangle = len(items(rows[0], f"{where}, row 1", limits.MAX_COVARIANCE_ROWS, "entries")) == 1
    triangle = triangle and is_list(rows[0])
    for i, row in enumerate(rows):
        place, wanted = f"{where}, row {i + 1}", i + 1 if triangle else len(rows)
        cells = items(row, place, limits.MAX_COVARIANCE_ROWS, "entries")
        if len(cells) != wanted:
            raise refusal(place, f"has {len(cells)} of {wanted} entries; the matrix must be square")
        values = cells if set(map(type, cells)) == {float} else [number(cell, place) for cell in cells]
        matrix[i, :wanted] = values
        if triangle:
            matrix[:wanted, i] = values
    return matrix


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        remedy = "; give a list of lags as autocorrelation" if len(shape) == 1 else ""
        raise InputError(f"the matrix must be square, but its shape is {shape}{remedy}")
    if shape[0] > limits.MAX_COVARIANCE_ROWS:
        raise InputError(
            f"the matrix has {shape[0]:,} rows, and the limit is {limits.MAX_COVARIANCE_ROWS:,}; "
            "keep the part that the windows see"
        )


def _checked(given: np.ndarray, first_time: int) -> CovarianceMatrix:
    check_real(given.dtype)
    _check_shape(given.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = given.astype(float)
    if not np.isfinite(matrix).all():
        raise InputError(f"{_entry(matrix, np.argmin(np.isfinite(matrix)))}; every entry must be finite")
    largest = matrix.diagonal().max()
    low, high = limits.LARGEST_VARIANCE_RANGE
    if not low <= largest <= high:
        raise InputError(
            f"the largest variance on the diagonal is {largest:g}; it must be within {low:g} to {high:g}"
        )
    if np.abs(matrix).max() > largest * (1 + 2 * _ROUNDING):
        raise InputError(
            f"not positive semi-definite: {_entry(matrix, np.argmax(np.abs(matrix)))}, more in size than any "
            "variance on the diagonal; check the entries, and the order of rows and columns"
        )
    skew = np.abs(matrix - matrix.T)
    if skew.max() > 4 * _ROUNDING * largest:
        row, column = divmod(int(np.argmax(skew)), len(matrix))
        raise InputError(
            f"not symmetric: {_entry(matrix, row * len(matrix) + column)} but "
            f"{_entry(matrix, column * len(matrix) + row)}; give the whole matrix, with these equal"
        )
    covariance = CovarianceMatrix.of(matrix, first_time)
    # The matrix is not mended, so its digest is the same on every machine.
    scaled = covariance.matrix
    tolerance = rounding_allowance(np.abs(scaled).sum(axis=1).max(), len(scaled))
    if not is_positive_semidefinite(scaled, tolerance):
        least = np.linalg.eigvalsh(scaled)[0] * largest
        raise InputError(
            f"not positive semi-definite: it has the eigenvalue {least:.3g}; "
            "check the entries, or save them with more digits"
        )
    return covariance


def _entry(matrix: np.ndarray, flat_index: int | np.intp) -> str:
    row, column = divmod(int(flat_index), len(matrix))
    return f"row {row + 1}, column {column + 1} is {show(float(matrix[row, column]))}"
