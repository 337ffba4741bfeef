"""Import OpenCV, or say how to cure the usual failure. The rest of the package takes `cv2` from here."""

from videodehaze.errors import DependencyError

try:
    import cv2
except ImportError as error:
    raise DependencyError(
        f"OpenCV cannot be loaded ({error}). Install its system libraries (apt-get install libgl1 libglib2.0-0), or "
        "use the build that needs none: pip uninstall -y opencv-python && pip install opencv-python-headless"
    ) from error

__all__ = ["cv2"]
