"""Run a row of the table of methods on one stream."""

import math
from dataclasses import replace

import numpy as np

from videodehaze.color import bgr_to_ycc
from videodehaze.haze import priors, recoveries, refinements
from videodehaze.haze.airlight import SEARCHES, bright_channel_map
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Haze, Scene
from videodehaze.haze.stages import PUBLISHED_SIDE, Layer, Prior, Tuning
from videodehaze.methods import PUBLISHED
from videodehaze.settings import Settings


class PublishedMethod:
    """Estimates haze at strength 1; the dehazer applies `strength` and `luma_only`."""

    def __init__(self, settings: Settings) -> None:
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
        self._remembered: dict[str, np.ndarray] = {}

    def analyse(self, scene: Scene) -> Haze:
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
            min(max(1 - float(coarse.mean()), 0.0), 1.0),
            (red, green, blue),
            transmission=lambda: recoveries.bounded(layer.transmission.at(scene.luma), parameters),
            coarse_transmission=lambda: np.clip(coarse, 0, 1),
            dark_channel=lambda: priors.darkest(scene.bgr, tuning),
        )
        airlight = layer.airlight.ravel() if layer.airlight.shape[1:] == (1, 1) else layer.airlight
        slope, offset = layer.transmission
        return Haze(slope, offset, parameters.t_min, parameters.t_max, airlight, exposure, estimate)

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
