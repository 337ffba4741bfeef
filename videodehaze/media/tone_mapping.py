"""Bring HDR and wide-gamut colours into sRGB. FFmpeg can too, but it takes seconds to prepare for each frame size."""

from functools import cache

import numpy as np

from videodehaze.core.color import BT2020_TO_BT709, nits_of
from videodehaze.media.pixel_formats import HDR_TRANSFERS

SRGB_TRANSFER = 13
_GAMMA = 2.4  # Of a video display, by ITU-R BT.1886.
_HLG_GAMMA = 1.2
_KNEE_NITS = 320  # Of Reinhard's curve. Diffuse white then comes out at two thirds of the range.
_BAND = 1 << 14  # Pixels that are worked on at once, so that they stay in the cache.
_LUMINANCE = np.array([0.0593, 0.678, 0.2627], np.float32)
# From linear blue, green and red to those of BT.709, by FFmpeg's numbers for BT.2020, DCI-P3 and Display P3.
_TO_BT709 = {
    9: BT2020_TO_BT709,
    11: np.array([[1.0966, -0.0786, -0.018], [-0.0041, 1.0456, -0.0415], [-0.0025, -0.155, 1.1575]], np.float32),
    12: np.array([[1.0983, -0.0786, -0.0196], [0, 1.0421, -0.0421], [0, -0.2249, 1.2249]], np.float32),
}


def needs_mapping(primaries: int, transfer: int) -> bool:
    """Here and below, the two tags are FFmpeg's numbers."""
    return primaries in _TO_BT709 or transfer in HDR_TRANSFERS


def mapped_to_srgb(bgr: np.ndarray, primaries: int, transfer: int, bits: int) -> np.ndarray:
    """Take BGR of 8 or 16 bits, and return it with `bits`."""
    table, pixels = _light_of_codes(transfer, 8 * bgr.itemsize), bgr.reshape(-1, 3)
    result, hdr = np.empty(pixels.shape, f"uint{bits}"), HDR_TRANSFERS.get(transfer)
    for start in range(0, len(pixels), _BAND):
        light = table.take(pixels[start : start + _BAND].T, mode="clip")
        if hdr == "hlg":  # Its display's gamma acts on the luminance. On each colour, it would saturate them.
            light *= (_LUMINANCE @ light + 1e-9) ** (_HLG_GAMMA - 1) * _peak_of(hdr)
        if primaries in _TO_BT709:
            light = _TO_BT709[primaries] @ light
        if hdr:  # One gain for all three colours keeps the hue.
            most = light.max(axis=0)
            light *= (1 + most / _peak_of(hdr) ** 2) / (1 + most)
        codes = _signal_of(light.clip(1e-9, 1, out=light), transfer) * ((1 << bits) - 1) + 0.5
        for index, color in enumerate(codes):
            result[start : start + _BAND, index] = color
    return result.reshape(bgr.shape)


@cache
def _peak_of(hdr: str) -> float:
    return float(nits_of(np.ones(1), hdr)[0] / _KNEE_NITS)


@cache
def _light_of_codes(transfer: int, bits: int) -> np.ndarray:
    """For HLG this is the light of the scene, from 0 to 1."""
    signal, hdr = np.linspace(0, 1, 1 << bits), HDR_TRANSFERS.get(transfer)
    if hdr:
        light = nits_of(signal, hdr) / _KNEE_NITS
        light = (light / light[-1]) ** (1 / _HLG_GAMMA) if hdr == "hlg" else light
    elif transfer == SRGB_TRANSFER:
        light = np.where(signal < 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
    else:
        light = signal**_GAMMA
    return light.astype(np.float32)


def _signal_of(light: np.ndarray, transfer: int) -> np.ndarray:
    root = light ** (1 / _GAMMA)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * root - 0.055) if transfer == SRGB_TRANSFER else root
