"""FFmpeg's errors in the words of someone who sets up a camera. Its own messages hold the URL, password and all."""

import errno
import sys

import av.error

NO_SUCH_DEVICE = "no such device; `videodehaze live --list-cameras` shows those there are"
_BUSY = "another program is using the device"
_WRONG_MODE = "the device refuses this name, size or frame rate"
_CLOSED = "the connection was closed"
_UNREACHABLE = "the host cannot be reached; check its address and the network"

_BY_TYPE: dict[type[Exception], str] = {
    av.error.HTTPUnauthorizedError: "wrong user name or password (401 Unauthorized)",
    av.error.HTTPForbiddenError: "access is forbidden to this user (403 Forbidden)",
    av.error.HTTPNotFoundError: "no such path on the server (404 Not Found)",
    av.error.InvalidDataError: "not a video that can be read",
    av.error.ProtocolNotFoundError: "this build of PyAV lacks the protocol",
    EOFError: "it ended before any video came",
}
_BY_CODE = {
    errno.ECONNREFUSED: "connection refused; check the host and the port",
    errno.ECONNRESET: _CLOSED,
    errno.ECONNABORTED: _CLOSED,
    errno.ENOTCONN: _CLOSED,
    errno.ESHUTDOWN: _CLOSED,
    errno.EPIPE: _CLOSED,
    errno.EHOSTUNREACH: _UNREACHABLE,
    errno.ENETUNREACH: _UNREACHABLE,
    errno.ENETDOWN: _UNREACHABLE,
    errno.EADDRINUSE: "another program is using the port",
    errno.EADDRNOTAVAIL: "the address is not one of this machine's",
    errno.EPROTONOSUPPORT: "the server accepts no transport that was offered",
}
_BY_KIND = {
    ("file", errno.ENOENT): "no such file",
    ("file", errno.EISDIR): "is a folder",
    ("device", errno.ENOENT): NO_SUCH_DEVICE,
    ("device", errno.ENODEV): "no such device; it may have been unplugged",
    ("device", errno.ENOTTY): "not a camera; `videodehaze live --list-cameras` shows those there are",
    ("device", errno.EBUSY): _BUSY,
    ("device", errno.EACCES): "permission denied; on Linux, join the group `video`",
    ("device", errno.EINVAL): _WRONG_MODE,
    ("device", errno.EIO): "the device fails; it may be unplugged, in use by another program, or forbidden to this one",
    ("stream", errno.EIO): "the host is unknown, or the connection broke",
}
# On Windows, FFmpeg has the C library's numbers for these, and Python has Winsock's.
_FROM_WINDOWS = {
    100: errno.EADDRINUSE,
    101: errno.EADDRNOTAVAIL,
    106: errno.ECONNABORTED,
    107: errno.ECONNREFUSED,
    108: errno.ECONNRESET,
    110: errno.EHOSTUNREACH,
    116: errno.ENETDOWN,
    118: errno.ENETUNREACH,
    126: errno.ENOTCONN,
    135: errno.EPROTONOSUPPORT,
    138: errno.ETIMEDOUT,
}
# What AVFoundation and DirectShow log before they return EIO. A camera that is forbidden is then also "not found".
_BY_LOG = {
    "Failed to create AV capture input device": (
        "the camera is forbidden or in use; allow your terminal in System Settings, Privacy & Security, Camera"
    ),
    "Unable to BindToObject": "the camera is forbidden; allow desktop apps in Settings, Privacy & security, Camera",
    "Could not lock device": _BUSY,
    "Could not run graph": _BUSY,
    "Could not set video options": _WRONG_MODE,
    "Selected video size": _WRONG_MODE,
    "Selected framerate": _WRONG_MODE,
    "Invalid device index": NO_SUCH_DEVICE,
    "Video device not found": NO_SUCH_DEVICE,
    "Could not find video device": NO_SUCH_DEVICE,
    "Could not enumerate video devices": NO_SUCH_DEVICE,
}
_NO_ANSWER = (errno.ETIMEDOUT, errno.ECONNREFUSED, errno.EHOSTUNREACH, errno.ENETUNREACH, errno.EIO)


def silence(timeout: float) -> str:
    return f"timed out: no video for {timeout:g} s"


def cause_of(error: Exception, kind: str, timeout: float) -> str:
    """Say why a file, device or stream failed, without naming it."""
    code = _code_of(error)
    if isinstance(error, av.error.ExitError) or code == errno.ETIMEDOUT:
        return silence(timeout)
    for known, cause in _BY_TYPE.items():
        if isinstance(error, known):
            return cause
    fallback = getattr(error, "strerror", None) or f"unexpected {type(error).__name__}"
    return _BY_KIND.get((kind, code)) or _BY_CODE.get(code, fallback)


def device_cause(logged: str) -> str | None:
    return next((cause for words, cause in _BY_LOG.items() if words in logged), None)


def may_be_the_transport(error: Exception) -> bool:
    """Tell whether another RTSP transport is worth a try. Cameras lock out whoever repeats a wrong password."""
    settled = av.error.ExitError | av.error.HTTPUnauthorizedError | av.error.HTTPNotFoundError
    return not isinstance(error, settled) and _code_of(error) not in _NO_ANSWER


def _code_of(error: Exception) -> int:
    code = getattr(error, "errno", None) or 0
    return _FROM_WINDOWS.get(code, code) if sys.platform == "win32" else code
