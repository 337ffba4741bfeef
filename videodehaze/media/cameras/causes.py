"""FFmpeg's errors in the words of someone who sets up a camera. Its own messages hold the URL, password and all."""

import errno

import av.error

_BY_TYPE: dict[type[Exception], str] = {
    av.error.HTTPUnauthorizedError: "wrong user name or password (401 Unauthorized)",
    av.error.HTTPForbiddenError: "access is forbidden to this user (403 Forbidden)",
    av.error.HTTPNotFoundError: "no such path on the server (404 Not Found)",
    av.error.InvalidDataError: "not a video that can be read",
    av.error.ProtocolNotFoundError: "this build of PyAV lacks the protocol",
    ConnectionRefusedError: "connection refused; check the host and the port",
    ConnectionError: "the connection was closed",
    EOFError: "it ended before any video came",
}
_BY_KIND = {
    ("file", errno.ENOENT): "no such file",
    ("file", errno.EISDIR): "is a folder",
    ("device", errno.ENOENT): "no such device; `videodehaze live --list-cameras` shows those there are",
    ("device", errno.ENODEV): "no such device; it may have been unplugged",
    ("device", errno.EBUSY): "another program is using the device",
    ("device", errno.EACCES): "permission denied; on Linux, join the group `video`",
    ("device", errno.EINVAL): "the device refuses this name, size or frame rate",
    ("device", errno.EIO): "no such device, or it refuses this size or frame rate",
    ("stream", errno.EIO): "the host is unknown, or the connection broke",
}


def silence(timeout: float) -> str:
    return f"timed out: no video for {timeout:g} s"


def cause_of(error: Exception, kind: str, timeout: float) -> str:
    """Say why a file, device or stream failed, without naming it."""
    if isinstance(error, av.error.ExitError | TimeoutError):
        return silence(timeout)
    for known, cause in _BY_TYPE.items():
        if isinstance(error, known):
            return cause
    fallback = getattr(error, "strerror", None) or f"unexpected {type(error).__name__}"
    return _BY_KIND.get((kind, getattr(error, "errno", 0)), fallback)
