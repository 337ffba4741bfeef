"""The interface of a method, and the one place that chooses between them."""

from typing import Protocol

from videodehaze.core.auto import AutoMethod
from videodehaze.core.controls import Look
from videodehaze.core.estimate import Estimate
from videodehaze.core.grade import Grade, Haze
from videodehaze.core.thumbnail import Thumbnail
from videodehaze.settings import Settings
from videodehaze.settings.methods import PUBLISHED


class Method(Protocol):
    def adopt(self, settings: Settings) -> bool:
        """Take new settings and keep what is known of the scene. Return False if they need a new method."""

    def measure(self, thumbnail: Thumbnail, look: Look) -> Estimate:
        """Move on to this frame, and return what is found in it."""

    def correct(self, thumbnail: Thumbnail, look: Look) -> Haze | Grade:
        """Return what to do to the frame that was just measured. It is asked only if the estimate has an effect."""


def method_for(settings: Settings) -> Method:
    if settings.method not in PUBLISHED:
        return AutoMethod(settings)
    from videodehaze.core.published.method import PublishedMethod  # Here, so that `auto` starts without OpenCV.

    return PublishedMethod(settings)
