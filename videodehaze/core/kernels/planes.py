"""Hand an image with padded rows to a kernel, without a copy and as one type whatever its strides."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.core.jit import inline
from videodehaze.core.kernels.vectors import item, lanes, load, load_halved, store, within

# The first row, the samples from one row to the next, the rows, and the samples in a row. Kernels reach the other rows
# from the first one's address, through `row_of` and the functions of `vectors`.
Plane = tuple[np.ndarray, int, int, int]
Planes = tuple[Plane, Plane, Plane]


def has_packed_rows(image: np.ndarray) -> bool:
    """Say whether each row is one aligned run of memory and the rows go forwards."""
    flags = image.flags
    return flags.aligned and (flags.c_contiguous or (image[0].flags.c_contiguous and image.strides[0] > 0))


def as_plane(image: np.ndarray, writable: bool) -> Plane:
    """View a grey or packed image for which `has_packed_rows` holds."""
    first = image[0] if image.ndim == 2 else image[0].reshape(-1)
    if not writable:
        first.setflags(write=False)
    return first, image.strides[0] // image.itemsize, len(image), len(first)


def as_array(plane: Plane) -> np.ndarray:
    """View a plane as (rows, samples in a row)."""
    samples, step, height, length = plane
    return np.lib.stride_tricks.as_strided(samples, (height, length), (step * samples.itemsize, samples.itemsize))


@intrinsic
def row_of(typing_context: Any, plane: Any, y: Any) -> Any:
    """Return a row of a plane. It holds no reference: the caller of the kernel keeps the samples alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        samples, step, length = (builder.extract_value(arguments[0], index) for index in (0, 1, 3))
        whole, row = (context.make_array(plane[0])(context, builder, value) for value in (samples, None))
        start = builder.gep(whole.data, [builder.mul(arguments[1], step)])
        context.populate_array(
            row, data=start, shape=[length], strides=whole.strides, itemsize=whole.itemsize, meminfo=None
        )
        return row._getvalue()

    return plane[0](plane, types.intp), generate


@intrinsic
def prefetch(typing_context: Any, samples: Any, index: Any) -> Any:
    """Ask for samples that are needed soon. The processor would find out by itself, but late, at every page anew.

    The index may lie outside the array.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte_pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, number, number, number])
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        # For reading, into the second level of the cache, as data.
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), [address, *map(number, (0, 2, 1))]
        )

    return types.void(samples, types.intp), generate


@inline
def prefetch_packed(plane: Plane, y: int, x: int, like: Any) -> None:
    """Ask for a vector of pixels of three channels, which can be longer than a cache line."""
    prefetch(plane[0], y * plane[1] + 3 * x)
    prefetch(plane[0], y * plane[1] + 3 * x + 3 * lanes(like) // 2)


@inline
def luma_beside_chroma(luma: np.ndarray, width: int, out: np.ndarray) -> None:
    """Reduce a row of luma to the `width` of a row of chroma, in codes."""
    like, half = item(out, 0), len(luma) // 2
    if len(luma) == width:
        for x in range(0, width, lanes(like)):
            store(out, within(x, width, like), load(luma, within(x, width, like), like))
    elif half <= width <= (len(luma) + 1) // 2:
        for x in range(0, half, lanes(like)):
            store(out, within(x, half, like), load_halved(luma, 2 * within(x, half, like), like))
        out[half] = luma[len(luma) - 1]
    else:
        for x in range(width):
            out[x] = luma[(2 * x + 1) * len(luma) // (2 * width)]
