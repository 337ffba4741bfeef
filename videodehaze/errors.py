"""The errors that users are meant to read: one line that names the cause."""

from collections.abc import Callable

Warn = Callable[[str], None]  # How readers and writers say what they could not keep.


class DehazeError(Exception):
    """A job could not be done. The command line prints the message and exits with status 1."""


class SettingsError(DehazeError, ValueError):
    """A setting or option is unknown or out of range. The command line exits with status 2."""


class FrameError(DehazeError, ValueError):
    """An array has a shape or type that is not a picture."""


class MediaError(DehazeError):
    """A file, device or stream could not be read or written."""


class DependencyError(DehazeError, ImportError):
    """A library that the job needs cannot be loaded."""


def reason_for(error: Exception, source: object) -> str:
    """Say why a file failed, without its name, for a report that has the name already."""
    if isinstance(error, DehazeError):
        return str(error).removeprefix(f"{source}: ")
    return f"{type(error).__name__}: {error}"
