"""Stand-ins for the kernels that make a Grade of the network's maps. Those give the reasons for each step."""

import numpy as np

from videodehaze.haze.auto import clearing, fitting
from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.maps import BRIGHTEST, CAUTION_PER_LAG, DARKEST, HARMLESS_LAG, MOST_CAUTION, approach
from videodehaze.haze.auto.smallmaps import f32
from videodehaze.haze.kernels.levels import GAINS
from videodehaze.haze.plain.resampling import stretched
from videodehaze.jit import interpret, stands_in_for

interpret(fitting.fit_grade)


@stands_in_for(approach)
def _approach(maps: np.ndarray, goal: np.ndarray, moved: np.ndarray, slow: f32, quick: f32) -> np.ndarray:
    lag, goal = np.abs(maps[out.LIGHT] - goal[out.LIGHT]), goal.copy()
    caution = ((lag - HARMLESS_LAG) * CAUTION_PER_LAG).clip(0, MOST_CAUTION)
    goal[out.SLOPE] -= caution * goal[out.SLOPE]
    goal[out.OFFSET] += caution * (1 - goal[out.OFFSET])
    return maps + (slow + (quick - slow) * moved) * (goal - maps)


@stands_in_for(clearing.clear)
def _clear(luma: np.ndarray, maps: np.ndarray, exposure: f32, light_shift: f32) -> np.ndarray:
    maps = maps[[out.SLOPE, out.OFFSET, out.LIGHT, out.LIFT, DARKEST, BRIGHTEST]]
    slope, offset, light, lift, darkest, brightest = stretched(stretched(maps, luma.shape[1], 2), len(luma), 1)
    known, light = luma.clip(darkest, brightest), light + light_shift
    gain = exposure / (slope * known + offset).clip(out.LEAST_TRANSMISSION, 1)
    scene = exposure * light + (known - light) * gain
    held = scene.clip(0, 1)
    scene += lift * held * (1 - held)
    gain *= 1 + lift * (1 - 2 * held)
    end = (luma > known).astype(np.float32)
    straight, beyond = (end - scene) / (end - known), np.minimum(4 * (luma - known) / (end - known), 1)
    gain += beyond * (np.minimum(np.maximum(straight, 1), gain) - gain)
    return np.array([scene + straight * (luma - known), gain])


@stands_in_for(fitting.fit_lines)
def _fit_lines(luma: np.ndarray, maps: np.ndarray, noise: f32, most_gain: f32, amount: f32) -> np.ndarray:
    result, weight = maps[clearing.CLEARED], luma * luma * luma + clearing.TINY
    sums = _sum_around(weight * np.array([np.ones_like(luma), luma, luma * luma, result, luma * result]))
    level, squares, cleared, products = sums[1:] / sums[0]
    variance, covariance = squares - level * level, products - level * cleared
    deviation = np.sqrt(np.maximum(variance - noise * noise, 0))
    detail = ((deviation - fitting.FLAT) / (fitting.TEXTURED - fitting.FLAT)).clip(0, 1)
    textured = np.minimum(maps[clearing.GAIN], most_gain)
    usual = fitting.FLAT_GAIN + detail * detail * (3 - 2 * detail) * (textured - fitting.FLAT_GAIN)
    gain = (covariance + fitting.FINE_DETAIL * usual) / (variance + fitting.FINE_DETAIL)
    gain = (1 + amount * (gain - 1)).clip(*GAINS)
    return _sum_around(np.array([gain, level + amount * (cleared - level) - gain * level])) / 9


def _sum_around(maps: np.ndarray) -> np.ndarray:
    maps = np.pad(maps, [(0,), (1,), (1,)], "edge")
    maps = maps[:, :-2] + maps[:, 1:-1] + maps[:, 2:]
    return maps[..., :-2] + maps[..., 1:-1] + maps[..., 2:]
