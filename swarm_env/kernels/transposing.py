"""Eight rows of a float32 table as SIMD lanes, with a row in each lane, and back."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from swarm_env.kernels.simd import Lanes, shuffled, transpose

_SINGLES = Lanes(numba.float32, 8)
spread_single = _SINGLES.spreader()


def _runs(context: Any, builder: Any, kind: Any, values: Any, count: int) -> list[list[Any]]:
    """Pointers into each of eight rows, for each run of up to eight of `count` numbers."""
    table, rows, at = values[:3]
    array = context.make_array(kind)(context, builder, table)
    width = builder.extract_value(array.shape, kind.ndim - 1)
    starts = [builder.add(builder.mul(builder.extract_value(rows, k), width), at) for k in range(8)]
    return [
        [
            builder.bitcast(
                builder.gep(array.data, [builder.add(start, at.type(done))]),
                ir.VectorType(ir.FloatType(), min(8, count - done)).as_pointer(),
            )
            for start in starts
        ]
        for done in range(0, count, 8)
    ]


def row_reader(count: int) -> Any:
    """The compiled function `read(table, rows, at)`, for `count` columns of eight rows.

    The table is contiguous, and its rows are numbered through all its leading axes.
    """
    result = numba.types.UniTuple(_SINGLES, count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        columns = []
        for done, run in enumerate(_runs(context, builder, signature.args[0], values, count)):
            size = min(8, count - 8 * done)
            vector = ir.VectorType(ir.FloatType(), size)
            loaded = [builder.load(pointer, align=4, typ=vector) for pointer in run]
            rows = [shuffled(builder, row, [min(k, size) for k in range(8)]) for row in loaded]
            columns += transpose(builder, rows)[:size]
        return context.make_tuple(builder, result, columns)

    return intrinsic(lambda _, table, rows, at: (result(table, rows, numba.intp), emit))


@intrinsic
def _write_rows(_: Any, table: Any, rows: Any, at: Any, columns: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = [builder.extract_value(values[3], k) for k in range(len(columns))]
        for done, run in enumerate(_runs(context, builder, table, values, len(lanes))):
            some = lanes[8 * done :][:8]
            padded = some + [some[0].type(ir.Undefined)] * (8 - len(some))
            for row, pointer in zip(transpose(builder, padded), run, strict=True):
                builder.store(shuffled(builder, row, range(len(some))), pointer, align=4)

    return numba.void(table, rows, numba.intp, columns), emit


#: `write_rows(table, rows, at, columns)`, the reverse of a `row_reader`'s function.
write_rows: Any = _write_rows
