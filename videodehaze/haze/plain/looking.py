"""Stand-ins for the kernels that read a frame."""

import numpy as np

from videodehaze.haze import bars, cuts, glimpse, noise
from videodehaze.haze.kernels import shrink
from videodehaze.haze.kernels.bands import Bands
from videodehaze.haze.kernels.planes import Plane, Planes, as_array
from videodehaze.haze.kernels.windows import unpack_windows
from videodehaze.haze.plain.resampling import from_starts, weighed
from videodehaze.jit import interpret, stands_in_for

interpret(bars.lit_box)


@stands_in_for(bars.is_dark)
def _is_dark(plane: Plane, channels: int, limit: int, top: int, bottom: int, left: int, right: int) -> bool:
    down, across = (1 + length // bars.PROBES for length in (bottom - top, right - left))
    samples = as_array(plane)[:, channels // 2 :: channels][top:bottom:down, left:right:across]
    return bool(samples.max() <= 2 * limit and np.count_nonzero(samples > limit) <= bars.PROBES // 8)


@stands_in_for(noise.probe)
def _probe(plane: Plane, channels: int, roughness: np.ndarray) -> int:
    image, places = as_array(plane)[:, channels // 2 :: channels], 2 * np.arange(noise.PROBES) + 1
    room = image.shape[1] - noise.RUN - 2
    if room < 0:
        return 0
    rows, lefts = places * len(image) // (2 * noise.PROBES), places * room // (2 * noise.PROBES)
    runs = image[rows][:, lefts[:, None] + np.arange(noise.RUN + 2)].astype(np.int64)
    found = np.abs(np.diff(runs, 2)).mean(axis=2)
    found = found[found > 0]
    roughness[: len(found)] = found
    return len(found)


@stands_in_for(glimpse.copy_rows)
def _copy_rows(planes: Planes, count: int) -> np.ndarray:
    places = 2 * np.arange(glimpse.ROWS) + 1
    return np.hstack([image[places * len(image) // (2 * glimpse.ROWS)] for image in map(as_array, planes[:count])])


@stands_in_for(cuts.exchange_cells)
def _exchange_cells(
    rows: np.ndarray, starts: np.ndarray, step: int, matrix: np.ndarray, cells: np.ndarray
) -> tuple[float, float]:
    runs = rows[:, starts[..., None] + step * np.arange(cuts.RUN)]
    codes = runs.reshape(cuts.CELLS, 2, 3, cuts.CELLS, -1).mean(axis=(1, 4))
    levels = np.einsum("ck,ykx->cyx", matrix[:3, :3], codes) + matrix[:3, 3, None, None]
    change = np.abs(levels - cells).max(axis=0)
    cells[...] = levels
    return float(change.mean()), float((change > cuts.CHANGED).mean())


@stands_in_for(shrink.shrink)
def _shrink(
    bands: Bands,
    planes: Planes,
    count: int,
    channels: int,
    cells: tuple[shrink.Cells, shrink.Cells],
    decoding: np.ndarray,
    small: np.ndarray,
) -> None:
    codes = []
    for index in range(count):
        which, weights, windows = cells[min(index, 1)]
        lines = weighed(as_array(planes[index]), which, weights, 0).reshape(len(which), -1, channels)
        codes += list(weighed(lines, *from_starts(*unpack_windows(windows)), 1).transpose(2, 0, 1))
    first, second, third = (code[:, : small.shape[2]] for code in (codes[0], codes[len(codes) // 2], codes[-1]))
    for out, (a, b, c, offset) in zip(small, decoding, strict=True):
        np.clip(a * first + b * second + c * third + offset, 0, 1, out=out)
