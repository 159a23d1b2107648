"""How Numba compiles a kernel, so that the first run waits for no more than it needs."""

from functools import partial
from typing import Any

import numba

# Options for arithmetic that meets no NaN and no division by zero, and may be done in any order.
FAST: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
# The same with sums done as written, since the compiler's own order can lengthen a recurrence.
IN_ORDER = FAST | {"fastmath": {"contract"}}

# Wrappers that nothing calls are left out, since each takes time to compile.
kernel = partial(numba.njit, cache=True, nogil=True, no_cfunc_wrapper=True)
# A function that only kernels may call: a call from Python would crash. It is cached as a part of
# each kernel that calls it.
subroutine = partial(kernel, cache=False, no_cpython_wrapper=True)
