"""The constants of `auto` that were fitted by search. docs/auto.md says how. Levels run from 0 to 1."""

from typing import NamedTuple

import numpy as np

f32 = np.float32


class Tuning(NamedTuple):
    # The even veil: removed in full once the darkest blocks are lifted to `veil_full`.
    veil_start: f32 = f32(0.05)
    veil_full: f32 = f32(0.16)
    veil_share: f32 = f32(0.85)
    veil_slope: f32 = f32(0.25)  # How far it follows the local veil.
    veil_light: f32 = f32(0.85)  # The least airlight assumed for it: haze is often brighter than anything in view.

    # The evidence of fog: the share of detail that is faint, plus these weights times the other cues.
    faint_ratio: f32 = f32(0.55)
    faint_level: f32 = f32(0.3)
    faint_unveiled: f32 = f32(0.5)  # How much of the even veil is taken off before detail is judged.
    blank_weight: f32 = f32(0.1)
    soft_weight: f32 = f32(0.3)
    dense_weight: f32 = f32(0.1)
    crisp_weight: f32 = f32(0.1)
    blue_weight: f32 = f32(0.3)
    fog_start: f32 = f32(0.24)
    fog_width: f32 = f32(0.2)

    # Fog, region by region.
    fog_share: f32 = f32(0.9)
    least_transmission: f32 = f32(0.27)
    edge: f32 = f32(0.1)  # A deviation above this is a change of depth; below it, texture.
    local_light: f32 = f32(0.4)  # How far the airlight follows the bright parts nearby.
    darkening: f32 = f32(0.7)  # The share of the gain that broad shapes get; detail gets all.
    detail: f32 = f32(0.15)  # Extra gain for the finest detail.
    flat: f32 = f32(0.004)  # Deviations from here...
    textured: f32 = f32(0.012)  # ...to here bring in the gain for detail.

    # Exposure and colour.
    brightness: f32 = f32(0.9)  # The share of its brightness that a foggy frame keeps...
    brightest: f32 = f32(0.42)  # ...unless fog fills it, when this level is enough.
    saturation: f32 = f32(0.6)
    cast: f32 = f32(0.5)


TUNING = Tuning()
