"""Several floats as one number, which Numba keeps in vector registers.

Lanes take + − × and /, also with a plain number, which then stands in every lane. Each lane is
rounded exactly as a float alone would be. LLVM splits them up for any processor.
"""

import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Lanes(numba.types.Type):
    """The type, and for use inside kernels the functions that make and store its values."""

    def __init__(self, element: Any, count: int) -> None:
        super().__init__(name=f"Lanes({element}, {count})")
        self.element, self.count = element, count

    @property
    def vector(self) -> Any:
        return ir.VectorType(
            {32: ir.FloatType, 64: ir.DoubleType}[self.element.bitwidth](), self.count
        )

    def spreader(self) -> Any:
        """The compiled function `spread(number)`, which puts a number in every lane."""
        return intrinsic(lambda _, a: operation(lambda _, x: x, a, result=self))

    def reader(self) -> Any:
        """The compiled function `read(array, k)`, for the k-th run of lanes in an array."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            at = address(context, builder, signature.args[0], values[0], values[1], self.vector)
            return builder.load(at, align=4, typ=self.vector)

        return intrinsic(lambda _, array, k: (self(array, numba.intp), emit))


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def address(context: Any, builder: Any, kind: Any, array: Any, k: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [k])


def shuffled(builder: Any, a: Any, order: Sequence[int], b: Any = None) -> Any:
    """Lanes of `a`, and of `b`, which are numbered on from those."""
    places = ir.VectorType(ir.IntType(32), len(order))(list(order))
    return builder.shuffle_vector(a, a.type(ir.Undefined) if b is None else b, places)


def transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Eight vectors of eight lanes, with rows and lanes exchanged."""
    for bit in (1, 2, 4):  # swap that bit of the row's number with that of the lane's
        rows = [
            shuffled(
                builder,
                rows[row & ~bit],
                [8 * bool(k & bit) + (k & ~bit) + (row & bit) for k in range(8)],
                rows[row | bit],
            )
            for row in range(8)
        ]
    return rows


def call(builder: Any, name: str, *values: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    vector = values[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    kind = ir.FunctionType(vector, [vector] * len(values))
    name = f"llvm.{name}.v{vector.count}f{bits}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def operation(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> tuple[Any, Any]:
    """The signature and the code of an intrinsic that is `emit(builder, *lanes)`."""
    lanes = result or next(kind for kind in kinds if isinstance(kind, Lanes))

    def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, Lanes):
            return value
        single = context.cast(builder, value, kind, lanes.element)
        first = builder.insert_element(lanes.vector(ir.Undefined), single, ir.IntType(32)(0))
        return shuffled(builder, first, [0] * lanes.count)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(kinds, values, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair) for pair in pairs))

    return lanes(*kinds), generate


def define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give a function its meaning for lanes. Numba's `overload` would be slower to compile."""

    def result(a: Any, b: Any = None) -> Any:
        return a if isinstance(a, Lanes) else b if isinstance(b, Lanes) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return operation(emit, *signature.args)[1](context, builder, signature, values)

    if inspect.isfunction(function):  # so that the fingerprint of its callers covers `emit`
        vars(function)["for_lanes"] = emit
    type_callable(function)(lambda _: result)
    for kinds in (
        (Lanes,),
        (Lanes, Lanes),
        (Lanes, numba.types.Number),
        (numba.types.Number, Lanes),
    ):
        lower_builtin(function, *kinds)(generate)


def least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def greatest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


define(operator.add, ir.IRBuilder.fadd)
define(operator.sub, ir.IRBuilder.fsub)
define(operator.mul, ir.IRBuilder.fmul)
define(operator.truediv, ir.IRBuilder.fdiv)


@intrinsic
def _write(_: Any, array: Any, k: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(
            values[2], address(context, builder, array, values[0], values[1], lanes.vector), align=4
        )

    return numba.void(array, numba.intp, lanes), emit


def _if_below(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


# All of these work inside kernels only.
#: `write(array, k, lanes)`, the reverse of a type's `read`.
write: Any = _write
root: Any = intrinsic(lambda _, a: operation(lambda builder, x: call(builder, "sqrt", x), a))
rounded: Any = intrinsic(lambda _, a: operation(lambda builder, x: call(builder, "rint", x), a))
rounded_down: Any = intrinsic(
    lambda _, a: operation(lambda builder, x: call(builder, "floor", x), a)
)
#: `if_below(a, b, then, otherwise)`, lane by lane.
if_below: Any = intrinsic(lambda _, a, b, c, d: operation(_if_below, a, b, c, d))
#: a b + c, as one instruction where there is one.
multiply_add: Any = intrinsic(
    lambda _, a, b, c: operation(lambda builder, *x: call(builder, "fmuladd", *x), a, b, c)
)
#: The lesser and the greater of two, lane by lane. With a NaN they give the second.
lane_min: Any = intrinsic(lambda _, a, b: operation(least, a, b))
lane_max: Any = intrinsic(lambda _, a, b: operation(greatest, a, b))
