"""Hand an image with padded rows to a kernel, without a copy and as one type whatever its strides."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.jit import inline

# All samples from the first to the last, the samples from one row to the next, the rows, and the samples in a row.
Plane = tuple[np.ndarray, int, int, int]
Planes = tuple[Plane, Plane, Plane]

_CACHE_LINE = 64


def has_packed_rows(image: np.ndarray) -> bool:
    """Say whether each row is one aligned run of memory and the rows go forwards."""
    flags = image.flags
    return flags.aligned and (flags.c_contiguous or (image[0].flags.c_contiguous and image.strides[0] > 0))


def as_plane(image: np.ndarray, writable: bool) -> Plane:
    """View a grey or packed image for which `has_packed_rows` holds."""
    height = len(image)
    length = image.size // height
    if image.flags.c_contiguous:
        samples, step = image.reshape(-1), length
    else:
        step = image.strides[0] // image.itemsize
        samples = np.lib.stride_tricks.as_strided(image, ((height - 1) * step + length,), (image.itemsize,))
    if not writable:
        samples.setflags(write=False)
    return samples, step, height, length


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
def _prefetch(typing_context: Any, samples: Any, index: Any) -> Any:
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
def prefetch_rows(plane: Plane, start: int, stop: int) -> None:
    """Ask for rows that are needed soon. The processor would find out by itself, but late, at every page anew."""
    samples, step, height, length = plane
    for y in range(start, min(stop, height)):
        for x in range(0, length, _CACHE_LINE // samples.itemsize):
            _prefetch(samples, y * step + x)


@inline
def luma_beside_chroma(luma: np.ndarray, out: np.ndarray) -> None:
    """Reduce a row of luma to the width of a row of chroma."""
    if len(luma) // 2 <= len(out) <= (len(luma) + 1) // 2:
        out[len(out) - 1] = luma[len(luma) - 1]
        for x in range(len(luma) // 2):
            out[x] = (luma[2 * x] + luma[2 * x + 1] + np.uint8(1)) >> np.uint8(1)
    elif len(luma) == len(out):
        for x in range(len(out)):
            out[x] = luma[x]
    else:
        for x in range(len(out)):
            out[x] = luma[(2 * x + 1) * len(luma) // (2 * len(out))]
