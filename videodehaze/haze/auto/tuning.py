"""The constants of `auto` that were fitted to data. docs/auto.md says how. Levels run from 0 to 1."""

from typing import NamedTuple

import numpy as np

f32 = np.float32


class Tuning(NamedTuple):
    # The even veil.
    veil_start: f32 = f32(0.09)  # Darkest blocks above this level are taken for veiled.
    veil_share: f32 = f32(0.86)  # The share of it that is removed.
    veil_slope: f32 = f32(0.54)  # How far it follows the local veil.
    veil_transmission: f32 = f32(0.29)  # Its least transmission.
    veil_light: f32 = f32(0.85)  # Its least airlight...
    own_light: f32 = f32(0.2)  # ...which yields this far to the measured one in sure fog...
    dense_light: f32 = f32(0.22)  # ...and rises this much in a wall of fog.

    # The cues.
    pale_level: f32 = f32(0.32)  # A block is pale when its darkest pixel is above this share of the airlight.
    weak_ratio: f32 = f32(0.4)  # Its detail is weak when that pixel is above this share of its brightest.
    crisp_step: f32 = f32(0.45)  # It is crisp when the two differ by this share of the airlight.

    # The evidence of fog: the share of detail that is faint, and these weights times the other cues.
    soft_weight: f32 = f32(1.05)
    smog_weight: f32 = f32(0.31)
    sunshine_weight: f32 = f32(0.84)
    room_weight: f32 = f32(0.5)
    overcast_weight: f32 = f32(0.55)  # The share of the evidence that an overcast sky explains.
    fog_start: f32 = f32(0.25)  # With this much evidence, removal starts...
    fog_width: f32 = f32(0.23)  # ...and with this much more it is at full strength.

    # Thin haze, known by its black level alone.
    fade_start: f32 = f32(0.18)  # Removal starts when contrast fades this much with distance...
    fade_width: f32 = f32(0.11)
    glow_start: f32 = f32(0.65)  # ...or when the black level climbs in this much of the frame, as around lamps.
    thin_fog: f32 = f32(0.85)  # The strength that it then reaches.

    # Fog, region by region.
    fog_share: f32 = f32(1.08)  # The omega of the haze model...
    veil_overlap: f32 = f32(0.5)  # ...less this where an even veil has come off already.
    least_transmission: f32 = f32(0.2)
    edge: f32 = f32(0.115)  # A deviation above this is a change of depth; below it, texture.
    contrast: f32 = f32(0.127)  # The deviation of a clear scene's texture, which the gain does not exceed.
    local_light: f32 = f32(0.4)  # How far the airlight follows the bright parts nearby...
    blank_light: f32 = f32(1.04)  # ...and what share more under a wide, blank sky.
    darkening: f32 = f32(0.7)  # The share of the gain that broad shapes get.
    darkest: f32 = f32(0.95)  # The most of its level that a region may lose.
    detail: f32 = f32(1.15)  # The share of the gain that the finest detail gets.
    flat: f32 = f32(0.0029)  # Deviations from here...
    textured: f32 = f32(0.0081)  # ...to here bring in the gain for detail.
    sky_dullness: f32 = f32(0.73)  # They count for less where a region is nearly as bright as the airlight...
    dense_keenness: f32 = f32(1.37)  # ...and for more where fog fills the frame.

    # Exposure and colour.
    spare_brightness: f32 = f32(0.18)  # The share of its brightness that a bright, foggy frame may lose.
    brightest: f32 = f32(0.33)  # The level that is enough when fog fills the frame.
    dimmest: f32 = f32(0.24)  # No frame is left both below this level and much darker than it was.
    saturation: f32 = f32(0.66)  # The share of the gain that colour gets.
    cast: f32 = f32(0.32)  # The share of the haze's tint that is taken out...
    dense_cast: f32 = f32(0.59)  # ...and the same when fog fills the frame.


TUNING = Tuning()
