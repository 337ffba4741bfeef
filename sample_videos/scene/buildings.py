"""Houses, fences and poles."""

from itertools import pairwise

import numpy as np

from scene.land import on_ground, road_heading, road_x
from scene.mesh import Mesh, box, join, panel, placed, tube
from scene.noise import mix, noise, ramp

TIMBER = (0.15, 0.115, 0.08)
WHITE = (0.60, 0.58, 0.52)
BRICK = (0.25, 0.095, 0.055)
CLAY = (0.19, 0.072, 0.042)
SLATE = (0.060, 0.063, 0.072)


def _wall(colour, shutters, length, eaves):
    bay = length / round(length / 2.6)

    def paint(s, t):
        t = t - 1  # Walls start below the ground, which slopes.
        stains = 1 + 0.12 * noise(s * 1.5, t * 0.4, 4) + 0.10 * noise(s * 5, t * 11, 2)
        wall = mix(colour, (0.16, 0.15, 0.13), ramp(t, 0.6, 0.45)) * stains[..., None]
        across, up = np.abs(s % bay - bay / 2), t % 2.6 - 1.6
        storey = (t > 0) & ((t - up < eaves - 0.6) | (np.abs(s - length / 2) < bay / 2))
        opening = storey & (np.abs(up) < 0.66)
        wall = mix(wall, shutters, opening & (across < 0.88))
        wall = mix(wall, WHITE, opening & (across < 0.5))
        glass = mix((0.008, 0.009, 0.012), (0.05, 0.065, 0.085), ramp(noise(s, t * 2, 2) - up, -0.3, 1.2))
        panes = storey & (np.abs(up) < 0.57) & (np.abs(up - 0.2) > 0.03) & (np.abs(across - 0.23) < 0.19)
        return mix(mix(wall, glass, panes), shutters, (np.abs(s - 1.5 * bay) < 0.55) & (t < 2.25))

    return paint


def _tiles(colour):
    def paint(s, t):
        each = noise(np.floor(s / 0.25) * 7.7, np.floor(t / 0.33) * 5.3, 1)
        shade = 1 + 0.25 * each + 0.2 * noise(s / 1.2, t / 2.5, 4) - 0.4 * (t % 0.33 < 0.08)
        return mix(np.multiply(colour, shade[..., None]), (0.07, 0.07, 0.035), 0.6 * ramp(noise(s, t, 4), 0.2, 1.1))

    return paint


def house(x, z, heading, width, length, eaves, colour, roof, shutters):
    """A house whose ridge runs along its own z axis."""
    pitch, inside, half = 0.85, (0, 1, 0), width / 2
    ridge = eaves + pitch * half
    parts = [box((0.3, ridge - 1.2, length / 5), (0.65, 2.1, 0.85), BRICK)]
    for side in -1, 1:
        paint = _wall(colour, shutters, length, eaves)
        parts.append(panel((side * half, -1, -length / 2), (0, 0, length), (0, eaves + 1, 0), paint, inside))
        paint = _wall(colour, shutters, width, eaves)
        gable = panel((-half, -1, side * length / 2), (width, 0, 0), (0, ridge + 1, 0), paint, inside)
        centres = gable.corners.mean(axis=1)
        parts.append(Mesh(*(part[centres[:, 1] < ridge - pitch * np.abs(centres[:, 0])] for part in gable)))
        top, along = np.array([0, ridge + 0.12, -length / 2 - 0.45]), np.array([0, 0, length + 0.9])
        slope = (half + 0.5) * np.array([side, -pitch, 0])
        parts.append(panel(top, along, slope, _tiles(roof), inside))
        parts.append(panel(top, slope, (0, -0.22, 0), TIMBER, inside))
        parts.append(tube(np.linspace(top + slope, top + slope + along, 30), 0.08, SLATE))
    parts.append(tube(np.linspace(top, top + along, 30), 0.11, roof))
    return placed(join(parts), on_ground(float(x), float(z)), heading)


def _fence(rng, z, offset):
    posts = on_ground(road_x(z) + offset, z)
    for foot in posts:
        yield tube(np.linspace(foot, foot + rng.normal((0, 1.3, 0), 0.04), 6), 0.07, TIMBER)
    for start, end in pairwise(posts):
        for rail in 0.6, 1.08:
            path = np.linspace(start, end, 8) + rng.normal((0, rail, 0), 0.02)
            yield tube(path, 0.05, np.multiply(TIMBER, rng.uniform(1.2, 2.0)))


def _telephone_line(z, offset):
    feet = on_ground(road_x(z) + offset, z)
    for foot in feet:
        yield tube(np.linspace(foot, np.add(foot, (0, 7.4, 0)), 30), np.linspace(0.13, 0.08, 30), (0.08, 0.055, 0.04))
        yield box(np.add(foot, (-0.8, 6.8, -0.15)), (1.6, 0.1, 0.1), TIMBER)
    sag = np.outer(1 - np.linspace(-1, 1, 40) ** 2, (0, 0.55, 0))
    for start, end in pairwise(feet):
        for arm in -0.7, 0.7:
            yield tube(np.linspace(start, end, 40) - sag + (arm, 6.95, 0), 0.014, (0.02, 0.02, 0.02), sides=4)


def _marker(z, offset):
    post = join([box((0, 0, 0), (0.12, 1, 0.1), WHITE), box((-0.01, 0.65, -0.01), (0.14, 0.2, 0.12), SLATE)])
    return placed(post, on_ground(road_x(z) + offset / np.cos(road_heading(z)), z))


def buildings(rng):
    green, blue, brown = (0.03, 0.085, 0.05), (0.06, 0.11, 0.17), (0.09, 0.04, 0.02)
    yield house(-10.5, 65, 2.15, 7.4, 11.5, 5.3, WHITE, CLAY, green)
    yield house(21.5, 72, 0.45, 7.4, 10, 5.2, (0.56, 0.42, 0.22), SLATE, brown)
    yield house(29, 74, 2.0, 6, 9, 2.8, BRICK, CLAY, brown)
    yield house(-9, 91, 1.9, 7, 10.5, 3.0, BRICK, SLATE, WHITE)
    yield house(17, 97, 2.0, 7.4, 11, 5.2, WHITE, CLAY, blue)
    yield house(-22, 122, 0.4, 7.4, 11, 5.2, WHITE, CLAY, brown)
    yield house(36, 128, 1.5, 8, 14, 3.0, WHITE, CLAY, green)
    yield from _fence(rng, np.arange(20, 59, 2.3), -6.0)
    yield from _telephone_line(np.arange(47.0, 190, 24), 5.6)
    for z in np.arange(31.0, 150, 12):
        yield from (_marker(z, offset) for offset in (-3.7, 3.6))
