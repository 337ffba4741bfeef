"""Stand-ins for the kernels that write a frame: `kernels/grading.py` and `kernels/inversion.py`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np

from videodehaze.haze.kernels import grading, inversion, levels
from videodehaze.haze.kernels.bands import Bands
from videodehaze.haze.kernels.planes import Plane, Planes, as_array
from videodehaze.haze.plain.resampling import stretched
from videodehaze.jit import stands_in_for

_PIXELS_AT_ONCE = 50_000  # So that the steps stay in the cache, and a large photo takes little memory.
_BLUE, _GREEN, _RED = 0.114, 0.587, 0.299

Floats = np.ndarray


class _Recovery(Protocol):
    """Works in codes. Its maps are stretched to the rows in hand, and given back to it."""

    fine: list[Floats]  # Stacks of maps, each of its own size.
    coarse: list[Floats]
    peak: float

    def luma(self, luma: Floats, fine: Floats) -> Floats: ...

    def chroma(self, uv: Floats, before: Floats, after: Floats, coarse: Floats) -> Floats: ...

    def bgr(self, bgr: Floats, luma: Floats, fine: Floats, coarse: Floats) -> Floats: ...


class _Grading:
    def __init__(self, recipe: levels.Recipe) -> None:
        lines, colors, light, (unit, *limits, u, v), _ = recipe
        self._black, self._span, self._neutral, self.peak = (level / unit for level in limits)
        self._middle, self._lamp = levels.MIDDLE / unit, self._span * levels.lamp_for(light)
        middle = self._black + lines[1] * self._span + lines[0] * (self._middle - self._black)
        self.fine = [np.array([lines[0].clip(*levels.GAINS), (middle * unit).clip(*levels.MIDDLES) / unit])]
        tints = (colors[1] * u).clip(*levels.TINTS), (colors[2] * v).clip(*levels.TINTS)
        self.coarse = [np.array([(colors[0] - 1).clip(*levels.COLOR_GAINS), *tints])]

    def luma(self, luma: Floats, fine: Floats) -> Floats:
        shares = levels.TOE, levels.SHOULDER, levels.MARGIN, 1 - levels.MARGIN
        toe, shoulder, darkest, brightest = (self._black + self._span * share for share in shares)
        straight = (luma - self._middle) * fine[0] + fine[1]
        rolled = straight * levels.ROLL_OFF
        floor = np.minimum(np.maximum(rolled + toe * (1 - levels.ROLL_OFF), darkest), luma)
        ceiling = np.maximum(np.minimum(rolled + shoulder * (1 - levels.ROLL_OFF), brightest), luma)
        return np.minimum(np.maximum(straight, floor), ceiling)

    def chroma(self, uv: Floats, before: Floats, after: Floats, coarse: Floats) -> Floats:
        return uv + self._change(uv - self._neutral, before - self._black, after - self._black, coarse)

    def bgr(self, bgr: Floats, luma: Floats, fine: Floats, coarse: Floats) -> Floats:
        after = self.luma(luma, fine)
        blue, red = self._change(bgr[::2] - luma, luma, after, coarse)
        return bgr + (after - luma) + np.array([blue, blue * (-_BLUE / _GREEN) - red * (_RED / _GREEN), red])

    def _change(self, chroma: Floats, before: Floats, after: Floats, coarse: Floats) -> Floats:
        room = np.maximum(self._lamp - before, 0)
        change = coarse[0] * (chroma - coarse[1:] * before) + coarse[1:] * (after - before)
        return np.minimum(np.maximum(change, -room), room)


class _Inversion:
    def __init__(self, recipe: inversion.Recipe) -> None:
        line, light, self._how = recipe
        self.fine = self.coarse = [line, light]
        self.peak = float(self._how.peak)

    def luma(self, luma: Floats, fine: Floats) -> Floats:
        return self._recover(luma, luma, fine, fine[2], self._how.black)

    def chroma(self, uv: Floats, before: Floats, after: Floats, coarse: Floats) -> Floats:
        return self._recover(uv, before, coarse, coarse[3:], self._how.neutral)

    def bgr(self, bgr: Floats, luma: Floats, fine: Floats, coarse: Floats) -> Floats:
        return self._recover(bgr, luma, fine, fine[2:], self._how.black)

    def _recover(self, values: Floats, luma: Floats, line: Floats, light: Floats, zero: np.float32) -> Floats:
        how = self._how
        gain = how.strength / (line[0] * luma + line[1]).clip(how.t_min, how.t_max) + (1 - how.strength)
        return (gain * (values - light) + light - zero) * how.exposure + zero


Kind = Callable[[Any], _Recovery]


def _recover_luma(kind: Kind, bands: Bands, source: Plane, target: Plane, recipe: Any) -> None:
    how, old, new = kind(recipe), as_array(source), as_array(target)
    for rows, fine in _strips(how.fine, *old.shape):
        new[rows] = _codes(how.luma(old[rows].astype(np.float32), fine), how)


def _recover_yuv(kind: Kind, bands: Bands, sources: Planes, targets: Planes, recipe: Any) -> None:
    _recover_luma(kind, bands, sources[0], targets[0], recipe)
    how, (old_y, *old_uv), (new_y, new_u, new_v) = kind(recipe), map(as_array, sources), map(as_array, targets)
    height, width = new_u.shape
    for rows, coarse in _strips(how.coarse, height, width):
        tops = np.arange(height)[rows] * len(old_y) // height
        uv = np.array([plane[rows] for plane in old_uv], np.float32)
        before, after = _beside_chroma(old_y[tops], width), _beside_chroma(new_y[tops], width)
        new_u[rows], new_v[rows] = _codes(how.chroma(uv, before, after, coarse), how)


def _recover_bgr(kind: Kind, bands: Bands, source: Plane, target: Plane, recipe: Any, luma_only: bool) -> None:
    how, old, new, size = kind(recipe), as_array(source), as_array(target), (source[2], source[3] // 3)
    for (rows, fine), (_, coarse) in zip(_strips(how.fine, *size), _strips(how.coarse, *size), strict=True):
        bgr = np.array([old[rows, channel::3] for channel in range(3)], np.float32)
        luma = _luma(bgr)
        result = how.bgr(bgr, luma, fine, coarse)
        for channel, codes in enumerate(_codes(bgr + (_luma(result) - luma) if luma_only else result, how)):
            new[rows, channel::3] = codes


def _strips(stacks: list[Floats], height: int, width: int) -> Iterator[tuple[slice, Floats]]:
    """Yield some rows of an image at a time, with the maps stretched over them."""
    wide, step = [stretched(maps, width, 2) for maps in stacks], _PIXELS_AT_ONCE // width + 1
    for top in range(0, height, step):
        rows = slice(top, top + step)
        parts = [stretched(maps, height, 1, rows) for maps in wide]
        yield rows, parts[0] if len(parts) == 1 else np.concatenate(parts)


def _beside_chroma(luma: np.ndarray, width: int) -> Floats:
    length, columns = luma.shape[1], np.arange(width)
    if length == width or not length // 2 <= width <= (length + 1) // 2:
        return luma.take((2 * columns + 1) * length // (2 * width), 1).astype(np.float32)
    return np.ceil((luma[:, ::2][:, :width].astype(np.float32) + luma.take(2 * columns + 1, 1, mode="clip")) / 2)


def _luma(bgr: Floats) -> Floats:
    return _BLUE * bgr[0] + _GREEN * bgr[1] + _RED * bgr[2]


def _codes(values: Floats, how: _Recovery) -> Floats:
    return (values + 0.5).clip(0, how.peak)


stands_in_for(grading.grade_luma)(partial(_recover_luma, _Grading))
stands_in_for(grading.grade_yuv)(partial(_recover_yuv, _Grading))
stands_in_for(grading.grade_bgr)(partial(_recover_bgr, _Grading))
stands_in_for(inversion.invert_luma)(partial(_recover_luma, _Inversion))
stands_in_for(inversion.invert_yuv)(partial(_recover_yuv, _Inversion))
stands_in_for(inversion.invert_bgr)(partial(_recover_bgr, _Inversion))
