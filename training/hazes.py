"""Put haze on a clear view, and say what a good result would be."""

from dataclasses import dataclass

import cv2
import numpy as np

from training.views import ACROSS, DOWN, SHAPE, SIZE, Random, View, between, clouds, coloured, luma, power

# Blue, green and red, for a luma of about 1.
_GREY, _BLUISH, _SMOG, _DUST = (1, 1, 1), (1.12, 1.01, 0.93), (0.92, 1, 1.03), (0.66, 0.98, 1.17)
_SMOKE, _SKY = (1.2, 1.0, 0.91), (1.3, 1.02, 0.83)
_LAMPS = (0.3, 0.9, 1.5), (0.5, 0.95, 1.3), (0.75, 1, 1.1), (1, 1.05, 0.9), (1.25, 1.1, 0.6), (1.3, 0.8, 1.2)


@dataclass
class Hazed:
    bgr: np.ndarray
    wanted: np.ndarray
    transmission: np.ndarray
    light: np.ndarray  # The airlight at each pixel.

    def thinned(self, share: float) -> "Hazed":
        """Return the same view with this share of the haze."""
        bgr = cv2.addWeighted(self.bgr, share, self.wanted, 1 - share, 0)
        return Hazed(bgr, self.wanted, 1 - share * (1 - self.transmission), self.light)


def outdoor_fog(view: View, random: Random) -> Hazed:
    """Fog that thickens with distance and hides the sky, seen by a camera that sets its own exposure."""
    depth, sky = view.distance(random)
    nearest, farthest = between(random, 0.015, 0.7), between(random, 0.5, 4)
    thickness = nearest + farthest * power(depth, random.uniform(1.2, 3.5)) + random.uniform(2, 5) * sky
    is_patchy = random.random() < 0.25
    thickness *= np.exp(clouds(random, 4) * random.uniform(0.4, 1) if is_patchy else clouds(random, 2) * 0.12)
    shade = 1 - random.uniform(-0.05, 0.35) * DOWN + clouds(random, 2) * random.uniform(0, 0.05)
    light = coloured(shade * random.uniform(0.7, 0.95), _tint(random, (_GREY, _BLUISH, _SMOG, _DUST), (10, 5, 3, 3)))
    return _exposed_by_camera(view.bgr, np.exp(-thickness), light, random.uniform(0, 0.14), random)


def distant_fog(view: View, random: Random) -> Hazed:
    """Fog behind a crisp foreground, seen by a camera whose blacks are grey in any weather."""
    depth, sky = view.distance(random)
    thickness = between(random, 0.01, 0.12) + between(random, 0.5, 3) * power(depth, random.uniform(2.5, 5)) + 3 * sky
    shade = (1 - random.uniform(0, 0.35) * DOWN + 0.02 * clouds(random, 2)) * random.uniform(0.7, 0.95)
    light = coloured(shade, _tint(random, (_GREY, _BLUISH, _SMOKE), (5, 4, 1)))
    return _exposed_by_camera(view.bgr, np.exp(-thickness), light, random.uniform(0.02, 0.24), random)


def under_blue_sky(view: View, random: Random) -> Hazed:
    """The haze of a fine day, which turns the distance blue. The sky is as it should be, and stays so."""
    depth, sky = view.distance(random)
    thickness = between(random, 0.03, 0.3) + between(random, 0.4, 1.9) * power(depth, random.uniform(1.2, 3))
    transmission = np.exp(-thickness * (1 - random.uniform(0.7, 1) * sky)).astype(np.float32)
    shade = random.uniform(0.6, 0.88) * (1 + 0.02 * clouds(random, 2))
    light = coloured(shade, _tint(random, (_BLUISH, _SMOKE, _SKY, _GREY), (3, 3, 2, 1)))
    hazy = _blend(view.bgr, transmission, light, random.uniform(1, 1.6))
    wanted = _blend(view.bgr, _thinner(transmission, 0.1), light, 1)
    return Hazed(hazy, wanted + (hazy - wanted) * coloured(sky), transmission, light)


def indoor_smoke(view: View, random: Random) -> Hazed:
    depth, _ = view.distance(random)
    thickness = between(random, 0.5, 1.4) * (0.7 + 0.6 * depth) * np.exp(clouds(random, 4) * random.uniform(0.1, 0.4))
    shade = np.exp(clouds(random, 2) * 0.1) * random.uniform(0.55, 0.8)
    light = coloured(shade, _tint(random, (_GREY, _BLUISH, _SMOG, _DUST), (5, 2, 3, 1)))
    return _exposed_by_camera(view.bgr, np.exp(-thickness), light, random.uniform(0, 0.14), random)


def even_veil(view: View, random: Random) -> Hazed:
    """The haze model on the coded values, with the exposure left as it was: glare, or thin haze in sunshine."""
    depth, _ = view.distance(random)
    slope = random.uniform(0, 1.2) if random.random() < 0.7 else 2
    thickness = between(random, 0.2, 1.0) * (1 + slope * (depth - 0.5))
    light = np.full(SHAPE, random.uniform(0.75, 1), np.float32)
    tint = _tint(random, (_GREY, _BLUISH, _SMOG, _DUST), (2, 2, 1, 3)) if random.random() < 0.4 else None
    return _mix(view.bgr, np.exp(-thickness), coloured(light, tint), 1, 0.02)


def thick_veil(view: View, random: Random) -> Hazed:
    light = coloured(np.full(SHAPE, random.uniform(0.65, 0.95), np.float32), _tint(random, (_GREY, _BLUISH), (2, 1)))
    return _mix(view.bgr, random.uniform(0.2, 0.6) * np.exp(clouds(random, 2) * 0.04), light, 1, 0.15)


def near_smoke(view: View, random: Random) -> Hazed:
    """Smoke between the camera and a scene a few steps away. It is far brighter than what it hides."""
    swirl = clouds(random, 5, random.uniform(0.4, 0.6)) * random.uniform(0.1, 0.9)
    thickness = between(random, 0.8, 3.6) * np.exp(swirl + random.uniform(-0.3, 1) * (0.5 - DOWN))
    shade = np.exp(0.08 * swirl + between(random, 0.03, 0.2) * clouds(random, 2)) * random.uniform(0.58, 0.83)
    light = coloured(shade, _tint(random, (_SMOKE, _BLUISH, _GREY), (5, 4, 2)))
    scene = view.bgr * np.float32(random.uniform(0.3, 0.42) / max(view.bgr.mean(), 0.3))
    return _mix(scene, np.exp(-np.minimum(thickness, 4)), light, random.uniform(1, 1.7), 0.002)


def night_fog(view: View, random: Random) -> Hazed:
    """At night the airlight is the glow of the lamps."""
    depth, sky = view.distance(random)
    scene, colour, glow = at_night(view.bgr, sky, random)
    highlights = cv2.resize(scene * scene * scene, (48, 32), interpolation=cv2.INTER_AREA)
    halo = cv2.resize(cv2.GaussianBlur(highlights, (0, 0), 1.2) + cv2.GaussianBlur(highlights, (0, 0), 5), SIZE)
    ambient = between(random, 0.04 if glow.mean() > 0.08 else 0.12, 0.48)
    ambient = ambient * np.exp(0.25 * clouds(random, 2) + random.uniform(-0.2, 0.7) * (0.5 - DOWN))
    light = np.minimum(coloured(ambient + glow, colour) + halo * np.float32(random.uniform(0.4, 1.6)), 1)
    thickness = between(random, 0.1, 0.7) + between(random, 0.5, 2.5) * depth * depth + 2 * sky + glow
    hazed = _mix(scene, np.exp(-thickness), light, random.uniform(1, 2), 0.2)
    # Lamps shine through.
    lamps = coloured(((luma(scene) - 0.75) * 5).clip(0, 1)) * scene
    hazed.bgr, hazed.wanted = np.maximum(hazed.bgr, lamps), np.maximum(hazed.wanted, lamps)
    return hazed


def at_night(bgr: np.ndarray, sky: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the view in the dark with a few lamps, their colour, and the glow that they would have in fog."""
    colour = _tint(random, _LAMPS, (4, 5, 4, 3, 1, 1))
    glow, lamps = np.zeros(SHAPE, np.float32), np.zeros(SHAPE, np.float32)
    reach, lowest = random.uniform(3, 10), random.uniform(0.4, 0.8)
    for _ in range(random.integers(0, 8)):
        below = DOWN - random.uniform(lowest - 0.38, lowest)
        squares, size = (1.5 * (ACROSS - random.random())) ** 2 + below**2, between(random, 0.006, 0.035)
        lamps += (2 - squares / size**2).clip(0, 1)
        # A street lamp shines downwards.
        cone = 1 + random.choice([0, 0.8]) * below / np.sqrt(squares + size**2)
        glow += random.uniform(0.3, 0.9) * cone / (1 + squares / (size * reach) ** 2)
    if bgr.mean() > 0.25:
        lit = (random.uniform(0.25, 0.7) * np.exp(0.4 * clouds(random, 3)) + 0.5 * glow) * (1 - 0.95 * sky)
        bgr = power(bgr, random.uniform(1.1, 1.7)) * coloured(lit, colour)
    return np.minimum(bgr + coloured(lamps, 0.7 + 0.5 * colour), 1), colour, glow


def _tint(random: Random, tints: tuple[tuple[float, ...], ...], odds: tuple[int, ...]) -> np.ndarray:
    chosen = np.array(tints[random.choice(len(tints), p=np.divide(odds, sum(odds)))])
    return 1 + (chosen - 1) * random.uniform(0.5, 1.2) + random.normal(0, 0.012, 3)


def _mix(scene: np.ndarray, transmission: np.ndarray, light: np.ndarray, gamma: float, kept: float) -> Hazed:
    transmission = transmission.astype(np.float32)
    wanted = _blend(scene, _thinner(transmission, kept), _paler(light), 1)
    return Hazed(_blend(scene, transmission, light, gamma), wanted, transmission, light)


def _exposed_by_camera(
    clear: np.ndarray, transmission: np.ndarray, light: np.ndarray, black: float, random: Random
) -> Hazed:
    """A camera exposes for the bright fog, which leaves the ground dim. On a clear day it exposes for the ground."""
    transmission, gamma = transmission.astype(np.float32), random.uniform(1, 2.2)
    # A camera's own tone curve is flatter than that of a finished photo.
    flatness = random.uniform(0.65, 1)
    finished = 0.3 * black + (1 - 0.3 * black) * power(clear, (1 + flatness) / 2)
    clear = black + (1 - black) * power(clear, flatness)
    dimming = random.uniform(0.25, 0.47) / max(_ground(clear), 0.3)
    # The scene is lit through the same haze, by a sky that is colder than the sun.
    tint = (np.array(cv2.mean(light)[:3]) / luma(light).mean()) ** random.uniform(0.4, 1.1)
    tint *= np.power(_BLUISH, random.uniform(0, 0.6))
    bgr = _blend(cv2.transform(clear, np.diag(dimming * tint)), transmission, light, gamma)
    gain = np.float32(min(np.clip(random.normal(0.54, 0.1), 0.25, 0.8) / bgr.mean(), 1.03 / light.max()))
    bgr, light = np.minimum(bgr * gain, 1), light * gain
    # What is crisp already keeps its level and its colour.
    veiled = 1 - transmission[SHAPE[0] // 2 :].mean() ** 2
    exposure = dimming * gain * (1 + 0.4 * veiled) * _ground(clear) / max(_ground(finished), 0.01)
    lit = cv2.transform(finished, np.diag(exposure * tint ** (1 - 0.7 * veiled)))
    sky = _paler(light)
    # What is brighter than the fog is near, or it would not show.
    lit = np.minimum(lit, sky + coloured(transmission)).clip(max=1)
    wanted = _blend(lit, _thinner(transmission, 0.07), sky, 1)
    if random.random() < 0.2:  # A camera's automatic contrast.
        black = bgr.min() * random.uniform(0, 0.8)
        bgr, light = (bgr - black) / (1 - black), (light - black) / (1 - black)
        wanted = (wanted - min(black, 0.8 * wanted.min())) / (1 - black)
    return Hazed(bgr, wanted, transmission, light)


def _blend(scene: np.ndarray, transmission: np.ndarray, light: np.ndarray, gamma: float) -> np.ndarray:
    """The haze model, in linear light for a gamma of 2.2 and on the coded values for 1."""
    air = power(light, gamma)
    return np.minimum(power(air + (power(scene, gamma) - air) * coloured(transmission), 1 / gamma), 1)


def _thinner(transmission: np.ndarray, kept: float) -> np.ndarray:
    """A good result keeps a share of the haze, and all of it where nothing shows through."""
    return transmission / (transmission + kept * (1 - transmission))


def _paler(light: np.ndarray) -> np.ndarray:
    """A blue sky keeps its colour. Smog and dust lose half of theirs."""
    blue, _, red, _ = cv2.mean(light)
    kept = 1.0 if blue > red else 0.5
    return cv2.addWeighted(light, kept, coloured(luma(light)), 1 - kept, 0)


def _ground(bgr: np.ndarray) -> float:
    return float(luma(bgr[SHAPE[0] // 2 :]).mean())
