"""The network's arithmetic for vector lanes that each hold a float32 of one agent.

Lanes never mix, so an agent's action does not depend on who shares the register.
"""

import math
from typing import Any

import numba
from llvmlite import binding, ir

from baselines.learned import arithmetic
from swarm_env.kernels.simd import Lanes, call, define, greatest, least


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot tell on some systems
        return False


#: Two registers' worth, so that each weight that is loaded serves twice.
LANES = 32 if _has_wide_registers() else 16
_AGENTS = Lanes(numba.float32, LANES)
read, spread = _AGENTS.reader(), _AGENTS.spreader()


def exponential(builder: Any, x: Any) -> Any:
    """2ⁿ e^rest, with the rest by its series. Good to float32 for x from −80 to 80."""

    def times_plus(*parts: Any) -> Any:
        lanes = (x.type([each] * LANES) if type(each) is float else each for each in parts)
        return call(builder, "fmuladd", *lanes)

    n = call(builder, "floor", times_plus(x, 1 / math.log(2), 0.5))
    rest, total = times_plus(n, -math.log(2), x), 1 / math.factorial(6)
    for k in range(5, -1, -1):
        total = times_plus(total, rest, 1 / math.factorial(k))
    whole = ir.VectorType(ir.IntType(32), LANES)
    exponent = builder.add(builder.fptosi(n, whole), whole([127] * LANES))
    return builder.fmul(total, builder.bitcast(builder.shl(exponent, whole([23] * LANES)), x.type))


define(arithmetic.exp, exponential)
define(arithmetic.sqrt, lambda builder, a: call(builder, "sqrt", a))
# In this order a NaN stays one.
define(arithmetic.at_least, lambda builder, a, b: greatest(builder, b, a))
define(arithmetic.at_most, lambda builder, a, b: least(builder, b, a))
define(
    arithmetic.is_above,
    lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type),
)
