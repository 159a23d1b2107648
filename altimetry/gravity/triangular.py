"""LAPACK's symmetric and triangular routines, in place and without the interpreter's lock.

SciPy's own wrappers hold the lock, so windows could not run on threads, and NumPy has none.
Every matrix is square, C-ordered, of single or double precision, and known by its lower triangle.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from bathycore.arrays import Floats

# Fortran sees a C-ordered lower triangle as an upper one.
_LOWER = b"U"


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _call(library: str, name: str, *arguments: bytes | int | float | Floats) -> int:
    """Pass everything by reference. The value is LAPACK's status."""
    arrays = [given for given in arguments if isinstance(given, np.ndarray)]
    dtype = arrays[0].dtype
    if not all(array.dtype == dtype and array.flags.c_contiguous for array in arrays):
        raise ValueError(f"{name} needs C-ordered arrays of one precision")
    letter, real = {"f": ("s", ctypes.c_float), "d": ("d", ctypes.c_double)}[dtype.char]
    pointers: list[object] = []
    for given in arguments:
        if isinstance(given, np.ndarray):
            pointers.append(given.ctypes.data)
        elif isinstance(given, bytes):
            pointers.append(given)
        else:
            pointers.append(
                ctypes.byref(ctypes.c_int(given) if isinstance(given, int) else real(given))
            )
    status = ctypes.c_int(0)
    if library == "lapack":
        pointers.append(ctypes.byref(status))
    _routine(library, letter + name, len(pointers))(*pointers)
    return status.value


def _size(matrix: Floats, rows: Floats | None = None) -> int:
    size = len(matrix)
    if matrix.shape != (size, size) or (rows is not None and rows.shape[1:] != (size,)):
        raise ValueError("the matrix must be square, and as wide as the rows")
    return size


def add_gram(matrix: Floats, rows: Floats, sign: float = 1.0) -> None:
    """Add ``sign * rows.T @ rows`` to a symmetric matrix."""
    n = _size(matrix, rows)
    _call("blas", "syrk", _LOWER, b"N", n, len(rows), float(sign), rows, n, 1.0, matrix, n)


def factorise(matrix: Floats) -> None:
    """Replace a symmetric matrix by its Cholesky factor L, or raise `LinAlgError`."""
    n = _size(matrix)
    if _call("lapack", "potrf", _LOWER, n, matrix, n):
        raise np.linalg.LinAlgError("the matrix is not positive definite")


def invert_factored(factor: Floats) -> None:
    """Replace L by the inverse of L Lᵀ."""
    n = _size(factor)
    _call("lapack", "potri", _LOWER, n, factor, n)


def substitute(factor: Floats, rows: Floats, transposed: bool = False) -> None:
    """Replace each row b by the solution x of L x = b, or of Lᵀ x = b."""
    n, way = _size(factor, rows), b"N" if transposed else b"T"
    if len(rows) == 1:
        _call("blas", "trsv", _LOWER, way, b"N", n, factor, n, rows, 1)
    else:
        _call("blas", "trsm", b"L", _LOWER, way, b"N", n, len(rows), 1.0, factor, n, rows, n)
