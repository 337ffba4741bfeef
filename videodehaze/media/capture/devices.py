"""Cameras that are attached to this machine."""

import os
import re
import struct
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import av.device

from videodehaze.errors import MediaError
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.causes import NO_SUCH_DEVICE
from videodehaze.media.capture.drivers import choose_mode, list_modes

_QUERY_CAPABILITIES = 0x80685600  # VIDIOC_QUERYCAP
_CAPABILITIES = struct.Struct("84xII12x")  # Those of the whole device, and those of one of its nodes.
_CAPTURES_VIDEO = 0x1001  # In one plane or in several.
_TELLS_NODES_APART = 1 << 31
_DIRECTSHOW_TICKS = 10_000_000


@dataclass(frozen=True)
class CameraDevice:
    number: int
    device: str
    description: str


@dataclass(frozen=True)
class Way:
    """What to give FFmpeg to open a device."""

    driver: str
    name: str
    options: dict[str, str]
    rate: Fraction | None = None  # Of the mode that was chosen. AVFoundation does not report it.


def system_driver() -> str:
    return {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")


def list_cameras() -> list[CameraDevice]:
    """Return the cameras, each with the number that opens it."""
    try:
        devices = av.device.enumerate_input_devices(system_driver())
    except (av.FFmpegError, OSError, ValueError):
        return []
    cameras = []
    for index, device in enumerate(device for device in devices if "video" in (device.media_types or ["video"])):
        node = re.fullmatch(r"/dev/video(\d+)", device.name)
        if not device.name.startswith("/dev/") or (node and _captures_video(device.name)):
            cameras.append(CameraDevice(int(node[1]) if node else index, device.name, device.description))
    return sorted(cameras, key=lambda camera: camera.number)


def ways_to_open(capture: Capture) -> list[Way]:
    """Return the ways to open a device, best first."""
    driver, name = capture.address.driver or system_driver(), capture.address.location
    if driver == "lavfi":
        return [Way(driver, name, {})]
    if driver == "x11grab":
        _check_x11_libraries()
    options = {"video_size": "{}x{}".format(*capture.size)} if capture.size else {}
    options |= {"framerate": str(capture.fps)} if capture.fps else {}
    preferred = []
    if driver == "v4l2":
        name = f"/dev/video{int(name)}" if name.isdecimal() else name
        if options:  # USB 2 carries large frames at full rate only when they are compressed.
            preferred = [Way(driver, name, options | {"input_format": "mjpeg"})]
    elif driver == "dshow":
        name = f"video={_windows_name(int(name)) if name.isdecimal() else name.removeprefix('video=')}"
        preferred = _in_best_mode(driver, name, capture)
    elif driver == "avfoundation":
        name += ":none"  # No microphone.
        options = {"framerate": "30"} | options  # FFmpeg asks for 29.97, which Apple's cameras refuse.
        if ways := _in_best_mode(driver, name, capture):
            return ways
    return [*preferred, Way(driver, name, options)]


def _in_best_mode(driver: str, name: str, capture: Capture) -> list[Way]:
    """PyAV cannot ask DirectShow for MJPEG. Asking for a rate that the raw modes lack comes to the same."""
    if not (modes := list_modes(driver, name)):
        return []
    size, rate = choose_mode(modes, capture.size, capture.fps)
    asked = [rate]
    if driver == "dshow":  # FFmpeg rounds the frame interval down, which may take it below the camera's shortest.
        asked.append(_DIRECTSHOW_TICKS / (_DIRECTSHOW_TICKS // rate + 1.5))
    options = {"video_size": "{}x{}".format(*size)}
    return [Way(driver, name, options | {"framerate": f"{each:.6f}"}, Fraction(f"{rate:.2f}")) for each in asked]


def _captures_video(node: str) -> bool:
    """FFmpeg goes by what the whole device can do, and so takes a webcam's node for metadata for a second camera."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with open(node, "rb", buffering=0, opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as file:
            device, own = _CAPABILITIES.unpack(fcntl.ioctl(file, _QUERY_CAPABILITIES, bytes(_CAPABILITIES.size)))
    except OSError:
        return True
    return bool((own if device & _TELLS_NODES_APART else device) & _CAPTURES_VIDEO)


def _check_x11_libraries() -> None:
    """Both wheels ship parts of libxcb under the same names. If OpenCV's were loaded first, x11grab crashes."""
    loaded = Path("/proc/self/maps")
    if loaded.exists() and re.search(rb"/opencv_\w+\.libs/libxcb-shm", loaded.read_bytes()):
        raise MediaError("the screen cannot be captured once cv2 is imported before av: import av first")


def _windows_name(number: int) -> str:
    for camera in list_cameras():
        if camera.number == number:
            return camera.device
    raise MediaError(NO_SUCH_DEVICE)
