"""Run a row of the table of methods on one stream."""

import numpy as np

from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Haze, Scene
from videodehaze.opencv import cv2
from videodehaze.settings import Settings


class PublishedMethod:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def analyse(self, scene: Scene) -> Haze:
        """Estimate the haze at strength 1; the dehazer applies `strength` and `luma_only`."""
        patch = np.ones((7, 7), np.uint8)
        dark = cv2.erode(scene.bgr.min(axis=0), patch)
        airlight = np.maximum(scene.bgr.reshape(3, -1)[:, dark.argmax()], np.float32(0.05))
        coarse = 1 - np.float32(0.95) * cv2.erode((scene.bgr / airlight[:, None, None]).min(axis=0), patch)

        def mean(image: np.ndarray) -> np.ndarray:
            return cv2.blur(image, (31, 31))

        luma, transmission = mean(scene.luma), mean(coarse)
        slope = (mean(scene.luma * coarse) - luma * transmission) / (mean(scene.luma**2) - luma**2 + 1e-3)
        slope, offset = mean(slope), mean(transmission - slope * luma)
        blue, green, red = (255 * airlight).tolist()
        estimate = Estimate(
            float(np.clip(1 - coarse.mean(), 0, 1)),
            (red, green, blue),
            transmission=lambda: np.clip(slope * scene.luma + offset, 0.1, 1),
            coarse_transmission=lambda: coarse,
            dark_channel=lambda: dark,
        )
        return Haze(slope, offset, 0.1, 1.0, airlight, 1.0, estimate)
