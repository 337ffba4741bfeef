"""Feed a virtual camera, which other programs open like a webcam."""

import logging
import sys
from importlib.util import find_spec
from typing import Any

from videodehaze.errors import DependencyError, MediaError
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.shape import Shape

log = logging.getLogger("videodehaze")

_DRIVERS = {
    "win32": "install OBS Studio, which brings the driver, and leave its own virtual camera stopped",
    "darwin": "install OBS Studio 30 or later, start its virtual camera once to allow the driver, and stop it again",
    "linux": "install v4l2loopback-dkms, and run: sudo modprobe v4l2loopback exclusive_caps=1",
}
_GROUP_ADVICE = "join the group video with: sudo usermod -aG video $USER, and log in again"
_MACOS_STEP = 64  # Pixels.


def check_installed() -> None:
    if not find_spec("pyvirtualcam"):
        raise DependencyError(
            'a virtual camera needs pyvirtualcam, whose licence is the GPL: pip install "videodehaze[virtual]"; '
            f"for the driver, {_driver_advice()}"
        )


class VirtualCamera:
    """Opens with the first picture, and fits later ones to its size."""

    def __init__(self) -> None:
        self._open: tuple[Any, Conformer] | None = None

    def write(self, picture: Picture, info: StreamInfo) -> None:
        camera, conformer = self._open = self._open or _opened(picture, info)
        for frame in conformer.conform(picture):
            try:
                camera.send(frame.to_ndarray())
            except RuntimeError as error:
                raise MediaError(f"cannot send to the virtual camera: {error}") from None

    def close(self) -> None:
        if self._open:
            (camera, _), self._open = self._open, None
            camera.close()


def _opened(first: Picture, info: StreamInfo) -> tuple[Any, Conformer]:
    check_installed()
    import pyvirtualcam

    # A camera carries no tags, so programs take it for BT.601 in limited range, with square pixels.
    width, height = round(first.size[0] * (info.pixel_aspect or 1)), first.size[1]
    size = max(4, width - width % 4), max(2, height - height % 2)
    if sys.platform == "darwin":  # CoreVideo pads other rows, and pyvirtualcam then copies no pixels.
        aligned = max(1, round(width / _MACOS_STEP)) * _MACOS_STEP
        size, width = (aligned, max(2, round(height * aligned / width / 2) * 2)), aligned
    shape = Shape(size, "yuv420p", "bt601", False, None, None, stretch=width != first.size[0], sdr=True)
    try:
        camera = pyvirtualcam.Camera(*size, float(info.rate), fmt=pyvirtualcam.PixelFormat.I420)
    except RuntimeError as error:
        log.debug("%s", error)
        if "'video' group" in str(error):
            raise MediaError(f"this user may not open the virtual camera; {_GROUP_ADVICE}") from None
        raise MediaError(f"no virtual camera is there, or it is in use; {_driver_advice()}") from None
    log.info("other programs can now open the camera %s", camera.device)
    return camera, Conformer(shape)


def _driver_advice() -> str:
    return _DRIVERS.get(sys.platform, "note that there is none for this system")
