"""Arithmetic that is 16-bit fixed point for 8-bit frames and float32 for deeper ones, so that one kernel serves both.

Sixteen bits put twice as many samples in a vector. A level counts sixteenths of an 8-bit code. numba's own operators
widen integers to 64 bits, and LLVM does not always narrow them again, so even sums are spelled as functions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.core.jit import inline
from videodehaze.core.kernels.vectors import Vector, repeated

Number = Any  # np.int16 or np.float32, or a Vector of either.
Build = Callable[..., Any]

f32 = np.float32
ZERO, ONE = f32(0), f32(1)
LEVEL_BITS = 4


def _operation(for_integers: Build, for_floats: Build) -> Any:
    """Make a function of two numbers out of its instructions. The first number's type chooses between them.

    If either is a vector, so is the result.
    """

    def typed(typing_context: Any, first: Any, second: Any) -> Any:
        whole = isinstance(getattr(first, "dtype", first), types.Integer)
        single = types.int16 if whole else types.float32
        kinds = [Vector(single) if isinstance(given, Vector) else single for given in (first, second)]
        result = kinds[0] if isinstance(first, Vector) else kinds[1]

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, kinds, strict=True)
            a, b = (value if kind == result else repeated(builder, value, result.lanes) for value, kind in pairs)
            return (for_integers if whole else for_floats)(builder, a, b)

        return result(*kinds), generate

    return intrinsic(typed)


def _product(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=["fast"])


def _quotient(builder: Any, a: Any, b: Any) -> Any:
    return builder.fdiv(a, b, flags=["fast"])


def _upper_half(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(ir.IntType(32), a.type.count) if isinstance(a.type, ir.VectorType) else ir.IntType(32)
    return builder.trunc(builder.ashr(builder.mul(builder.sext(a, wide), builder.sext(b, wide)), wide(16)), a.type)


# a * b / 65536, rounded down. Every vector instruction set has it.
high = _operation(_upper_half, lambda builder, a, b: _product(builder, a, _product(builder, b, b.type(2.0**-16))))
plus = _operation(lambda builder, a, b: builder.add(a, b), lambda builder, a, b: builder.fadd(a, b, flags=["fast"]))
minus = _operation(lambda builder, a, b: builder.sub(a, b), lambda builder, a, b: builder.fsub(a, b, flags=["fast"]))
times = _operation(lambda builder, a, b: builder.mul(a, b), _product)
least = _operation(
    lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b),
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b, flags=["fast"]), a, b),
)
most = _operation(
    lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b),
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b, flags=["fast"]), a, b),
)


def _to_byte(builder: Any, level: Any, unit: Any) -> Any:
    code = builder.ashr(builder.add(level, unit.type(1 << LEVEL_BITS - 1)), unit.type(LEVEL_BITS))
    code = builder.select(builder.icmp_signed(">", code, code.type(0)), code, code.type(0))
    return builder.select(builder.icmp_signed("<", code, code.type(255)), code, code.type(255))


# `unit` is the levels in a code. For 8 bits that is known, so a shift does, and narrowing to bytes clips for free.
# Floats are not clipped.
to_code = _operation(
    _to_byte, lambda builder, level, unit: builder.fadd(_quotient(builder, level, unit), unit.type(0.5), flags=["fast"])
)


@inline
def absolute(number: Number) -> Number:
    return most(number, times(number, -1))


@intrinsic
def to_int16_levels(typing_context: Any, samples: Any, codes: Any, unit: Any) -> Any:
    """Return a vector of codes from `samples` as levels. Deep codes may have filled all 16 bits, sign included."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if samples.dtype.bitwidth == 8:
            return builder.shl(given[1], given[1].type(LEVEL_BITS))
        wide = ir.VectorType(ir.IntType(32), codes.lanes)
        scale = builder.fptosi(builder.fmul(given[2], given[2].type(256)), wide.element)
        levels = builder.mul(builder.zext(given[1], wide), repeated(builder, scale, codes.lanes))
        return builder.trunc(builder.lshr(builder.add(levels, wide(128)), wide(8)), given[1].type)

    return codes(samples, codes, types.float64), generate
