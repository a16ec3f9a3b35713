"""What a formula needs besides + − × and /.

With these, one formula serves NumPy, torch, an ONNX graph and a kernel's SIMD vectors.
"""

from typing import Any, TypeAlias

import numpy as np

from swarm_env.kernels.jit import inline
from swarm_env.kernels.simd import call, define, greatest, least

Number: TypeAlias = Any  # one value for each agent or slot, in any of those four forms
Numbers: TypeAlias = Any  # a tuple of them


def exp(a: Number) -> Number:
    return a.exp() if hasattr(a, "exp") else np.exp(a)


def sqrt(a: Number) -> Number:
    return a**0.5


def at_least(a: Number, b: float) -> Number:
    return a.clip(b, None)


def at_most(a: Number, b: float) -> Number:
    return a.clip(None, b)


def is_above(a: Number, b: float) -> Number:
    """A factor of 1 or 0."""
    return a > b


define(sqrt, lambda builder, a: call(builder, "sqrt", a))
# In this order a NaN stays one.
define(at_least, lambda builder, a, b: greatest(builder, b, a))
define(at_most, lambda builder, a, b: least(builder, b, a))
define(is_above, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))


def columns(array: Any, count: int) -> Numbers:
    """The first `count` numbers along the last axis, each keeping that axis."""
    return tuple(array[..., k : k + 1] for k in range(count))


@inline
def fading(a: Number) -> Number:
    """e⁻ᵃ, which stops short of numbers so small that processors slow down on them."""
    return exp(0 - at_most(a, 16.0))


@inline
def tanh(a: Number) -> Number:
    """The hyperbolic tangent, for numbers above −40."""
    return 2 / (1 + fading(2 * a)) - 1


@inline
def fourth_power(a: Number) -> Number:
    return (a * a) * (a * a)
