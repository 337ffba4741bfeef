"""Triangles, and the few shapes that everything is made of."""

from typing import NamedTuple

import numpy as np


class Mesh(NamedTuple):
    corners: np.ndarray  # triangle, corner, xyz
    albedo: np.ndarray  # triangle, rgb
    normals: np.ndarray  # triangle, xyz; of unit length, on the side that can be seen


def unit(vectors):
    return vectors / (np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None] + 1e-9)


def triangles(corners, albedo, normals):
    albedo = np.broadcast_to(albedo, (len(corners), 3))
    return Mesh(*(np.asarray(part, np.float32) for part in (corners, albedo, unit(normals))))


def join(meshes):
    return Mesh(*(np.concatenate(parts) for parts in zip(*meshes, strict=True)))


def placed(mesh, position, heading=0.0):
    """Turn `mesh` so that its z axis points `heading` radians to the right, and move it to `position`."""
    cos, sin = np.cos(heading), np.sin(heading)
    turn = np.float32([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
    return Mesh(mesh.corners @ turn + np.float32(position), mesh.albedo, mesh.normals @ turn)


def sheet(points, albedo, inside=None):
    """Cover a grid of points. `albedo` is one colour, or one for each point; normals face away from `inside`."""
    points = np.asarray(points, np.float32)
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    normals = np.cross(c - a, d - b)
    if inside is not None:
        normals *= np.where(np.sum(normals * (a - inside), axis=-1, keepdims=True) < 0, -1, 1)
    albedo = np.broadcast_to(albedo, points.shape)[:-1, :-1]
    corners = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    return triangles(corners, albedo.reshape(-1, 3).repeat(2, axis=0), normals.reshape(-1, 3).repeat(2, axis=0))


def panel(origin, across, up, paint, inside, cell=0.07):
    """A parallelogram. `paint` is a colour, or a function of the metres along its two edges."""
    lengths = np.linalg.norm(across), np.linalg.norm(up)
    s, t = np.meshgrid(*(np.linspace(0, 1, int(length / cell) + 2) for length in lengths))
    points = np.add(origin, s[..., None] * across + t[..., None] * up)
    return sheet(points, paint(s * lengths[0], t * lengths[1]) if callable(paint) else paint, np.asarray(inside))


def box(low, size, paint, cell=0.1):
    edges, centre = np.diag(size), np.add(low, np.divide(size, 2))
    return join(
        panel(low + side * edges[axis], edges[axis - 1], edges[axis - 2], paint, centre, cell)
        for axis in range(3)
        for side in (0, 1)
    )


def tube(path, radii, albedo, sides=7):
    """A round rod through the points of `path`."""
    path = np.asarray(path, float)
    along = unit(path[-1] - path[0])
    first = unit(np.cross(along, (0.31, 0.12, 0.94)))
    angles = np.linspace(0, 2 * np.pi, sides + 1)[:, None]
    ring = np.cos(angles) * first + np.sin(angles) * np.cross(along, first)
    return sheet(path[:, None] + np.reshape(radii, (-1, 1, 1)) * ring, albedo, path[:-1, None])
