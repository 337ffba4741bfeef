"""The depth buffer that serves both the camera and the shadow maps."""

import numba
import numpy as np

SHADOW_FOCUS = 90.0  # Shadow maps are finest within about this many metres of their origin.


@numba.njit(inline="always", fastmath=True, error_model="numpy")
def _project(point, view, focal, width, height):
    x = view[0, 0] * point[0] + view[0, 1] * point[1] + view[0, 2] * point[2] + view[0, 3]
    y = view[1, 0] * point[0] + view[1, 1] * point[1] + view[1, 2] * point[2] + view[1, 3]
    z = view[2, 0] * point[0] + view[2, 1] * point[1] + view[2, 2] * point[2] + view[2, 3]
    if focal:
        return width / 2 + focal * x / z, height / 2 - focal * y / z, z
    return width / 2 * (1 + x / (abs(x) + SHADOW_FOCUS)), height / 2 * (1 + y / (abs(y) + SHADOW_FOCUS)), z


@numba.njit(fastmath=True, error_model="numpy")
def draw(corners, view, focal, depth, nearest, first=0):
    """Record in each pixel the nearest triangle, numbered from `first`. A `focal` length of 0 draws a shadow map."""
    height, width = depth.shape
    for index in range(len(corners)):
        ax, ay, az = _project(corners[index, 0], view, focal, width, height)
        bx, by, bz = _project(corners[index, 1], view, focal, width, height)
        cx, cy, cz = _project(corners[index, 2], view, focal, width, height)
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if area == 0 or (focal and min(az, bz, cz) < 1):
            continue
        left, right = max(0, int(min(ax, bx, cx) + 0.5)), min(width, int(max(ax, bx, cx) + 0.5))
        for row in range(max(0, int(min(ay, by, cy) + 0.5)), min(height, int(max(ay, by, cy) + 0.5))):
            for column in range(left, right):
                x, y = column + 0.5 - ax, row + 0.5 - ay
                b = (x * (cy - ay) - (cx - ax) * y) / area
                c = ((bx - ax) * y - x * (by - ay)) / area
                z = az + b * (bz - az) + c * (cz - az)
                if min(b, c, 1 - b - c) >= -1e-4 and z < depth[row, column]:
                    depth[row, column] = z
                    nearest[row, column] = first + index


@numba.njit(fastmath=True, error_model="numpy")
def gather_light(corners, normals, view, depth, light):
    """Add to `light` what each triangle receives from the source whose shadow map is `depth`."""
    size = len(depth)
    point = np.empty(3)
    for index in range(len(corners)):
        normal = normals[index]
        facing = -(view[2, 0] * normal[0] + view[2, 1] * normal[1] + view[2, 2] * normal[2])
        if facing <= 0:
            continue
        # Lifted by about one texel, or a surface would shade itself.
        x, y, _ = _project(corners[index, 0], view, 0.0, size, size)
        lift = 2 * SHADOW_FOCUS / size / (1 - max(abs(2 * x / size - 1), abs(2 * y / size - 1))) ** 2
        for axis in range(3):
            centre = (corners[index, 0, axis] + corners[index, 1, axis] + corners[index, 2, axis]) / 3
            point[axis] = centre + lift * normal[axis]
        x, y, z = _project(point, view, 0.0, size, size)
        if z - lift < depth[min(int(y), size - 1), min(int(x), size - 1)]:
            light[index] += facing


def view_matrix(origin, forward):
    """Map the world to right, up and forward as seen from `origin`."""
    forward = np.divide(forward, np.linalg.norm(forward))
    right = np.cross((0, 1, 0), forward)
    right /= np.linalg.norm(right)
    axes = np.stack([right, np.cross(forward, right), forward])
    return np.column_stack([axes, -axes @ origin])
