"""Slow, plain versions of the filters, in float64, and the scenes that they are tried on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import spsolve

from videodehaze.core.published.method import PublishedMethod
from videodehaze.core.published.stages import Scene
from videodehaze.settings import Settings

AIRLIGHT = np.array([0.9, 0.87, 0.84])


def hazy_scene(height=90, width=120, seed=0):
    """Return hazy and clear BGR from 0 to 1: tiles that recede under a sky, and a near tower that stands into it."""
    random = np.random.default_rng(seed)
    rows, columns = np.mgrid[:height, :width] / np.array([height, width])[:, None, None]
    tiles = random.random((45, 60, 3)) * 0.8
    tiles[random.random((45, 60)) < 0.3] *= 0.05  # Shadows, which the dark channel relies on.
    clear = tiles[(rows * 45).astype(int), (columns * 60).astype(int)]
    tower = (abs(columns - 0.3) < 0.1) & (rows > 0.1)
    sky = (rows < 0.3) & ~tower
    clear[sky] = AIRLIGHT
    transmission = np.where(tower, 0.8, 0.15 + 0.6 * rows)[..., None]
    hazy = clear * transmission + AIRLIGHT * (1 - transmission) + random.normal(0, 0.002, clear.shape)
    return np.clip(hazy, 0, 1), clear


def codes(image):
    return np.round(image * 255).astype(np.uint8)


def luma(bgr):
    return bgr @ [0.114, 0.587, 0.299]


def planar(bgr):
    return np.ascontiguousarray(bgr.transpose(2, 0, 1), np.float32)


def scene_of(bgr, elapsed=None, scale=1.0):
    return Scene(planar(bgr), luma(bgr).astype(np.float32), scale, elapsed)


def analyse(bgr, method, **settings):
    return PublishedMethod(Settings(method=method, analysis_size="full", **settings)).analyse(scene_of(bgr))


def windows(image, radius, mode="symmetric"):
    padding = [(radius, radius)] * 2 + [(0, 0)] * (image.ndim - 2)
    return sliding_window_view(np.pad(image.astype(float), padding, mode), (2 * radius + 1,) * 2, axis=(0, 1))


def mean(image, radius):
    return windows(image, radius).mean(axis=(-2, -1))


def minimum(image, radius):
    return windows(image, radius, "edge").min(axis=(-2, -1))


def guided(image, guide, radius, epsilon):
    """Solve one ridge regression for each window. `epsilon` is a number or a map."""
    guide = np.atleast_3d(guide).astype(float)
    guide_mean, image_mean = mean(guide, radius), mean(image, radius)
    covariance = mean(guide * image[..., None], radius) - guide_mean * image_mean[..., None]
    matrix = mean(guide[..., None] * guide[..., None, :], radius) - guide_mean[..., None] * guide_mean[..., None, :]
    slope = np.linalg.solve(matrix + np.multiply.outer(epsilon, np.eye(guide.shape[2])), covariance[..., None])[..., 0]
    offset = image_mean - (slope * guide_mean).sum(axis=2)
    return (mean(slope, radius) * guide).sum(axis=2) + mean(offset, radius)


def weighted_guided(image, guide, radius, epsilon):
    variance = windows(guide, 1).var(axis=(-2, -1)) + 0.001**2
    return guided(image, guide, radius, epsilon / (variance * (1 / variance).mean()))


def differences(height, width):
    """Return the forward differences along rows and down columns, as matrices."""

    def forward(size):
        return sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)

    return sparse.kron(sparse.eye(height), forward(width)), sparse.kron(forward(height), sparse.eye(width))


def solve(matrix, right, shape):
    return spsolve(sparse.csc_matrix(matrix), right.ravel().astype(float)).reshape(shape)


def structure_transfer(image, guide, fidelity=1 / 2048):
    dx, dy = differences(*image.shape)
    right = fidelity * image.ravel() + dx.T @ (dx @ guide.ravel()) + dy.T @ (dy @ guide.ravel())
    return solve(fidelity * sparse.eye(image.size) + dx.T @ dx + dy.T @ dy, right, image.shape)


def edge_smoothing(image, guide, gamma=2048, theta=13 / 8, epsilon=1 / 64):
    matrix = sparse.eye(image.size)
    for d in differences(*image.shape):
        matrix += gamma * d.T @ sparse.diags(1 / (abs(d @ (255 * guide.ravel())) ** theta + epsilon)) @ d
    return solve(matrix, image, image.shape)


def soft_matting(image, bgr, fidelity, epsilon):
    numbers = np.arange(image.size).reshape(image.shape)
    members = sliding_window_view(numbers, (3, 3)).reshape(-1, 9)
    colors = bgr.reshape(-1, 3).astype(float)[members]
    colors -= colors.mean(axis=1, keepdims=True)
    inverse = np.linalg.inv(colors.mT @ colors / 9 + epsilon / 9 * np.eye(3))
    entries = np.eye(9) - (1 + colors @ inverse @ colors.mT) / 9
    places = np.repeat(members, 9, axis=1).ravel(), np.tile(members, 9).ravel()
    laplacian = sparse.coo_matrix((entries.ravel(), places), (image.size, image.size))
    return solve(laplacian + fidelity * sparse.eye(image.size), fidelity * image, image.shape)


def brightest_of_haziest(image, radius, percent):
    image = np.atleast_3d(image)
    dark = minimum(image.min(axis=2), radius)
    threshold = np.sort(dark, axis=None)[-max(1, round(dark.size * percent / 100))]
    return max(image[dark >= threshold], key=np.sum)


def quad_tree(image, area=200):
    while image.shape[0] * image.shape[1] > area:
        y, x = image.shape[0] // 2, image.shape[1] // 2
        quadrants = image[:y, :x], image[:y, x:], image[y:, :x], image[y:, x:]
        image = max(quadrants, key=lambda part: (part.mean(axis=(0, 1)) - part.std(axis=(0, 1))).sum())
    return min(image.reshape(-1, 3), key=lambda pixel: np.linalg.norm(1 - pixel))


def recover(bgr, airlight, transmission, highest=1):
    return (bgr - airlight) / np.clip(transmission, 0.1, highest)[..., None] + airlight
