"""Ways to give a coarse transmission the outlines of the scene."""

import numpy as np

from videodehaze.core.filters.globally_guided import smooth_within_edges, transfer_structure
from videodehaze.core.filters.guided import (
    box_mean,
    box_variance,
    color_guided_filter,
    guided_coefficients,
    local_slope,
    weighted_guided_coefficients,
)
from videodehaze.core.filters.matting import soft_matting
from videodehaze.core.opencv import cv2
from videodehaze.core.published.stages import Prior, Scene, Transmission, Tuning

_FIT_EPSILON = np.float32(1e-3)
_MATTING_REDUCTION = 4

# Sky is flat (a local deviation of two grey levels at most) and nearly as bright as the airlight.
_SKY_DEVIATION = 2 / 255
_SKY_VEILS = (0.55, 0.8)
_SKY_RADIUS = 5


def unrefined(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    return Transmission.of(prior.transmission)


def guided(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    epsilon = tuning.parameters.epsilon
    if tuning.parameters.guide == "color":
        return _fitted(color_guided_filter(prior.transmission, scene.bgr, tuning.radius, epsilon), scene)
    return Transmission(*guided_coefficients(prior.transmission, scene.luma, tuning.radius, epsilon))


def weighted_guided(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    epsilon = tuning.parameters.epsilon
    return Transmission(*weighted_guided_coefficients(prior.transmission, scene.luma, tuning.radius, epsilon))


def globally_guided(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    parameters = tuning.parameters
    structure = 1 - parameters.omega * prior.veil
    transmission = transfer_structure(prior.transmission, structure, parameters.fidelity / tuning.unit**2)
    if parameters.sky_compensation:
        # Before the smoothing, which then spreads the lift up to the skyline and no further.
        transmission += (1 - transmission) * _sky(prior, scene, tuning) * parameters.sky_compensation
    # Shrinking scales the term by `unit` at an edge and by its square where the image is flat.
    smoothness = parameters.smoothness * tuning.unit**1.5
    smooth = smooth_within_edges(transmission, prior.veil, smoothness, parameters.edge_exponent, parameters.epsilon)
    return _fitted(smooth, scene)


def matted(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    return _fitted(_matte(prior.transmission, scene.bgr, tuning, tuning.unit), scene)


def matted_then_guided(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    if tuning.full_size:
        matte = _matte(prior.transmission, scene.bgr, tuning, 1)
    else:
        # The guided filter's wide window erases the matte's fine detail, so a far smaller system serves.
        height, width = scene.luma.shape
        size = -(-width // _MATTING_REDUCTION), -(-height // _MATTING_REDUCTION)
        coarse, luma, *bgr = (
            cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
            for plane in (prior.transmission, scene.luma, *scene.bgr)
        )
        small = _fit(_matte(coarse, np.array(bgr), tuning, tuning.unit / _MATTING_REDUCTION), luma)
        matte = Transmission(*(cv2.resize(part, (width, height)) for part in small)).at(scene.luma)
    return guided(Prior(prior.veil, matte), scene, tuning)


def laplacian_then_mean(prior: Prior, scene: Scene, tuning: Tuning) -> Transmission:
    """Sharpen by subtracting the four-neighbour Laplacian, then take the mean (Gao and Du)."""
    response = cv2.Laplacian(prior.transmission, -1, scale=tuning.unit**2, borderType=cv2.BORDER_REFLECT)
    return Transmission.of(box_mean(prior.transmission - response, tuning.radius))


def _matte(coarse: np.ndarray, bgr: np.ndarray, tuning: Tuning, unit: float) -> np.ndarray:
    return soft_matting(coarse, bgr, tuning.parameters.fidelity / unit**2, tuning.parameters.matting_epsilon)


def _sky(prior: Prior, scene: Scene, tuning: Tuning) -> np.ndarray:
    """Return how much each pixel looks like sky, from 0 to 1."""
    variance = box_variance(scene.luma, max(1, round(_SKY_RADIUS * tuning.unit)))
    flat = np.maximum(1 - variance * _SKY_DEVIATION**-2, 0)
    low, high = _SKY_VEILS
    return flat * np.clip((prior.veil - low) * (1 / (high - low)), 0, 1)


def _fitted(transmission: np.ndarray, scene: Scene) -> Transmission:
    return Transmission.of(transmission) if scene.scale == 1 else _fit(transmission, scene.luma)


def _fit(transmission: np.ndarray, luma: np.ndarray) -> Transmission:
    """Regress the map on luma nearby, so that its edges turn sharp at full size. At this size it stays as it is."""
    slope = local_slope(np.ascontiguousarray(transmission, np.float32), luma, _FIT_EPSILON)
    return Transmission(slope, transmission - slope * luma)
