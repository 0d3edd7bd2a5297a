"""LAPACK's eigenvalues, for the kernels to call."""

import ctypes
from typing import Any

import numpy as np


@ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_double), ctypes.c_int64)
def _eigenvalues(address: Any, count: int) -> None:
    """From a characteristic matrix at zero, with its derivative as the imaginary part. NaN stands for failure."""
    memory = np.ctypeslib.as_array(address, (2 * count * count,)).view(complex)
    matrix, slope = memory.real.reshape(count, count), memory.imag.reshape(count, count)
    moving = slope.diagonal() != 0
    try:
        with np.errstate(all="ignore"):
            algebraic = np.linalg.solve(matrix[~moving][:, ~moving], matrix[~moving][:, moving])
            roots = np.linalg.eigvals(matrix[moving][:, ~moving] @ algebraic - matrix[moving][:, moving])
    except np.linalg.LinAlgError:
        roots = np.array([np.nan])
    memory[:count] = -np.inf
    memory[: len(roots)] = roots


EIGENVALUES = ctypes.cast(_eigenvalues, ctypes.c_void_p).value
