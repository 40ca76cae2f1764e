"""Arrays as the bytes of a file."""

import io

import numpy as np
from scipy.io import savemat


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def mat(options=None, **variables):
    savemat(stream := io.BytesIO(), variables, **options or {})
    return stream.getvalue()
