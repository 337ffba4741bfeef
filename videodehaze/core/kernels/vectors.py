"""Numbers that hold 64 bytes of samples at once, for the loops that LLVM vectorises badly by itself.

Its own loops are half as wide on many processors, check for overlap at every row, and end in single samples. These are
plain LLVM vectors, which it fits to the processor. Nothing here checks a bound, and an index counts samples from the
start of a C-contiguous array of any shape.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from videodehaze.core.jit import inline, kernel

BYTES = 64
FLOATS = BYTES // 4
_INT = ir.IntType(32)
# A true quotient or root is faster than the estimate and correction that the flag "fast" allows.
_EXACT = ["nnan", "ninf"]


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def shuffled(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    order = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def repeated(builder: Any, value: Any, count: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _INT(0))
    return shuffled(builder, single, single, [0] * count)


def _define(symbol: Any, instruction: str) -> None:
    """Let an operator take a vector of floats, and another or a single number."""
    floats = Vector(types.float32)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        a, b = (
            value if kind == floats else repeated(builder, context.cast(builder, value, kind, types.float32), FLOATS)
            for value, kind in zip(given, signature.args, strict=True)
        )
        return getattr(builder, instruction)(a, b, flags=_EXACT if instruction == "fdiv" else ["fast"])

    type_callable(symbol)(lambda context: lambda a, b: floats if floats in (a, b) else None)
    for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
        lower_builtin(symbol, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    """Return the address of `count` samples of an array of the numba type `kind`."""
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, ir.VectorType(context.get_data_type(kind.dtype), count).as_pointer())


def _converted(builder: Any, values: Any, element: Any) -> Any:
    """Integers are samples, and so are never negative."""
    old, new, ints = values.type.element, *(ir.VectorType(kind, values.type.count) for kind in (element, _INT))
    if old == element:
        return values
    if not isinstance(element, ir.IntType):
        return builder.sitofp(builder.zext(values, ints), new)
    if not isinstance(old, ir.IntType):
        return builder.trunc(builder.fptosi(values, ints), new)
    return (builder.zext if old.width < element.width else builder.trunc)(values, new)


@intrinsic
def lanes(typing_context: Any, like: Any) -> Any:
    """Return how many numbers `like` this one a vector holds."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, Vector(like).lanes)


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    vector = Vector(number)
    return vector(number), lambda context, builder, signature, given: repeated(builder, given[0], vector.lanes)


@intrinsic
def root(typing_context: Any, floats: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(given[0].type, [given[0].type])
        return builder.call(
            builder.module.declare_intrinsic(f"llvm.sqrt.v{FLOATS}f32", fnty=kind), given, fastmath=_EXACT
        )

    return floats(floats), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """Return the sum of a vector of integers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        wide = ir.VectorType(_INT, vector.lanes)
        name, kind = f"llvm.vector.reduce.add.v{vector.lanes}i32", ir.FunctionType(_INT, [wide])
        add_up = builder.module.declare_intrinsic(name, fnty=kind)
        return builder.sext(builder.call(add_up, [builder.sext(given[0], wide)]), ir.IntType(64))

    return types.int64(vector), generate


@intrinsic
def load(typing_context: Any, array: Any, index: Any, like: Any) -> Any:
    """Return a vector of numbers `like` this one."""
    vector = Vector(like)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        samples = builder.load(pointer(context, builder, array, given[0], given[1], vector.lanes), align=1)
        return _converted(builder, samples, given[2].type)

    return vector(array, types.intp, like), generate


@intrinsic
def item(typing_context: Any, array: Any, index: Any) -> Any:
    """Return one sample. Unlike `array[index]`, this does not ask whether the index is negative."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]]))

    return array.dtype(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Fractions are dropped, if the array holds integers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        samples = _converted(builder, given[2], context.get_data_type(array.dtype))
        builder.store(samples, pointer(context, builder, array, given[0], given[1], vector.lanes), align=1)

    return types.void(array, types.intp, vector), generate


@intrinsic
def load_halved(typing_context: Any, array: Any, index: Any, like: Any) -> Any:
    """Return the means of pairs of integers, rounded up."""
    vector, bits = Vector(like), array.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        wide = ir.VectorType(ir.IntType(2 * bits), vector.lanes)
        pairs = builder.load(pointer(context, builder, array, given[0], given[1], 2 * vector.lanes), align=1)
        pairs = builder.bitcast(pairs, wide)
        sums = builder.add(builder.and_(pairs, wide(2**bits - 1)), builder.lshr(pairs, wide(bits)))
        means = builder.lshr(builder.add(sums, wide(1)), wide(1))
        return _converted(builder, means, given[2].type)

    return vector(array, types.intp, like), generate


@intrinsic
def load_packed(typing_context: Any, array: Any, index: Any, like: Any) -> Any:
    """Return a vector for each of three channels."""
    count, result = 3 * Vector(like).lanes, types.UniTuple(Vector(like), 3)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        samples = builder.load(pointer(context, builder, array, given[0], given[1], count), align=1)
        channels = (shuffled(builder, samples, samples, range(first, count, 3)) for first in range(3))
        return context.make_tuple(builder, result, [_converted(builder, one, given[2].type) for one in channels])

    return result(array, types.intp, like), generate


@intrinsic
def store_packed(typing_context: Any, array: Any, index: Any, first: Any, second: Any, third: Any) -> Any:
    count = first.lanes

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        a, b, c = (_converted(builder, channel, context.get_data_type(array.dtype)) for channel in given[2:])
        halves = shuffled(builder, a, b, range(2 * count)), shuffled(builder, c, c, range(2 * count))
        samples = shuffled(builder, *halves, (i % 3 * count + i // 3 for i in range(3 * count)))
        builder.store(samples, pointer(context, builder, array, given[0], given[1], 3 * count), align=1)

    return types.void(array, types.intp, first, second, third), generate


@intrinsic
def prefer_wide_vectors(typing_context: Any) -> Any:
    """Let LLVM's own loops in this kernel use the widest vectors that the processor has."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        set.add(builder.function.attributes, f'"prefer-vector-width"="{8 * BYTES}"')  # llvmlite's `add` refuses it.

    return types.void(), generate


@inline
def within(x: int, width: int, like: Any) -> int:
    """Move the last vector of a row back over the one before, to end with the row. A shorter row is overrun."""
    return max(min(x, width - lanes(like)), 0)


@kernel
def aligned(count: int, value: Any) -> np.ndarray:
    """Return `count` times the value, from the start of a cache line on."""
    room = np.full(count + BYTES, value)
    skipped = -np.int64(room.ctypes.data) % BYTES // room.itemsize
    return room[skipped : skipped + count]
