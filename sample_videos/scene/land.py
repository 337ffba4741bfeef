"""The lie of the land, its fields and the road."""

import numpy as np

from scene.mesh import sheet, triangles
from scene.noise import mix, noise, ramp

HALF_ROAD = 3.0
_Z = np.arange(-60.0, 900.0, 0.25)
_BENDS = np.interp(_Z, [-60, 25, 62, 84, 128, 165, 230, 900], [-30, -6, 9, 10, -12, -8, 45, 300])
_ROAD = np.convolve(np.pad(_BENDS, 90, "edge"), np.hanning(181) / np.hanning(181).sum(), "valid")


def road_x(z):
    return np.interp(z, _Z, _ROAD)


def road_heading(z):
    return np.arctan(road_x(z + 0.5) - road_x(z - 0.5))


def off_road(x, z):
    """Metres to the right of the centre line."""
    return (x - road_x(z)) * np.cos(road_heading(z))


def height(x, z):
    rolling = 1.6 * noise(x / 38, z / 38, 2) * ramp(np.abs(off_road(x, z)), 4, 30)
    near_hill = ramp(z, 120, 235) * (9 + 7 * noise(x / 90 + 3, z / 150, 2) + 9 * ramp(-x, -20, 110))
    far_hill = ramp(z, 250, 400) * (17 + 12 * noise(x / 130, z / 200 + 7, 3) + 17 * ramp(x, -40, 150))
    return 5 * ramp(z, 45, 150) + rolling + near_hill + far_hill


def on_ground(x, z):
    return np.stack([x, height(x, z), z], axis=-1)


def wheat(x, z):
    """How far a place belongs to the wheat field on the right, from 0 to 1."""
    return ramp(off_road(x, z) + 0.3 * noise(x, z, 2), 7, 7.6) * ramp(z + 0.25 * x + 0.4 * noise(x, z, 2), 62, 61)


def _fields(x, z):
    grass = mix((0.042, 0.072, 0.020), (0.105, 0.120, 0.038), ramp(noise(x / 9, z / 9, 5), -0.7, 0.8))
    grass = mix(grass, (0.15, 0.125, 0.06), 0.7 * ramp(noise(x / 3 + 40, z / 3, 4), 0.45, 1.0))
    crops = np.float32([(0.30, 0.22, 0.08), (0.07, 0.12, 0.03), (0.12, 0.075, 0.045), (0.15, 0.19, 0.04)])
    strip, row = (x + 0.35 * z) / 42, (z - 0.2 * x) / 36
    crop = crops[(np.floor(strip) + 3 * np.floor(row)).astype(int) % 4] * (1 + 0.16 * np.sin(strip * 130))[..., None]
    colour = mix(grass, crop, 0.8 * ramp(z - 0.2 * x, 107, 109))
    across = off_road(x, z)
    tramlines = ramp(np.abs(np.abs(across % 9 - 2) - 0.8), 0.35, 0.15)
    straw = mix((0.29, 0.20, 0.075), (0.19, 0.155, 0.055), ramp(noise(x / 5, z / 5, 4), -0.6, 0.8))
    return mix(colour, mix(straw, (0.07, 0.05, 0.025), 0.8 * tramlines), wheat(x, z))


def _paint(x, z):
    across = off_road(x, z)
    side, blur = np.abs(across), z * 0.0006
    grain = noise(x * 5, z * 5, 3)
    colour = _fields(x, z) * (1 + 0.3 * grain)[..., None]
    colour = mix(colour, (0.21, 0.18, 0.13), ramp(side + 0.25 * noise(x * 1.3, z * 1.3, 3), 3.7, 3.3))
    wear = 0.10 * np.cos(side * 4.2) + 0.13 * noise(across * 1.2, z / 7, 4) + 0.07 * grain
    patched = (noise(np.floor(across / 1.5) * 3.1, np.floor(z / 5) * 2.7, 1) > 0.68) * 0.22
    cracks = ramp(np.abs(noise(x / 3, z / 4, 4)), 0.025, 0.0) * ramp(noise(x / 9, z / 9, 1), 0, 0.5) * 0.45
    asphalt = np.float32([0.078, 0.077, 0.080]) * (1 + wear - patched - cracks)[..., None]
    colour = mix(colour, asphalt, ramp(side + 0.05 * grain, HALF_ROAD + 0.15, HALF_ROAD + 0.05))
    lines = np.minimum(np.abs(side - HALF_ROAD + 0.25), np.where(z % 7 < 3, side, 1))
    return mix(colour, (0.62, 0.61, 0.57), ramp(lines, 0.06 + blur, 0.06 - blur) * (0.8 + 0.2 * grain))


def terrain():
    """A fan of cells, each about a pixel wide as the camera sees it."""
    z, spread = np.meshgrid(np.geomspace(20, 460, 1000), np.linspace(-0.62, 0.62, 1200), indexing="ij")
    x = spread * (z + 4)
    return sheet(on_ground(x, z), _paint(x, z))


def blades(rng, count=700_000):
    """Grass, flowers and wheat, as far as single stalks can be told apart."""
    z = 22 * (110 / 22) ** rng.random(count) ** 1.25
    x = rng.uniform(-0.62, 0.62, count) * (z + 4)
    growing = np.abs(off_road(x, z)) > rng.uniform(3.4, 4.2, count)
    x, z, count = x[growing], z[growing], growing.sum()
    verge = ramp(np.abs(np.abs(off_road(x, z)) - 5.8), 1.8, 0.5)
    tufts = ramp(noise(x / 1.1, z / 1.1, 3) + 0.6 * verge, 0.1, 1.0)
    albedo = _fields(x, z) * rng.uniform(0.55, 1.55, (count, 1))
    ripe = wheat(x, z)
    tall = ((0.12 + 0.45 * tufts) * (1 - ripe) + ripe * 1.9 * albedo[:, 0]) * rng.uniform(0.6, 1.2, count)
    flowering = (noise(x / 4 + 9, z / 4, 2) + 0.5 * verge > 0.5) & (rng.random(count) < 0.035 * (1 - ripe))
    albedo[flowering] = rng.choice([(0.6, 0.6, 0.5), (0.6, 0.45, 0.03)], flowering.sum())
    root = on_ground(x, z)
    half_width = rng.normal(0, 1, (count, 3)) * (0.0009, 0, 0.0009) * z[:, None]
    tip = root + tall[:, None] * rng.normal((0.1, 1, 0), (0.3, 0, 0.3), (count, 3))
    corners = np.stack([root - half_width, root + half_width, tip], axis=1)
    return triangles(corners, albedo, rng.normal((0, 1, 0), 0.3, (count, 3)))
