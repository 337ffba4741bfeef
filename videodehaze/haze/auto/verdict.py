"""Judge a scene as a whole: how much even veil lies over it, and how sure it is that there is fog."""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.auto.blocks import BLUE, DARK, GRAIN, HIGH, LOW, MEAN, RED
from videodehaze.haze.auto.cues import Cues, count_cues
from videodehaze.haze.auto.distance import measure_climb
from videodehaze.haze.auto.light import TINT_FLOOR, Light, green_tint
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, quantile, ramp
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.jit import inline, kernel


class Verdict(NamedTuple):
    light: f32  # The airlight's luma...
    tint_blue: f32  # ...its (B - Y) / Y...
    tint_red: f32  # ...and its (R - Y) / Y.
    tinted: f32  # From 0 to 1: how sure it is that this tint is the haze's, and not that of a blue sky.
    veil: f32  # The level of the darkest blocks.
    veil_light: f32  # The airlight that is assumed for the veil at that level.
    even: f32  # From 0 to 1: how sure it is that this level is haze.
    fog: f32  # From 0 to 1: how sure it is that haze hides some regions more than that.
    dense: f32  # From 0 to 1: how nearly fog fills the frame.
    blank: f32  # The share of the frame that is as featureless as the airlight.
    grain: f32  # The finest detail of the flattest blocks.
    level: f32  # From 0 to 1: how hazy the scene is.


@kernel
def judge(blocks: np.ndarray, light: Light, tuning: Tuning) -> Verdict:
    veil = _darkest_level(blocks)
    even = ramp(veil - tuning.veil_start, 0, 0.07)
    shared = even * _shared_tint(blocks, light, veil)
    # A tinted veil adds more to luma than to the weakest colour.
    veil /= max(ONE + shared * min(light.blue, light.red, green_tint(light.blue, light.red)), f32(0.7))
    cues = count_cues(blocks, light, even * veil, tuning)
    thickness = min(quantile(blocks[LOW], 0.15, 1.0) / light.luma, ONE)

    air = ONE - _is_surface(blocks, light, cues)
    even *= air * (ONE - ramp(cues.crisp, 0.65, 0.9))  # With full contrast everywhere, a lifted black is no haze.
    climbing, fading = measure_climb(blocks, light.luma)
    receding = ramp((fading - tuning.fade_start) / tuning.fade_width, 0, 1)
    glowing = ramp(climbing - tuning.glow_start, 0, 0.25)
    hiding = ramp((_evidence(cues, light, even, tuning) - tuning.fog_start) / tuning.fog_width, 0, 1)
    fog = air * (hiding + (ONE - hiding) * tuning.thin_fog * max(receding, glowing))
    dense = ramp(thickness, 0.5, 0.75) * ramp(veil / light.luma, 0.1, 0.4)

    # Thin haze is often brighter than anything in view. Thick haze and fog show their own light.
    shown = max(tuning.own_light * fog, ramp(thickness, 0.75, 1))
    veil_light = light.luma + (ONE - shown) * max(tuning.veil_light - light.luma, ZERO)
    # A frame with next to nothing in it is a wall of fog, and brighter than the scene behind.
    wall = dense * ramp(cues.blank, 0.1, 0.4) * (ONE - ramp(cues.crisp, 0.02, 0.08))
    veil_light = min(veil_light + tuning.dense_light * wall, ONE)

    level = max(even * veil / veil_light, fog * cues.hidden)
    tinted, grain = max(fog, air * shared), quantile(blocks[GRAIN], 0.1, 0.05)
    luma, blue, red = light
    return Verdict(luma, blue, red, tinted, veil, veil_light, even, fog, dense, cues.blank, grain, min(level, ONE))


@kernel
def _darkest_level(blocks: np.ndarray) -> f32:
    """Return the dark channel of the darkest blocks. Those that run from black to white are print, and do not count."""
    flat = blocks.reshape(len(blocks), -1)
    dark = np.empty((1, flat.shape[1]), np.float32)
    for i in range(flat.shape[1]):
        dark[0, i] = flat[DARK, i] + ramp(flat[HIGH, i], 0.85, 0.95) * ramp(flat[HIGH, i] - flat[LOW, i], 0.55, 0.75)
    return quantile(dark, 0.03, 1.0)


@kernel
def _shared_tint(blocks: np.ndarray, light: Light, veil: f32) -> f32:
    """Say, from 0 to 1, whether the darkest blocks have the airlight's tint, as they do under a tinted veil."""
    flat = blocks.reshape(len(blocks), -1)
    along, total = ZERO, TINT_FLOOR
    for i in range(flat.shape[1]):
        weight = ONE - ramp(flat[DARK, i] - veil, 0, 0.08)
        along += weight * (flat[BLUE, i] * light.blue + flat[RED, i] * light.red)
        total += weight * flat[MEAN, i]
    return ramp(along / total / (light.blue * light.blue + light.red * light.red + f32(1e-3)), 0.3, 0.8)


@inline
def _is_surface(blocks: np.ndarray, light: Light, cues: Cues) -> f32:
    """Asphalt or a wall is as even and as grey as fog. But it is dim, and its marks are brighter than itself."""
    unevenness = (quantile(blocks[MEAN], 0.7, 1.0) - quantile(blocks[MEAN], 0.25, 1.0)) / light.luma
    marks = ramp(cues.lean, 0, 0.08) * ramp(quantile(blocks[HIGH], 0.995, 1.0) / light.luma, 1.15, 1.35)
    return (ONE - ramp(unevenness, 0.17, 0.25)) * (ONE - ramp(light.luma, 0.52, 0.7)) * marks


@inline
def _evidence(cues: Cues, light: Light, even: f32, tuning: Tuning) -> f32:
    # A blank sky says something when it fills the view and is dull: smog, not a clear sky that is burnt out.
    smog = ramp(cues.blank, 0.25, 0.65) * (ONE - ramp(light.luma, 0.6, 0.95))
    # Blue and mixed light count against fog only beside full contrast, since smoke and dust can have them too.
    sunshine = cues.blue_sky * ramp(cues.crisp, 0.03, 0.2)
    room = ramp(cues.motley, 0.04, 0.075) * ramp(cues.crisp, 0.22, 0.38)
    foggy = cues.faint + tuning.soft_weight * cues.soft + tuning.smog_weight * smog
    # Fog behind a crisp foreground still shows darker things. Clouds and white walls do not.
    overcast = ramp(cues.cloudy, 0.35, 0.7) * ramp(cues.crisp, 0.18, 0.33) * (ONE - even)
    return (
        foggy * (ONE - tuning.overcast_weight * overcast)
        - tuning.sunshine_weight * sunshine
        - tuning.room_weight * room
    )
