"""Builds the scene and photographs it from a slowly drifting camera."""

import numpy as np

from scene.buildings import buildings
from scene.cars import traffic
from scene.land import blades, off_road, terrain
from scene.lighting import Daylight, develop, sky
from scene.mesh import join, unit
from scene.plants import plants
from scene.raster import draw, view_matrix

SKY_DISTANCE = 1000.0


class Camera:
    def __init__(self, width, height):
        ground = terrain()
        rngs = np.random.default_rng(7).spawn(4)
        world = join([ground, blades(rngs[0]), *plants(rngs[1]), *buildings(rngs[2])])
        self._corners = world.corners
        self._daylight = Daylight(world, rngs[3])
        sun, ambient = self._daylight.on(world)
        self._colours = develop(sun + ambient)
        self._cars = traffic()

        # Only the road is lit anew in each frame.
        points = ground.corners[:, 0]
        self._road = np.flatnonzero(np.abs(off_road(points[:, 0], points[:, 2])) < 5)
        self._road_points, self._road_light = points[self._road], (sun[self._road], ambient[self._road])

        self._focal = float(width)
        x, y = np.meshgrid(np.arange(width) + 0.5 - width / 2, height / 2 - 0.5 - np.arange(height))
        self._rays = unit(np.stack([x, y, np.full_like(x, self._focal)], axis=-1)).astype(np.float32)

    def shoot(self, seconds):
        """The picture (coded RGB from 0 to 1) and the metres from the lens to what each pixel shows."""
        view = view_matrix((-0.9 + 0.25 * seconds, 9.5, 0.2 * seconds), (0.002 - 0.002 * seconds, -0.075, 1))
        depth = np.full(self._rays.shape[:2], np.inf, np.float32)
        nearest = np.zeros(depth.shape, np.int32)
        cars = join(car.at(seconds) for car in self._cars)
        draw(self._corners, view, self._focal, depth, nearest, 0)
        draw(cars.corners, view, self._focal, depth, nearest, -len(cars.corners))

        self._shade_road(seconds)
        picture = self._colours[nearest]
        picture[nearest < 0] = develop(sum(self._daylight.on(cars)))[nearest[nearest < 0]]
        empty = np.isinf(depth)
        picture[empty] = develop(sky(self._rays[empty] @ view[:, :3], seconds))
        return picture, np.minimum(depth / self._rays[..., 2], SKY_DISTANCE)

    def _shade_road(self, seconds):
        shares = np.prod([car.shade(self._road_points, seconds) for car in self._cars], axis=0)
        self._colours[self._road] = develop(np.sum(shares[..., None] * self._road_light, axis=0))
