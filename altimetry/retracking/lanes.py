"""Echoes laid side by side, one in each lane of the processor's vector registers.

The intrinsics are written in LLVM's portable instructions, so they need no particular processor.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.np.numpy_support import carray

from bathycore.arrays import Floats, Ints

LANES = 64
SQUARE = 8
_CACHE_LINE_BYTES = 64
# Its annotations leave in the first argument, which callers do not give.
_intrinsic: Any = extending.intrinsic


def lane_rows(count: int) -> Floats:
    """Zeros of shape (count, LANES) that start on a cache line, so no vector straddles two."""
    room = np.zeros(count * LANES + _CACHE_LINE_BYTES, np.float32)
    skip = -room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize
    return room[skip : skip + count * LANES].reshape(count, LANES)


@numba.njit(cache=True, nogil=True)
def into_lanes(echoes: Floats, starts: Ints, rows: Floats) -> None:
    """Set ``rows[step, lane] = echoes[lane, starts[lane] + step]``, for eight rows or more.

    Bounds are not checked. Lanes beyond the last echo repeat it.
    """
    places = np.empty(LANES, np.int64)
    for lane in range(LANES):
        echo = min(lane, len(echoes) - 1)
        places[lane] = echo * echoes.shape[1] + starts[echo]
    for lane in range(0, LANES, SQUARE):
        for step in range(0, len(rows), SQUARE):
            _turn_square(echoes, places, lane, min(step, len(rows) - SQUARE), rows)


@numba.njit(cache=True, nogil=True, inline="always")
def fetch_ahead(upcoming: Floats, part: int, parts: int) -> None:
    """Have one part of the next echoes brought from memory while these are worked on."""
    line = _CACHE_LINE_BYTES // upcoming.itemsize
    share = (upcoming.size // (line * parts) + 1) * line
    for place in range(part * share, min((part + 1) * share, upcoming.size), line):
        _prefetch(upcoming, place)


@numba.njit(inline="always")
def scratch(rows: int) -> Floats:
    """Room for (rows, LANES) values on the caller's stack, which must not return it.

    Unlike a new array it costs nothing, is aligned, and is known to overlap no other.
    """
    return carray(_stack_rows(rows), (rows, LANES))


@_intrinsic(prefer_literal=True)
def _stack_rows(typing: Any, rows: Any) -> Any:
    if not isinstance(rows, numba.types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(ir.FloatType(), rows.literal_value * LANES))
        room.align = _CACHE_LINE_BYTES
        return builder.bitcast(room, ir.FloatType().as_pointer())

    return numba.types.CPointer(numba.float32)(rows), emit


@_intrinsic
def _prefetch(typing: Any, array: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        # For reading, into the second-level cache, as data.
        builder.call(hint, [address, word(0), word(2), word(1)])

    return numba.void(array, numba.int64), emit


@_intrinsic
def _turn_square(typing: Any, echoes: Any, places: Any, lane: Any, step: Any, rows: Any) -> Any:
    """Move eight gates of eight echoes in registers. The compiler would move them one by one."""
    if not all(array.dtype == numba.float32 and array.layout == "C" for array in (echoes, rows)):
        return None
    vector, index = ir.VectorType(ir.FloatType(), SQUARE), ir.IntType(64)
    halves = [
        ir.Constant(
            ir.VectorType(ir.IntType(32), SQUARE),
            [first + place // 2 + place % 2 * SQUARE for place in range(SQUARE)],
        )
        for first in (0, SQUARE // 2)
    ]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, offsets, target = (
            context.make_array(signature.args[n])(context, builder, values[n]).data
            for n in (0, 1, 4)
        )
        lane, step = values[2:4]

        def vector_at(data: Any, place: Any) -> Any:
            return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())

        lines = []
        for n in range(SQUARE):
            start = builder.load(builder.gep(offsets, [builder.add(lane, index(n))]))
            lines.append(builder.load(vector_at(source, builder.add(start, step)), align=4))
        # Three perfect shuffles of eight lines transpose them.
        for _ in range(3):
            pairs = zip(lines[: SQUARE // 2], lines[SQUARE // 2 :], strict=True)
            lines = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for n, line in enumerate(lines):
            row = builder.mul(builder.add(step, index(n)), index(LANES))
            builder.store(line, vector_at(target, builder.add(row, lane)), align=4)

    return numba.void(echoes, numba.int64[::1], numba.int64, numba.int64, rows), emit
