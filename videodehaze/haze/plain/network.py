"""Stand-ins for the kernels that take a thumbnail to the network's reading of it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodehaze.haze.auto import background, cells, features, layers, masks, smallmaps
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.maps import complete_maps
from videodehaze.haze.kernels.vectors import FLOATS
from videodehaze.haze.kernels.windows import Windows, unpack_windows
from videodehaze.haze.plain.resampling import from_starts, stretched, weighed
from videodehaze.jit import interpret, stands_in_for

# These visit a thousand cells a few times a second, which Python can do.
interpret(background.follow_background, features.find_anchors, masks.find_masks, masks.fill_masks)
interpret(complete_maps)


@stands_in_for(smallmaps.blur)
def _blur(maps: np.ndarray, radius: int) -> None:
    for image in maps:
        image[...] = _over_squares(image, radius, np.add) / (2 * radius + 1) ** 2


@stands_in_for(smallmaps.spread)
def _spread(image: np.ndarray, radius: int, sign: int) -> np.ndarray:
    return _over_squares(image, radius, np.maximum if sign > 0 else np.minimum)


def _over_squares(image: np.ndarray, radius: int, operation: np.ufunc) -> np.ndarray:
    image = np.pad(image, radius, "edge")
    for axis in 0, 1:
        image = operation.reduce(sliding_window_view(image, 2 * radius + 1, axis), axis=2)
    return np.ascontiguousarray(image)


@stands_in_for(cells.stretch)
def _stretch(bgr: np.ndarray, tops: np.ndarray, tall: np.ndarray, across: Windows) -> np.ndarray:
    lines = weighed(bgr, *from_starts(tops, tall), 1)
    return np.ascontiguousarray(weighed(lines, *from_starts(*unpack_windows(across)), 2))


@stands_in_for(cells.measure_cells)
def _measure_cells(canvas: np.ndarray) -> np.ndarray:
    def split(image: np.ndarray) -> np.ndarray:
        return image.reshape(CELLS, len(image) // CELLS, CELLS, -1)

    blue, green, red = canvas
    luma = 0.114 * blue + 0.587 * green + 0.299 * red
    wide, darkest = np.pad(luma, ((0, 0), (1, 1)), "edge"), canvas.min(axis=0)
    left, here, right = split(wide[:, :-2]), split(luma), split(wide[:, 2:])
    around = here[:, :-2] + here[:, 2:] + left[:, 1:-1] + right[:, 1:-1]
    sums = {
        cells.MEAN: here,
        cells.BLUE: split(blue - luma),
        cells.RED: split(red - luma),
        cells.SATURATION: split(canvas.max(axis=0) - darkest),
        cells.ACROSS: np.abs(right - left) / 2,
        cells.DOWN: np.abs(np.diff(here, axis=1)),
        cells.GRAIN: np.abs(2 * here[:, 1:-1] - around / 2),
        cells.HUES: here.shape[1] * np.ptp(split(red - blue), axis=1, keepdims=True),
    }
    measures = np.empty((cells.MEASURES, CELLS, CELLS), np.float32)
    measures[cells.LOW], measures[cells.HIGH] = here.min(axis=1).min(axis=2), here.max(axis=1).max(axis=2)
    measures[cells.DARK] = split(darkest).min(axis=1).min(axis=2)
    for measure, values in sums.items():
        measures[measure] = values.sum(axis=1).sum(axis=2) / (luma.size / CELLS**2)
    return measures


@stands_in_for(layers.convolve)
def _convolve(
    x: np.ndarray, weights: np.ndarray, biases: np.ndarray, stride: int, added: np.ndarray, floor: float
) -> np.ndarray:
    reach = int(weights.shape[1] > x.shape[2])
    squares = sliding_window_view(np.pad(x, [(reach,), (reach,), (0,)]), (2 * reach + 1,) * 2, (0, 1))
    squares = squares[::stride, ::stride].transpose(0, 1, 3, 4, 2)
    inputs = squares.reshape(len(squares), len(squares), -1)
    sums = np.empty((len(squares), len(squares), len(biases)), np.float32)
    for start, block in zip(layers.block_starts(len(biases)), weights, strict=True):
        sums[..., start : start + FLOATS] = inputs @ block  # A row at a time, which a BLAS does on one thread.
    return np.maximum(sums + biases + (added if len(added) else 0), floor)


@stands_in_for(layers.doubled)
def _doubled(x: np.ndarray) -> np.ndarray:
    return stretched(stretched(x, 2 * len(x), 0), 2 * len(x), 1)


@stands_in_for(layers.pooled)
def _pooled(x: np.ndarray) -> np.ndarray:
    return np.concatenate([x.mean(axis=(0, 1)), x.max(axis=(0, 1))])
