"""The airlight as `auto` holds it: a luma, and the tints (B - Y) / Y and (R - Y) / Y."""

from videodehaze.core.color import MATRICES

_RED, _BLUE = MATRICES["bt601"]
_GREEN = 1 - _RED - _BLUE
_DIMMEST = 0.15

Light = tuple[float, float, float]


def from_rgb(rgb: tuple[float, float, float]) -> Light:
    red, green, blue = (level / 255 for level in rgb)
    luma = _RED * red + _GREEN * green + _BLUE * blue
    floor = max(luma, _DIMMEST)
    return floor, (blue - luma) / floor, (red - luma) / floor


def to_rgb(light: Light) -> tuple[float, float, float]:
    luma, blue, red = light
    green = -(_BLUE * blue + _RED * red) / _GREEN
    red, green, blue = (min(max(255 * luma * (1 + tint), 0.0), 255.0) for tint in (red, green, blue))
    return red, green, blue
