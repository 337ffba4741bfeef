"""Sun and sky: the light that they shed, and how the sky looks."""

import numpy as np

from scene.mesh import unit
from scene.noise import mix, noise, ramp
from scene.raster import draw, gather_light, view_matrix

SUN = unit(np.array([-0.82, 0.54, -0.16]))
SUNLIGHT = np.float32([3.5, 3.1, 2.5])
SKYLIGHT = np.float32([0.74, 0.88, 1.12])
BOUNCE = np.float32([0.10, 0.10, 0.07])
_CENTRE = np.array([0.0, 0.0, 65.0])


class Source:
    """A far light in one direction, and the shadows that `mesh` casts in it."""

    def __init__(self, direction, mesh, size):
        self._view = view_matrix(_CENTRE, -direction)
        self._depth = np.full((size, size), 1e9, np.float32)
        draw(mesh.corners, self._view, 0.0, self._depth, np.empty((size, size), np.int32), 0)

    def shine(self, mesh, light):
        gather_light(mesh.corners, mesh.normals, self._view, self._depth, light)


class Daylight:
    """A few sources across the sun's disc give soft shadows; many across the sky give ambient occlusion."""

    def __init__(self, mesh, rng):
        self._sun = [Source(unit(SUN + rng.normal(0, 0.008, 3)), mesh, 3072) for _ in range(3)]
        heights, turns = np.linspace(0.15, 0.97, 14), np.arange(14) * 2.4
        flat = np.sqrt(1 - heights**2)
        dome = np.column_stack([flat * np.cos(turns), heights, flat * np.sin(turns)])
        self._sky = [Source(direction, mesh, 1536) for direction in dome]

    def on(self, mesh):
        """The colours that `mesh` takes from the sun alone, and from everything else."""
        sun, sky = np.zeros((2, len(mesh.corners)), np.float32)
        for sources, light in (self._sun, sun), (self._sky, sky):
            for source in sources:
                source.shine(mesh, light)
            light /= len(sources)
        return mesh.albedo * sun[:, None] * SUNLIGHT, mesh.albedo * (1.8 * sky[:, None] * SKYLIGHT + BOUNCE)


def develop(light):
    """Turn linear light into coded values from 0 to 1, with a camera's soft shoulder and toe."""
    return np.maximum(1.06 * (1 - np.exp(-1.15 * light)) ** 0.4545 - 0.06, 0)


def sky(rays, seconds):
    """The light from the sky along unit `rays`."""
    rise = np.maximum(rays[..., 1], 0)
    x, z = (rays[..., axis] / (rise + 0.16) * 1.9 for axis in (0, 2))
    x = x + 0.012 * seconds
    density = noise(x, z, 6)
    lit = ramp(density - noise(x - 0.1, z - 0.16, 4), -0.35, 0.3)
    blue = mix((0.80, 1.0, 1.3), (0.24, 0.47, 1.0), ramp(rise, 0.0, 0.27))
    return mix(blue, mix((0.85, 0.92, 1.1), (2.3, 2.2, 2.1), lit), ramp(density, -0.05, 0.5))
