"""The constants of `auto` that were fitted by search. docs/auto.md says how. Levels run from 0 to 1."""

from typing import NamedTuple

import numpy as np

f32 = np.float32


class Tuning(NamedTuple):
    # The even veil: its removal fades in as the darkest blocks rise from `veil_start` by `veil_width`.
    veil_start: f32 = f32(0.096)
    veil_width: f32 = f32(0.07)
    veil_share: f32 = f32(0.85)
    veil_slope: f32 = f32(0.52)  # How far it follows the local veil.
    veil_light: f32 = f32(0.77)  # The least airlight assumed for it: haze is often brighter than anything in view.
    own_light: f32 = f32(0.2)  # In sure fog the airlight is in view, and that least value yields this far.
    shown_start: f32 = f32(0.78)
    dense_light: f32 = f32(0.17)  # The same holds where fog fills the frame, by this much.
    veil_transmission: f32 = f32(0.35)  # Its least transmission.

    # The evidence of fog: the share of detail that is faint, plus these weights times the other cues.
    faint_ratio: f32 = f32(0.41)
    faint_level: f32 = f32(0.34)
    faint_unveiled: f32 = f32(0.99)  # How much of the even veil is taken off before detail is judged.
    neighbour_step: f32 = f32(0.37)
    neighbour_weight: f32 = f32(0.91)
    blank_weight: f32 = f32(0.33)
    soft_weight: f32 = f32(1.06)
    dense_weight: f32 = f32(0.077)
    blue_weight: f32 = f32(0.8)
    fog_start: f32 = f32(0.3)
    fog_width: f32 = f32(0.2)

    # Fog, region by region.
    fog_share: f32 = f32(1.09)
    veil_overlap: f32 = f32(0.6)  # Less of it is taken where an even veil has come off already.
    least_transmission: f32 = f32(0.2)
    edge: f32 = f32(0.129)  # A deviation above this is a change of depth; below it, texture.
    local_light: f32 = f32(0.42)  # How far the airlight follows the bright parts nearby.
    blank_light: f32 = f32(1.1)  # How much further it does so under a wide, blank sky.
    darkest: f32 = f32(0.79)  # The most of its level that a region may lose.
    darkening: f32 = f32(0.71)  # The share of the gain that broad shapes get; detail gets all.
    detail: f32 = f32(1.15)  # The share that the finest detail gets.
    contrast: f32 = f32(0.106)  # The deviation of a clear scene's texture, which the gain does not exceed.
    flat: f32 = f32(0.0031)  # Deviations from here...
    textured: f32 = f32(0.008)  # ...to here bring in the gain for detail.
    sky_dullness: f32 = f32(0.66)  # How much more it takes where a region is nearly as bright as the airlight.
    dense_keenness: f32 = f32(1.28)

    # Exposure and colour.
    spare_brightness: f32 = f32(0.18)  # The share of its brightness that a bright foggy frame may lose.
    brightest: f32 = f32(0.33)  # The level that is enough when fog fills the frame.
    dimmest: f32 = f32(0.26)  # No frame is left much darker than it was and below this level.
    saturation: f32 = f32(0.6)
    cast: f32 = f32(0.26)
    dense_cast: f32 = f32(0.5)


TUNING = Tuning()
