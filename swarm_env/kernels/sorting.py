"""Eight float64 in SIMD lanes: sorting networks, and turning records into fields and back."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from swarm_env.kernels.simd import Lanes, address, call, operation, shuffled, transpose

_EIGHT = Lanes(numba.float64, 8)
read, spread = _EIGHT.reader(), _EIGHT.spreader()


def _extreme(builder: Any, name: str, a: Any, b: Any) -> Any:
    """The lane-wise minimum or maximum, without NaN. LLVM makes slow code of a select here."""
    result = call(builder, name, a, b)
    result.fastmath.add("nnan")
    return result


def _exchanged(builder: Any, values: Any, *masks: int) -> Any:
    """Compare and exchange lanes: for each mask, k and k ^ mask put the lesser value first."""
    for mask in masks:
        other = shuffled(builder, values, [k ^ mask for k in range(8)])
        order = [k if k < k ^ mask else 8 + k for k in range(8)]
        low, high = (_extreme(builder, name, values, other) for name in ("minnum", "maxnum"))
        values = shuffled(builder, low, order, high)
    return values


def _sorted(builder: Any, values: Any) -> Any:
    """Batcher's bitonic network."""
    return _exchanged(builder, values, 1, 3, 1, 7, 2, 1)


def _merged(builder: Any, a: Any, b: Any) -> Any:
    low = _extreme(builder, "minnum", a, shuffled(builder, b, range(7, -1, -1)))
    return _exchanged(builder, low, 4, 2, 1)


def _joined(builder: Any, parts: list[Any]) -> Any:
    parts += [parts[0].type(ir.Undefined)] * (2 ** (len(parts) - 1).bit_length() - len(parts))
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [
            shuffled(builder, a, both, b) for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


@intrinsic
def _transposed(_: Any, records: Any) -> Any:
    kind = numba.types.UniTuple(_EIGHT, 8)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rows = [builder.extract_value(values[0], min(k, len(records) - 1)) for k in range(8)]
        return context.make_tuple(builder, kind, transpose(builder, rows))

    return kind(records), emit


@intrinsic
def _write_six(_: Any, row: Any, fields: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        narrow, count = ir.VectorType(ir.FloatType(), 8), len(fields)
        parts = [builder.fptrunc(builder.extract_value(values[1], k), narrow) for k in range(count)]
        order = [8 * field + lane for lane in range(6) for field in range(count)]
        woven = shuffled(builder, _joined(builder, parts), order)
        first = context.get_constant(numba.intp, 0)
        builder.store(woven, address(context, builder, row, values[0], first, woven.type), align=4)

    return numba.void(row, fields), emit


@intrinsic
def _count_finite(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        finite = builder.fcmp_ordered("<", values[0], _EIGHT.vector([np.inf] * 8))
        return builder.zext(builder.ctpop(builder.bitcast(finite, ir.IntType(8))), ir.IntType(64))

    return numba.int64(lanes), emit


@intrinsic
def _lowest(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(_exchanged(builder, values[0], 4, 2, 1), ir.IntType(32)(0))

    return numba.float64(lanes), emit


# All of these work inside kernels only.
#: The lanes 0, 1, ... 7.
counting: Any = intrinsic(
    lambda _: operation(lambda _: _EIGHT.vector(list(map(float, range(8)))), result=_EIGHT)
)
in_order: Any = intrinsic(lambda _, a: operation(_sorted, a))
#: The least eight of two sets of lanes that are each in order, in order.
merged: Any = intrinsic(lambda _, a, b: operation(_merged, a, b))
lowest: Any = _lowest
count_finite: Any = _count_finite
#: Up to eight records of eight fields, as eight fields with a lane for each record.
transposed: Any = _transposed
#: `write_six(row, fields)`: the first six lanes as float32 records, one after the other.
write_six: Any = _write_six
