"""The network's arithmetic for SIMD vectors that hold one float32 for each agent.

The elements never mix, so an agent's action does not depend on who shares the register.
"""

import math
from typing import Any

import numba
from llvmlite import binding, ir
from numba.extending import intrinsic

from swarm_env.kernels import arithmetic
from swarm_env.kernels.simd import Lanes, address, call, define


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on some systems
        return False


#: Two registers' worth, so that each weight that is loaded serves twice.
SIMD_WIDTH = 32 if _has_wide_registers() else 16
_AGENTS = Lanes(numba.float32, SIMD_WIDTH)
read, spread = _AGENTS.reader(), _AGENTS.spreader()


def tuple_reader(count: int) -> Any:
    """A compiled function that reads a tuple of `count` SIMD vectors in a row."""
    kind, vector = numba.types.UniTuple(_AGENTS, count), _AGENTS.vector

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = address(context, builder, signature.args[0], values[0], values[1], vector)
        places = (builder.gep(first, [ir.IntType(32)(k)]) for k in range(count))
        loaded = [builder.load(at, align=4, typ=vector) for at in places]
        return context.make_tuple(builder, kind, loaded)

    return intrinsic(lambda _, array, k: (kind(array, numba.intp), emit))


def exponential(builder: Any, x: Any) -> Any:
    """2ⁿ e^rest, with the rest by its series. Good to float32 for x from −80 to 80."""

    def times_plus(*parts: Any) -> Any:
        vectors = (x.type([each] * SIMD_WIDTH) if type(each) is float else each for each in parts)
        return call(builder, "fmuladd", *vectors)

    n = call(builder, "floor", times_plus(x, 1 / math.log(2), 0.5))
    rest, total = times_plus(n, -math.log(2), x), 1 / math.factorial(6)
    for k in range(5, -1, -1):
        total = times_plus(total, rest, 1 / math.factorial(k))
    whole = ir.VectorType(ir.IntType(32), SIMD_WIDTH)
    exponent = builder.add(builder.fptosi(n, whole), whole([127] * SIMD_WIDTH))
    return builder.fmul(
        total, builder.bitcast(builder.shl(exponent, whole([23] * SIMD_WIDTH)), x.type)
    )


define(arithmetic.exp, exponential)
