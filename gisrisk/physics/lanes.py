"""Sixteen float32s as one value in a kernel, which +, - and * work on at once.

LLVM vectorises a long loop by itself, but gives a short one to its scalar remainder.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

LANES = 16
Lanes = Any
intrinsic: Any = extending.intrinsic  # its typed signature counts the context as an argument
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")


@extending.register_model(_LanesType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def padded(size: int) -> int:
    """The size in whole sets of lanes."""
    return -(-size // LANES) * LANES


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """An array that starts on a cache line. Lanes that straddle two take twice as long."""
    size = math.prod(shape)
    room = np.zeros(size + LANES, np.float32)
    skipped = -room.ctypes.data // 4 % LANES
    return room[skipped : skipped + size].reshape(shape)


def _address(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = cgutils.create_struct_proxy(signature.args[0])(target, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def lanes_at(_context: Any, array: Any, start: Any) -> Any:
    """Those from `start` on, counted through all of an array's dimensions. No bound is checked."""

    def build(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(target, builder, signature, arguments), align=4)

    return (_LANES(array, types.intp), build) if _is_plain(array) else None


@intrinsic
def put_lanes(_context: Any, array: Any, start: Any, values: Any) -> Any:
    """The reverse of `lanes_at`."""

    def build(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(target, builder, signature, arguments), align=4)

    return (types.void(array, types.intp, _LANES), build) if _is_plain(array) else None


@intrinsic
def lanes_of(_context: Any, value: Any) -> Any:
    """One number in every lane."""

    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float32), build


def _zipping(start: int) -> Any:
    order = [start + lane // 2 + lane % 2 * LANES for lane in range(LANES)]

    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.shuffle_vector(*arguments, ir.VectorType(ir.IntType(32), LANES)(order))

    return intrinsic(lambda _context, _a, _b: (_LANES(_LANES, _LANES), build))


# The first halves of two, lane by lane in turns; and their second halves.
zip_first, zip_second = _zipping(0), _zipping(LANES // 2)


def _define(operation: Any, instruction: str) -> None:
    @extending.type_callable(operation)
    def typing(_context: Any) -> Any:
        return lambda a, b: _LANES if a == b == _LANES else None

    @extending.lower_builtin(operation, _LanesType, _LanesType)
    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
