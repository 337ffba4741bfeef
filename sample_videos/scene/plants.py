"""Trees and hedges. Leaves grow with distance, so that each covers a few pixels."""

import numpy as np

from scene.land import off_road, on_ground, road_x
from scene.mesh import join, placed, triangles, tube, unit
from scene.noise import noise

BARK = (0.055, 0.042, 0.030)
GREENS = np.array([(0.058, 0.096, 0.024), (0.085, 0.115, 0.028), (0.044, 0.078, 0.027), (0.115, 0.120, 0.030)])
COPPER = np.array([0.21, 0.10, 0.022])
NEEDLES = np.array([0.028, 0.060, 0.026])


def _leaf_size(z):
    return max(0.10, 0.0019 * z)


def _leaves(rng, centres, outward, albedo, size):
    normals = unit(outward + rng.normal((0, 0.45, 0), 0.4, centres.shape))
    corners = centres[:, None] + rng.normal(0, 0.62 * size, (len(centres), 3, 3))
    return triangles(corners, albedo * rng.uniform(0.75, 1.3, (len(centres), 1)), normals)


def _foliage(rng, boughs, radius, colour, size):
    """Sprays of leaves on the surface of each bough."""
    outward = unit(rng.normal((0, 0.25, 0), 1, (len(boughs), 14, 3)))
    sprays = (boughs[:, None] + outward * radius * rng.uniform(0.5, 1.15, (len(boughs), 14, 1))).reshape(-1, 3)
    tints = colour * rng.uniform(0.8, 1.25, (len(sprays), 1)) * rng.normal(1, (0.09, 0.02, 0.05), sprays.shape)
    spray = rng.integers(len(sprays), size=int(14 * len(boughs) * (radius / size) ** 2))
    scatter = rng.uniform(-1, 1, (len(spray), 3)) * rng.uniform(0.2, 0.5, (len(spray), 1)) * (1, 0.6, 1) * radius
    return _leaves(rng, sprays[spray] + scatter, outward.reshape(-1, 3)[spray], tints[spray], size)


def broadleaf(rng, x, z, tall, wide, colour):
    count = 44 if z < 130 else 16
    shell = unit(rng.normal((0, 0.15, 0), 1, (count, 3))) * rng.uniform(0.45, 1.05, (count, 1))
    boughs = shell * (0.42 * wide, 0.36 * tall, 0.42 * wide) + (0, 0.56 * tall, 0)
    parts = [_foliage(rng, boughs, np.sqrt(wide * tall / count) * 0.82, colour, _leaf_size(z))]
    if z < 130:
        rise = np.linspace(0, 1, 24)[:, None]
        parts.append(tube(rise * (0.2, 0.7 * tall, 0), tall * (0.03 - 0.022 * rise**0.6), BARK, sides=10))
        for bough in boughs[:14]:
            fork = np.array([0, 0.45 * bough[1], 0])
            limb = fork + (bough - fork) * rise[::3] ** (1, 1.4, 1)
            parts.append(tube(limb, tall * (0.011 - 0.009 * rise[::3]), BARK, sides=5))
    return placed(join(parts), on_ground(x, z))


def spruce(rng, x, z, tall):
    size = 0.8 * _leaf_size(z)
    level, turn = rng.uniform(0.02, 0.9, 170), rng.uniform(0, 2 * np.pi, 170)
    length = (0.26 * level + 0.005) * tall * rng.uniform(0.7, 1.1, 170)
    branch = rng.choice(170, int(1.7 * (tall / size) ** 2), p=length / length.sum())
    reach = length[branch] * np.sqrt(rng.random(len(branch)))
    outward = np.column_stack([np.cos(turn), np.zeros(170), np.sin(turn)])[branch]
    centres = outward * reach[:, None] + rng.normal(0, 0.035, outward.shape) * length[branch, None]
    centres[:, 1] += tall * (1 - level[branch]) - 0.3 * reach
    trunk = tube(np.linspace((0, 0, 0), (0, tall, 0), 12), np.linspace(0.02 * tall, 0.01, 12), BARK)
    return placed(join([trunk, _leaves(rng, centres, outward, NEEDLES, size)]), on_ground(x, z))


def hedge(rng, start, end, radius=0.9):
    count = int(1.6 * np.hypot(*np.subtract(end, start)) / radius)
    x, z = (np.linspace(start, end, count) + rng.normal(0, 0.25 * radius, (count, 2))).T
    bushes = on_ground(x, z) + rng.uniform(0.3, 1.2, (count, 1)) * (0, radius, 0)
    return _foliage(rng, bushes, radius, GREENS[rng.integers(3)], _leaf_size(z.mean()))


def _woods(rng):
    for _ in range(2300):
        z = rng.uniform(118, 420)
        x = rng.uniform(-0.62, 0.62) * z
        if noise(x / 45 + 2, z / 45, 2) + (z - 230) / 420 < 0.12 or abs(off_road(x, z)) < 7:
            continue
        tall = rng.uniform(6.5, 11.5)
        if noise(x / 30, z / 30 + 50, 2) > 0.15:
            yield spruce(rng, x, z, 1.2 * tall)
        else:
            yield broadleaf(rng, x, z, tall, tall * rng.uniform(0.8, 1.1), GREENS[rng.integers(4)])


def plants(rng):
    yield broadleaf(rng, -18.5, 36.0, 13.5, 11, GREENS[0])
    yield broadleaf(rng, -21.0, 25.0, 12, 9, GREENS[2])  # Out of sight: only its shadow shows.
    yield broadleaf(rng, 31.0, 61.0, 12, 11, GREENS[1])
    yield broadleaf(rng, -1.5, 81.0, 8, 7, COPPER)
    orchard = [(-27, 66, 11), (-35, 78, 12), (-22, 90, 11), (-44, 96, 12), (39, 82, 12), (27, 99, 11), (50, 103, 10)]
    for x, z, tall in [*orchard, (-13, 104, 8), (-31, 113, 9), (14, 122, 9), (-7.5, 51, 3.6), (16.5, 61, 4)]:
        yield broadleaf(rng, float(x), float(z), tall, 0.9 * tall, GREENS[rng.integers(4)])
    for z in np.arange(112.0, 160, 9):
        yield broadleaf(rng, road_x(z) + 7, z, rng.uniform(12, 15), 3.2, GREENS[1])
    for x, z, tall in (-19.0, 76.0, 14), (-23.5, 80.0, 11), (34.0, 90.0, 15), (43.0, 93.0, 13):
        yield spruce(rng, x, z, tall)
    yield hedge(rng, (15, 59), (42, 52))
    yield hedge(rng, (-34, 57), (-11, 54), 0.75)
    yield hedge(rng, (2, 60), (4, 74), 0.65)
    for z in 108, 144, 180:
        yield hedge(rng, (-0.6 * z, 0.88 * z), (road_x(z) - 6, z), 1.3)
        yield hedge(rng, (road_x(z) + 8, z), (0.7 * z, 1.14 * z), 1.3)
    yield from _woods(rng)
