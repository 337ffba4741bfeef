"""Cameras that are attached to this machine."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path

import av
import av.device

from videodehaze.errors import MediaError
from videodehaze.media.cameras.addresses import Capture


@dataclass(frozen=True)
class Camera:
    number: int
    device: str
    description: str


def system_driver() -> str:
    return {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")


def list_cameras() -> list[Camera]:
    """Return the cameras, each with the number that opens it."""
    try:
        devices = av.device.enumerate_input_devices(system_driver())
    except (av.FFmpegError, OSError, ValueError):
        return []
    cameras = []
    for index, device in enumerate(device for device in devices if "video" in (device.media_types or ["video"])):
        node = re.fullmatch(r"/dev/video(\d+)", device.name)
        cameras.append(Camera(int(node[1]) if node else index, device.name, device.description))
    return sorted(cameras, key=lambda camera: camera.number)


def ways_to_open(capture: Capture) -> list[tuple[str, str, dict[str, str]]]:
    """Return the driver, the name and the options to open a device with, best first."""
    driver, name = capture.address.driver or system_driver(), capture.address.location
    if driver == "lavfi":
        return [(driver, name, {})]
    if driver == "x11grab":
        _check_x11_libraries()
    options = {"video_size": "{}x{}".format(*capture.size)} if capture.size else {}
    options |= {"framerate": str(capture.fps)} if capture.fps else {}
    if driver == "v4l2":
        name = f"/dev/video{int(name)}" if name.isdecimal() else name
        # USB 2 carries large frames at full rate only when they are compressed.
        preferred = [options | {"input_format": "mjpeg"}] if options else []
    elif driver == "dshow":
        name = f"video={_windows_name(int(name)) if name.isdecimal() else name.removeprefix('video=')}"
        preferred = []
    elif driver == "avfoundation":
        name += ":none"  # No microphone.
        preferred = [{"framerate": "30"} | options]  # FFmpeg asks for 29.97, which Apple's cameras refuse.
    else:
        preferred = []
    return [(driver, name, way) for way in (*preferred, options)]


def _check_x11_libraries() -> None:
    """Both wheels ship parts of libxcb under the same names. If OpenCV's were loaded first, x11grab crashes."""
    loaded = Path("/proc/self/maps")
    if loaded.exists() and re.search(rb"/opencv_\w+\.libs/libxcb-shm", loaded.read_bytes()):
        raise MediaError("the screen cannot be captured once cv2 is imported before av: import av first")


def _windows_name(number: int) -> str:
    for camera in list_cameras():
        if camera.number == number:
            return camera.device
    raise MediaError("no such device; `videodehaze live --list-cameras` shows those there are")
