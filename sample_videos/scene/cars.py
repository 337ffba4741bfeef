"""Cars that drive along the road, and the shadows that they cast on it."""

import numpy as np

from scene.land import on_ground, road_heading, road_x
from scene.lighting import SUN
from scene.mesh import join, placed, sheet, tube
from scene.noise import mix, ramp

_HALF_LENGTH, _HALF_WIDTH = 2.15, 0.89
_RUBBER = (0.012, 0.012, 0.013)


def _body(paint):
    z, angle = np.meshgrid(np.linspace(-_HALF_LENGTH, _HALF_LENGTH, 130), np.linspace(0, 2 * np.pi, 160))
    stations = [-2.15, -2.1, -1.95, -1.45, -0.5, 0.25, 1.05, 1.8, 2.08, 2.15]
    roof = np.interp(z, stations, [0.4, 0.85, 1.02, 1.42, 1.48, 1.43, 1.0, 0.86, 0.68, 0.4])
    across, up = (np.sign(wave) * np.abs(wave) ** 0.35 for wave in (np.cos(angle), np.sin(angle)))
    y = 0.22 + (roof - 0.22) * (up + 1) / 2
    x = across * _HALF_WIDTH * (1 - np.abs(z / _HALF_LENGTH) ** 14) ** 0.3 * (1 - 0.42 * np.maximum(y - 0.9, 0))
    screens = (np.abs(across) < 0.84) & (up > 0) & ((np.abs(z - 0.65) < 0.35) | (np.abs(z + 1.7) < 0.2))
    windows = (np.abs(across) > 0.9) & (y > 0.98) & (np.abs(z + 0.35) > 0.05) & (z > -1.55)
    colour = mix(paint, (0.16, 0.19, 0.24), 0.16 * ramp(up, 0.8, 1))  # The sky's reflection.
    colour = mix(colour, (0.014, 0.02, 0.028), screens | windows)
    arches = np.hypot(np.abs(z) - 1.33, y - 0.32) < 0.41
    colour = mix(colour, _RUBBER, arches | (y < 0.33) | ((z > 2.03) & (np.abs(x) < 0.42) & (y < 0.68)))
    lamps = (np.abs(x) > 0.42) & (np.abs(y - 0.72) < 0.09)
    colour = mix(mix(colour, (1.6, 1.55, 1.3), lamps & (z > 1.9)), (0.6, 0.01, 0.01), lamps & (z < -1.95))
    return sheet(np.stack([x, y, z], axis=-1), colour, np.array([0, 0.55, 0]))


def _wheel(x, z):
    path = [(x * share, 0.32, z) for share in (0.7, 1, 1.01, 1.02)]
    colours = np.array([_RUBBER, _RUBBER, (0.4, 0.4, 0.42), _RUBBER])[:, None]
    return tube(path, [0.32, 0.32, 0.2, 0.0], colours, sides=16)


class Car:
    """Drives on the right from `start`, at `speed` metres a second: towards the camera if that is negative."""

    def __init__(self, paint, start, speed):
        self._mesh = join([_body(paint), *(_wheel(x, z) for x in (-0.9, 0.9) for z in (-1.33, 1.33))])
        self._start, self._speed = start, speed

    def _pose(self, seconds):
        z = self._start + self._speed * seconds
        return on_ground(road_x(z) + 1.45 * np.sign(self._speed), z), road_heading(z) + np.pi * (self._speed < 0)

    def at(self, seconds):
        return placed(self._mesh, *self._pose(seconds))

    def shade(self, points, seconds):
        """The share of the sun, and of the sky, that the car leaves to `points` on the ground."""
        position, heading = self._pose(seconds)
        cos, sin = np.cos(heading), np.sin(heading)

        def outside(height, half_length):
            x, _, z = (points - position + SUN * height / SUN[1]).T
            return np.maximum(np.abs(x * cos - z * sin) - 0.85, np.abs(x * sin + z * cos) - half_length)

        sun = np.min([outside(0.1, 2.05), outside(0.85, 2.0), outside(1.35, 1.0)], axis=0)
        return ramp(sun, -0.08, 0.08), 0.1 + 0.9 * ramp(outside(0, 2.05), -0.4, 0.7)


def traffic():
    return [
        Car((0.33, 0.016, 0.012), 66, -7.5),
        Car((0.03, 0.09, 0.26), 33, 8.0),
        Car((0.45, 0.46, 0.48), 108, -8.0),
    ]
