"""Run a row of the table of methods on one stream."""

import math
from dataclasses import replace

import numpy as np

from videodehaze.core.auto.gate import Threshold
from videodehaze.core.auto.meter import HazeMeter, followed
from videodehaze.core.color import bgr_to_ycc
from videodehaze.core.controls import Look
from videodehaze.core.estimate import Estimate
from videodehaze.core.grade import Dehazed, joined_at_the_edges
from videodehaze.core.published import priors, recoveries, refinements
from videodehaze.core.published.airlight import SEARCHES, bright_channel_map
from videodehaze.core.published.inversion import inverted
from videodehaze.core.published.stages import PUBLISHED_SIDE, Haze, Layer, Prior, Scene, Tuning
from videodehaze.core.thumbnail import Thumbnail
from videodehaze.settings import Settings
from videodehaze.settings.methods import PUBLISHED


class PublishedMethod:
    thumbnail_share = 1.0

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._meter: HazeMeter | None = None
        self._threshold = Threshold()
        self._remembered: dict[str, np.ndarray] = {}
        self.adopt(settings)

    def adopt(self, settings: Settings) -> bool:
        if settings.method != self._settings.method:
            return False
        method = PUBLISHED[settings.method]
        parameters = method.published.overridden_by(settings)
        if parameters.t_min > parameters.t_max:  # The bound that was set beats the published one.
            bound = parameters.t_max if settings.t_min is None else parameters.t_min
            parameters = replace(parameters, t_min=bound, t_max=bound)
        self._settings = settings
        self._parameters = parameters
        self._spaces = method.spaces
        self._prior = getattr(priors, method.prior)
        self._refine = getattr(refinements, method.refinement)
        self._recover = getattr(recoveries, method.recovery)
        return True

    def measure(self, thumbnail: Thumbnail, look: Look) -> Estimate:
        self._meter = meter = followed(self._meter, thumbnail, self._settings.smoothing, is_idle=True)
        scene = Scene(thumbnail.bgr, thumbnail.luma, thumbnail.scale, thumbnail.elapsed)
        self._haze, estimate = self.analyse(scene, meter.level)
        opening = self._threshold.follow(meter.level, self._settings.threshold, meter.step or None)
        estimate.effect = self._effect = opening + (1 - opening) * look.always
        return estimate

    def dehaze(self, thumbnail: Thumbnail) -> Dehazed:
        haze, strength = self._haze, self._settings.strength
        if thumbnail.is_panorama:
            airlight = joined_at_the_edges(haze.airlight) if haze.airlight.ndim == 3 else haze.airlight
            slope, offset = joined_at_the_edges(haze.slope), joined_at_the_edges(haze.offset)
            haze = replace(haze, slope=slope, offset=offset, airlight=airlight)
        amount = self._effect * min(strength, (1 + strength) / 2)  # At 1 little haze is left, so more counts half.
        return inverted(haze, thumbnail.luma, amount, thumbnail.color.matrix, thumbnail.scale == 1)

    def analyse(self, scene: Scene, haze_level: float = 0.0) -> tuple[Haze, Estimate]:
        """Return the haze as the paper finds it. The papers measure no level, so that is handed in."""
        parameters = self._parameters
        full_size = self._settings.analysis_size == "full"
        tuning = Tuning(parameters, 1 if full_size else max(scene.luma.shape) / PUBLISHED_SIDE, full_size)
        layers, found = zip(*(self._layer(space, scene, tuning) for space in self._spaces), strict=True)
        layer = self._recover(layers, scene, parameters)

        exposure = parameters.exposure
        if isinstance(exposure, str):
            wanted = recoveries.restoring_exposure(layer, scene, parameters)
            exposure = float(self._followed("exposure", np.array(wanted), scene))

        coarse = found[0].transmission
        blue, green, red = (255 * layers[0].airlight.mean(axis=(1, 2))).tolist()
        estimate = Estimate(
            haze_level,
            (red, green, blue),
            transmission=lambda: recoveries.bounded(layer.transmission.at(scene.luma), parameters),
            coarse_transmission=lambda: np.clip(coarse, 0, 1),
            dark_channel=lambda: priors.darkest(scene.bgr, tuning),
        )
        airlight = layer.airlight.ravel() if layer.airlight.shape[1:] == (1, 1) else layer.airlight
        slope, offset = layer.transmission
        return Haze(slope, offset, parameters.t_min, parameters.t_max, airlight, exposure), estimate

    def _layer(self, space: str, scene: Scene, tuning: Tuning) -> tuple[Layer, Prior]:
        planes = scene.bgr if space == "rgb" else scene.luma[None]
        airlight = self._airlight(space, planes, scene, tuning)
        prior = self._prior(planes, airlight, tuning)
        return Layer(airlight, self._refine(prior, scene, tuning)), prior

    def _airlight(self, space: str, planes: np.ndarray, scene: Scene, tuning: Tuning) -> np.ndarray:
        if self._settings.airlight is not None:
            color = np.array(self._settings.airlight[::-1], np.float32) / 255
            return (color if space == "rgb" else bgr_to_ycc("bt601")[:1] @ color)[:, None, None]
        color = self._followed(space, SEARCHES[self._parameters.airlight_search](planes, tuning), scene)
        if self._parameters.airlight_map:
            # The map's outlines are those of this frame: smoothed in time, they would trail behind what moves.
            return bright_channel_map(planes, scene.luma, color, tuning)
        return color[:, None, None]

    def _followed(self, name: str, value: np.ndarray, scene: Scene) -> np.ndarray:
        """Move the remembered value towards this frame's, by as much as the time between them allows."""
        before = self._remembered.get(name)
        if before is not None and scene.elapsed is not None and self._settings.smoothing > 0:
            value = before + (value - before) * -math.expm1(-max(scene.elapsed, 0) / self._settings.smoothing)
        self._remembered[name] = value = value.copy()  # A view would keep its whole frame alive.
        return value
